"""Letting an iteration end before a signal ends the run."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# How submitit has Slurm warn a trial of its time limit.
TIME_WARNING = signal.SIGUSR2


class Stopped(KeyboardInterrupt):
    """A signal ended the run, after a checkpoint."""

    def __init__(self, number: int, folder: Path, finished: bool = False) -> None:
        to_resume = f"stopped after a checkpoint; go on with `marl train resume={folder}`"
        super().__init__(f"stopped after the run in {folder} had finished" if finished else to_resume)
        self.number, self.folder, self.finished, self.exit_code = number, folder, finished, 128 + number

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A sweep's worker sends it to the command's process."""
        return Stopped, (self.number, self.folder, self.finished)


class StopRequested(Stopped):
    """`marl runs stop` ended this run alone, and nothing is to start it again but the user."""

    def __init__(self, folder: Path, begun: bool = True) -> None:
        super().__init__(signal.SIGTERM, folder)
        cure = f"go on with `marl train resume={folder}`" if begun else "the same command starts it"
        self.begun, self.args = begun, (f"the run in {folder} was stopped on request; {cure}",)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return StopRequested, (self.folder, self.begun)


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Ctrl-C, SIGTERM and the time warning are only noted.

    A second Ctrl-C interrupts; a scheduler may well send SIGTERM twice.
    """
    caught: list[int] = []

    def note(number: int, frame: Any) -> None:
        if caught and number == signal.SIGINT:
            raise KeyboardInterrupt
        caught.append(number)

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, TIME_WARNING) if in_main else ()
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def deaf_children() -> Iterator[None]:
    """Slurm warns all of a job's processes, and Ray's would die of it. Those started here inherit this mask."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [TIME_WARNING])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
