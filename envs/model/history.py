"""Work that has begun is a fact: it may have started early, run faster or slower, and followed a short setup."""

import math
from bisect import bisect_right
from collections import defaultdict
from itertools import islice
from typing import NamedTuple

from envs.model import limits
from envs.model.calendar import Calendar
from envs.model.parts import Description, Fixed
from envs.model.tolerance import slack


class Fact(NamedTuple):
    end: float
    work: float
    """The time from its start to its end in which it was not paused."""


def has_begun(fixed: Fixed, now: float) -> bool:
    return fixed.start < now - slack(now) or fixed.end is not None or fixed.remaining is not None


def facts(instance: Description) -> dict[tuple[str, int], Fact]:
    """Of each operation that has begun, by its job and its number from 1."""
    now = instance.now
    ops = {(job.id, k): op for job in instance.jobs for k, op in enumerate(job.operations, 1) if op.fixed}
    begun = {key: op.fixed for key, op in ops.items() if op.fixed and has_begun(op.fixed, now)}
    starts = defaultdict(list)
    for fixed in sorted(begun.values(), key=lambda it: it.start):
        starts[fixed.machine].append(fixed.start)
    calendars = {it.id: Calendar(it.closed, it.breakdowns) for it in instance.machines if it.id in starts}
    pairs = ([(it.job, it.operation) for it in pair] for pair in instance.matings)
    together, found = {key: pair for pair in pairs for key in pair if ops.keys() >= set(pair)}, {}
    for key, fixed in begun.items():
        members, calendar, queue = together.get(key, [key]), calendars[fixed.machine], starts[fixed.machine]
        end = expected_end(fixed, sum(ops[it].times.get(fixed.machine, 0.0) for it in members), calendar, now)
        if fixed.end is None and not fixed.remaining:
            # It was over when its machine or its job went on to other work.
            place = bisect_right(queue, fixed.start + slack(fixed.start))
            onward = [it.start for job, k in members if (it := begun.get((job, k + 1))) and it.start >= fixed.start]
            end = min([end, *queue[place : place + 1], *onward])
        pauses = islice(calendar.between(fixed.start, end), limits.PAUSES)
        paused = sum(max(0.0, min(up, end) - (down if down > fixed.start else now)) for down, up in pauses)
        found[key] = Fact(end, end - fixed.start - paused)
    return found


def expected_end(fixed: Fixed, work: float, calendar: Calendar, now: float) -> float:
    """Work that began while its machine was closed has gone on in that closure until now."""
    if fixed.end is not None:
        return fixed.end
    if fixed.remaining:
        return calendar.finish(now, fixed.remaining)
    since = min(calendar.opening(fixed.start), max(now, fixed.start))
    left = work - (since - fixed.start)
    end = calendar.finish(since, left) if left > 0 else fixed.start + work
    return min(end, math.inf if fixed.remaining is None else now)
