"""Machines' calendars as one table, from which kernels compute the closure that they need."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.model import calendar, tolerance
from envs.sim.records import CLOSURE

slack, _repeat_after = inlined(tolerance.slack), inlined(calendar.repeat_after)


def closure_table(
    calendars: Sequence[tuple[list[tuple[float, float]], list[tuple[float, float, float]]]], machines: np.ndarray
) -> np.ndarray:
    """From each machine's closures that come once, in order, and those that repeat. `machines` gets their places."""
    rows: list[tuple[float, float, float, float]] = []
    places = []
    for once, repeating in calendars:
        places.append((len(rows), len(rows) + len(once), len(rows) + len(once) + len(repeating)))
        rows += [(start, end, end - start, 0.0) for start, end in once]
        rows += [(start, start + duration, duration, every) for start, duration, every in repeating]
    machines["first_closure"], machines["first_repeating"], machines["stop_closure"] = zip(*places, strict=True)
    return np.array(rows, CLOSURE)


@inlined
def _piece_after(closures: np.ndarray, machine: Any, moment: float) -> tuple[float, float]:
    """Of those that end after the moment, the one that begins first. Others may overlap it."""
    first, high = machine.first_closure, machine.first_repeating
    while first < high:
        middle = (first + high) // 2
        if closures[middle].end <= moment:
            first = middle + 1
        else:
            high = middle
    down = up = np.inf
    if first < machine.first_repeating:
        down, up = closures[first].start, closures[first].end
    for i in range(machine.first_repeating, machine.stop_closure):
        it = closures[i]
        start, end = _repeat_after(it.start, it.duration, it.every, moment)
        if start < down:
            down, up = start, end
    return down, up


@kernel
def closure_after(closures: np.ndarray, machine: Any, moment: float) -> tuple[float, float]:
    """The start and end of the machine's first closure that ends after the moment, or infinities."""
    if moment == np.inf:
        return np.inf, np.inf
    down, up = _piece_after(closures, machine, moment)
    while up < np.inf:
        start, end = _piece_after(closures, machine, up)
        if start > up + slack(up):
            break
        up = end
    return down, up


@kernel
def work_around(closures: np.ndarray, machine: Any, moment: float, work: float) -> tuple[float, float]:
    """The start and end of work that begins at the first moment it may, and pauses whenever the machine is closed."""
    start, end = moment, moment + work
    while True:
        down, up = _piece_after(closures, machine, moment)
        if down > moment + slack(moment):
            if down >= end - slack(end):
                return start, end
            end += up - down
        elif start == moment:
            start, end = up, up + work
        else:
            end += up - moment
        moment = up
