"""Solving for a measurement, in which a search that was cut short must not pass for a whole one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from marl.solvers.solve import solve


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


solve_whole = whole_search()(solve)
