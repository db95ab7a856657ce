"""Processes of one thread each. These networks are so small that two runs side by side beat one on two threads."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, cast

Each = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""As `map`."""
# These are a worker's own.
_working, _abandoned = threading.Lock(), threading.Event()


@contextmanager
def workers(count: int) -> Iterator[Each]:
    """If the block fails or this process dies, the workers get SIGTERM, on which a run checkpoints and stops."""
    if count == 1:
        yield map
        return
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    with ProcessPoolExecutor(count, context, _end_with, (theirs,)) as pool:
        try:
            yield lambda work, items: pool.map(partial(_unless_abandoned, work), items)
            pool.shutdown(cancel_futures=True)
        finally:
            ours.close()


def _end_with(pipe: Connection) -> None:
    """Nothing is ever sent: the pipe only closes."""

    def watch() -> None:
        pipe.poll(None)
        _abandoned.set()
        if _working.locked():
            os.kill(os.getpid(), signal.SIGTERM)
        # A parent that lives ends its idle workers itself.
        cast(multiprocessing.Process, multiprocessing.parent_process()).join()
        with _working:
            os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def _unless_abandoned(work: Callable[[Any], Any], item: Any) -> Any:
    """The pool hands out items ahead, and cannot take them back."""
    with _working:
        return None if _abandoned.is_set() else work(item)
