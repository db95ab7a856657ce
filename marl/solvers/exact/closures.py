"""A machine that is sometimes closed has a clock of its own, which counts only the time that it is open."""

from bisect import bisect_right
from itertools import accumulate
from typing import Any

from ortools.sat.python import cp_model

from envs.model.calendar import Calendar
from envs.model.parts import Machine
from marl.solvers.exact.grid import Grid


class OpenClock:
    def __init__(self, machine: Machine, grid: Grid) -> None:
        spans = [
            (grid.time(a), grid.time(b)) for a, b in Calendar(machine.closed).between(0, grid.horizon / grid.per_time)
        ]
        self.spans = spans
        self.lost = [0, *accumulate(end - start for start, end in spans)]
        """Before each closure, and after the last."""
        self.stops = [start - lost for (start, _), lost in zip(spans, self.lost, strict=False)]
        """What this clock shows during each closure."""

    def reading(self, moment: int) -> int:
        return moment - sum(min(end, moment) - start for start, end in self.spans if start < moment)

    def moment(self, reading: int) -> int:
        """The last at which it shows that, which is when work can begin."""
        return reading + self.lost[bisect_right(self.stops, reading)]

    def times(self, cp: cp_model.CpModel, reading: Any, work: int) -> tuple[Any, Any]:
        """The start and end of work that starts at this reading. Work that ends as a closure begins is not paused."""
        start = reading + self._lost_by(cp, reading)
        return start, reading + work + self._lost_by(cp, reading + work - 1) if work else start

    def _lost_by(self, cp: cp_model.CpModel, reading: Any) -> Any:
        total = 0
        for stop, (start, end) in zip(self.stops, self.spans, strict=True):
            past = cp.new_bool_var("")
            cp.add(reading >= stop).only_enforce_if(past)
            cp.add(reading < stop).only_enforce_if(~past)
            total += (end - start) * past
        return total
