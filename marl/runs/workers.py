"""Processes of one thread each. These networks are so small that two runs side by side beat one on two threads."""

import atexit
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, cast

from envs.errors import InputError

Each = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""As `map`."""
# A run has this long to close its files, before it is taken to have missed the signal.
_AGAIN_SECONDS = 30.0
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
            yield partial(_each, pool)
            pool.shutdown(cancel_futures=True)
        except BrokenProcessPool:
            cure = "run fewer at once, with --threads or cluster.parallel"
            raise InputError(f"a worker was killed, perhaps for lack of memory; {cure}") from None
        finally:
            ours.close()


def _each(pool: ProcessPoolExecutor, work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Not `pool.map`, which cancels the rest after an error. With cancelled items, a worker's death hangs a pool."""
    futures = [pool.submit(_unless_abandoned, work, item) for item in items]
    return (future.result() for future in futures)


def _end_with(pipe: Connection) -> None:
    # Ctrl-C reaches the parent too, which then ends its workers. An idle one would die of it with a traceback.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_watch, args=(pipe,), daemon=True).start()


def _watch(pipe: Connection) -> None:
    """Nothing is ever sent: the pipe only closes."""
    pipe.poll(None)
    _abandoned.set()
    idle = _working.acquire(blocking=False)
    while not idle:
        os.kill(os.getpid(), signal.SIGTERM)
        idle = _working.acquire(timeout=_AGAIN_SECONDS)
    _working.release()
    # A parent that lives ends its idle workers itself.
    cast(multiprocessing.Process, multiprocessing.parent_process()).join()
    with _working:
        _exit()


def _exit() -> None:
    """Not by a signal: Ray turns SIGTERM into SystemExit, which the pool may take for an item's error, and wait on."""
    try:
        atexit._run_exitfuncs()  # Ray's processes and its folder go here.
        with suppress(OSError):
            sys.stdout.flush()
    finally:
        os._exit(128 + signal.SIGTERM)


def _unless_abandoned(work: Callable[[Any], Any], item: Any) -> Any:
    """The pool hands out items ahead, and cannot take them back."""
    with _working:
        return None if _abandoned.is_set() else work(item)
