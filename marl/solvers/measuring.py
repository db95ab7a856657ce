"""Solving for a measurement, in which a search that was cut short must not pass for a whole one."""

import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from envs.model.instance import Instance
from envs.model.schedule import Result
from marl.solvers.restating import Wish
from marl.solvers.solve import fulfil


def solve_in_set(
    instance: Instance,
    method: str | None = "policy",
    *,
    objectives: Sequence[str] | None = None,
    weights: Sequence[float] | None = None,
    limit: Mapping[str, float] | None = None,
    **options: Any,
) -> Result:
    """As `solve`, for one instance among many. It may lack due dates or powers that the others have."""
    return fulfil(Wish(instance, objectives, weights, limit), method, **options)


@contextmanager
def whole_search() -> Iterator[None]:
    """A search takes Ctrl-C as a wish for its best so far. This raises it again."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed: list[int] = []

    def interrupt(number: int, frame: Any) -> None:
        pressed.append(number)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


solve_whole = whole_search()(solve_in_set)
