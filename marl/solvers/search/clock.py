"""The time that a search has, and the threads that share it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait

# Kernels return about this often, so that the clock and Ctrl-C are heeded.
SLICE = 0.01


class Clock:
    def __init__(self, deadline: float, threads: int) -> None:
        self.deadline, self.threads, self.stopped = deadline, threads, threading.Event()

    def left(self, ends: float = float("inf")) -> float:
        return 0.0 if self.stopped.is_set() else min(ends, self.deadline) - time.monotonic()

    def on_all_threads(self, work: Callable[[int], None]) -> None:
        """Kernels release the GIL. Ctrl-C stops the clock, and the search ends with what it has.

        An error in any thread stops it too, or the pool would hold that error back until the deadline.
        """
        all_started = threading.Event()

        def when_all_have_started(thread: int) -> None:
            """The pool does not wait for a thread whose start Ctrl-C has cut, so what that one found would be lost."""
            all_started.wait()
            work(thread)

        with ThreadPoolExecutor(self.threads) as pool:
            futures: set[Future[None]] = set()
            try:
                for thread in range(self.threads):
                    futures.add(pool.submit(when_all_have_started, thread))
                all_started.set()
                while futures:
                    done, futures = wait(futures, 0.1, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
            except BaseException as error:
                self.stopped.set()
                all_started.set()
                if not isinstance(error, KeyboardInterrupt):
                    raise
        for future in futures:
            future.result()
