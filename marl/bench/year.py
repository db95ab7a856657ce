"""A dispatcher through a year of a plant's work, with its surprises."""

import heapq
import itertools
import resource
import sys
import time
from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from marl.bench import plant
from marl.bench.plant import DAY, STEPS, WEEK
from marl.solvers.live import Dispatcher, Order

HEADER = [
    "method",
    "jobs done",
    "mean tardiness",
    "calls",
    "median ms",
    "99% ms",
    "most ms",
    "MB after the first month",
]
JOBS = 10_000
_MACHINES, _YEAR = 10, 365 * DAY
# The shares of jobs that are cancelled and amended, of setups that overrun, and of completions that are reported late.
_CANCELLED, _AMENDED, _OVERRUN, _LATE = 0.02, 0.05, 0.05, 0.05


def resident_bytes() -> int:
    """Or their peak, where the system does not say."""
    if (pages := Path("/proc/self/statm")).exists():
        return int(pages.read_text().split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


class _Year:
    """Each machine fails about once a fortnight, and nobody knows for how long. Operations end early and late."""

    def __init__(self, jobs: int, clock: Callable[[], float], **options: Any) -> None:
        self.live = Dispatcher(plant.machines(_MACHINES), objectives=["tardiness"], **options)
        self.jobs, self.clock, self.seconds = jobs, clock, array("f")
        self.events: list[tuple[float, int, Callable[..., None], tuple]] = []
        self.order = itertools.count()
        # The jobs and failures have streams of their own, so that they are the same under every method.
        self.of_jobs, self.of_failures, self.rng = np.random.default_rng(0).spawn(3)
        self.due: dict[str, float] = {}
        self.pauses = dict.fromkeys((f"M{m + 1}" for m in range(_MACHINES)), 0.0)
        self.done, self.tardiness, self.arriving = 0, 0.0, True
        self.at(0.0, self.arrive, 0)
        for machine in self.pauses:
            self.at(self.of_failures.exponential(2 * WEEK), self.fail, machine)

    def call(self, name: str, *arguments: Any, **options: Any) -> Any:
        began = self.clock()
        result = getattr(self.live, name)(*arguments, **options)
        self.seconds.append(self.clock() - began)
        return result

    def at(self, moment: float, event: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self.events, (moment, next(self.order), event, arguments))

    def run(self, until: float = np.inf) -> None:
        while self.arriving or self.due:
            planned = self.call("next_time")
            if (now := min(np.inf if planned is None else planned, self.events[0][0])) > until:
                return
            while self.events[0][0] <= now:
                moment, _, event, arguments = heapq.heappop(self.events)
                event(moment, *arguments)
            for order in self.call("dispatch", now):
                self.obey(order, now)

    def arrive(self, now: float, number: int) -> None:
        rng = self.of_jobs
        self.call("arrive", job := plant.job(rng, number, _MACHINES, now))
        self.due[job["id"]] = job["due"]
        if (chance := rng.random()) < _CANCELLED + _AMENDED:
            self.at(now + rng.uniform(0, 240), self.cancel if chance < _CANCELLED else self.amend, job["id"])
        self.arriving = number + 1 < self.jobs
        if self.arriving:
            self.at(now + rng.exponential(_YEAR / JOBS), self.arrive, number + 1)

    def cancel(self, now: float, job: str) -> None:
        self.call("cancel", job, now)
        self.due.pop(job, None)

    def amend(self, now: float, job: str) -> None:
        self.call("amend", job, now, due=now + DAY / 2)
        if job in self.due:
            self.due[job] = now + DAY / 2

    def fail(self, now: float, machine: str) -> None:
        self.call("breakdown", machine, now)
        self.pauses[machine] += (length := self.of_failures.exponential(120))
        self.at(now + length, self.repair, machine)

    def repair(self, now: float, machine: str) -> None:
        self.call("repair", machine, now)
        self.at(now + self.of_failures.exponential(2 * WEEK), self.fail, machine)

    def obey(self, order: Order, now: float) -> None:
        if order.action == "start":
            end = max(now, order.end + self.rng.uniform(-5, 5))
            self.at(end, self.end, order, self.pauses[order.machine])
        elif self.rng.random() < _OVERRUN:
            self.call("overrun", order.job, order.operation, now, self.rng.uniform(0, 15))

    def end(self, now: float, order: Order, paused: float) -> None:
        if (pauses := self.pauses[order.machine]) > paused:
            self.at(now + pauses - paused, self.end, order, pauses)
        else:
            self.at(now + self.rng.uniform(0, 10) * (self.rng.random() < _LATE), self.report, order, now)

    def report(self, now: float, order: Order, end: float) -> None:
        self.call("complete", order.job, order.operation, end)
        if order.operation == STEPS and order.job in self.due:
            self.done, self.tardiness = self.done + 1, self.tardiness + max(0.0, end - self.due.pop(order.job))


def year(method: str, policy: str | None, jobs: int = JOBS, clock: Callable[[], float] = time.perf_counter) -> list:
    """A row under HEADER. Fewer jobs come at the same rate, and their first twelfth counts as the month."""
    # A week on another dispatcher compiles the kernels.
    _Year(200, clock, method=method, policy=policy).run()
    running = _Year(jobs, clock, method=method, policy=policy)
    running.run(until=_YEAR / 12 * jobs / JOBS)
    before = resident_bytes()
    running.run()
    grown = (resident_bytes() - before) / 1e6
    times = (f"{1000 * it:.2f}" for it in np.quantile(running.seconds, [0.5, 0.99, 1]))
    tardiness = running.tardiness / max(running.done, 1)
    return [method, running.done, f"{tardiness:.1f}", len(running.seconds), *times, f"{grown:+.1f}"]
