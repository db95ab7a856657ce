"""When machines are closed. A repeat is computed where it is needed, so the clock may have any origin."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from envs.errors import InputError, shown
from envs.model import limits
from envs.model.parts import Breakdown, Closure, Description, Machine
from envs.model.tolerance import slack

Span = tuple[float, float]
NEVER = (math.inf, math.inf)


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order. Those that overlap or touch make one."""
    found: list[Span] = []
    for start, end in sorted(span for span in spans if span[1] > span[0]):
        if found and start <= found[-1][1] + slack(found[-1][1]):
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found


def repeat_after(start: float, duration: float, every: float, moment: float) -> Span:
    """The first that ends after the moment. Stored policies break ties by how these very sums round."""
    repeats = max(0.0, (moment - start - duration) // every)
    while start + repeats * every + duration <= moment:
        repeats += 1
    return start + repeats * every, start + repeats * every + duration


class Calendar:
    """The spans in which a machine does no work. Those that overlap or touch make one."""

    def __init__(self, closed: Iterable[Closure], breakdowns: Iterable[Breakdown] = ()) -> None:
        spans = [(it.start, it.duration, it.every) for it in closed if it.duration]
        spans += [(it.start, it.duration, 0.0) for it in breakdowns]
        self.once = merged((start, start + duration) for start, duration, every in spans if not every)
        self.repeating = [span for span in spans if span[2]]
        self.period = max((every for _, _, every in self.repeating), default=0.0)
        # Callers go through time in order, so the last answer of `after` is mostly the next one too.
        self._asked, self._answer = math.inf, NEVER

    @cached_property
    def shifts(self) -> list[float]:
        """How long each opening in one period lasts, once all the repeating closures have begun."""
        spans = merged(
            (down, down + duration)
            for start, duration, every in self.repeating
            for down in (start % every + every * np.arange(-1, 2 * round(self.period / every) + 1)).tolist()
        )
        openings = [(up, down - up) for (_, up), (down, _) in pairwise(spans) if up >= 0]
        return [length for up, length in openings if up < openings[0][0] + self.period * (1 - 1e-9)]

    @property
    def open_share(self) -> float:
        return sum(self.shifts) / self.period if self.repeating else 1.0

    def is_resolved(self, moment: float) -> bool:
        """Whether, that late on the clock, an opening can still be told from rounding."""
        return not self.repeating or max(self.shifts) > 8 * slack(moment)

    def after(self, moment: float) -> Span:
        """The first that ends after the moment."""
        if not self._asked <= moment < self._answer[1]:
            if not self.is_resolved(moment):
                return moment, math.inf
            down, up = self._piece_after(moment)
            while up < math.inf and (piece := self._piece_after(up))[0] <= up + slack(up):
                up = piece[1]
            self._asked, self._answer = moment, (down, up)
        return self._answer

    def between(self, since: float, until: float) -> Iterator[Span]:
        """Those that end after `since` and begin by `until`."""
        while since < math.inf and (span := self.after(since))[0] <= until and span != NEVER:
            yield span
            since = span[1]

    def opening(self, moment: float) -> float:
        """The first moment from this one on at which work can begin."""
        down, up = self.after(moment)
        return up if down <= moment + slack(moment) else moment

    def finish(self, start: float, work: float) -> float:
        """When work that begins at `start` is done. Work that ends as a closure begins is not paused."""
        end = start + work
        for down, up in self.between(start, math.inf):
            if down >= end - slack(end):
                break
            end += up - max(down, start)
        return end

    def open_time(self, since: float, until: float) -> float:
        closed = sum(min(up, until) - max(down, since) for down, up in self.between(since, until))
        return until - since - closed if since < until else 0.0

    def latest_start(self, end: float, work: float) -> float:
        """When work must begin that is to be done by `end`."""
        reach = work
        while work:
            reach, start = 2 * reach, end - work
            for down, up in reversed(list(self.between(end - reach, end))):
                if up > start + slack(start):
                    start -= min(up, end) - down
            if start >= end - reach:
                return start
        return end

    def _piece_after(self, moment: float) -> Span:
        place = bisect_right(self.once, moment, key=lambda span: span[1])
        first = self.once[place] if place < len(self.once) else NEVER
        for closure in self.repeating:
            first = min(first, repeat_after(*closure, moment))
        return first


def require_open(machine: Machine, place: str) -> None:
    calendar = Calendar(machine.closed)
    for i, it in enumerate(machine.closed):
        times = calendar.period / it.every if it.every and it.duration else 1.0
        if times > 1000 or not math.isclose(times, round(times)):
            raise InputError(
                f"{place}[{i}].every: {it.every:g} must go into the longest, {calendar.period:g}, as days go into a "
                "week, and at most 1,000 times; list the closures of one whole period"
            )
    if calendar.open_share < 1e-6:
        raise InputError(f"{place}: the machine is closed for the whole of each period; shorten a closure")


def require_resolved(calendar: Calendar, moment: float, place: str) -> None:
    if not calendar.is_resolved(moment):
        raise InputError(
            f"{place}: the machine is open for at most {max(calendar.shifts):g} at a time, which rounding hides at "
            f"time {moment:g}; correct `every`, or count time from a later origin"
        )


def require_workable(instance: Description) -> None:
    """Work is followed through each of its pauses, so there must be an end to them."""
    calendars = {m.id: Calendar(m.closed) for m in instance.machines if any(it.every for it in m.closed)}
    if not calendars:
        return
    end, longest = serial_end(instance), dict.fromkeys(calendars, 0.0)
    for op in (op for job in instance.jobs for op in job.operations):
        for name in op.times.keys() & calendars.keys():
            longest[name] = max(longest[name], op.times[name])
    for m, machine in enumerate(instance.machines):
        if (calendar := calendars.get(machine.id)) and calendar.repeating:
            require_resolved(calendar, end, f"machines[{m}].closed")
            require_few_pauses(calendar, longest[machine.id] + _longest_setup(machine), m, machine.id)


def require_few_pauses(calendar: Calendar, work: float, m: int, name: str) -> None:
    if calendar.repeating and work * len(calendar.shifts) > limits.PAUSES * sum(calendar.shifts):
        raise InputError(
            f"machines[{m}].closed: work of {work:g} on {shown(name)} would pause over "
            f"{limits.PAUSES:,} times, which is the limit; give `every` in the unit of the other times"
        )


def _longest_setup(machine: Machine) -> float:
    tables = [np.max(table) for table in (machine.first_setup, machine.setup) if table]
    return float(max([0.0, *tables, *(time for row in machine.family_setup.values() for time in row.values())]))


def serial_end(instance: Description) -> float:
    """By when all would be done if each operation waited for the one before it, on its slowest machine."""
    ops = [op for job in instance.jobs for op in job.operations]
    carries = [t for row in (*instance.transport.times.values(), *(op.transport for op in ops)) for t in row.values()]
    setup, carry = max(map(_longest_setup, instance.machines)), max(carries, default=0.0)
    stretch = {m.id: ((it := Calendar(m.closed)).open_share, it.period) for m in instance.machines}
    once = [it.start + it.duration for m in instance.machines for it in m.closed]
    once += [it.start + it.duration for m in instance.machines for it in m.breakdowns]
    once += [instance.now, *(op.fixed.start for op in ops if op.fixed)]
    longest = (max((t + setup) / stretch[m][0] + 2 * stretch[m][1] for m, t in op.times.items()) for op in ops)
    waits = sum(op.least_wait + carry for op in ops)
    return max([*once, *(job.release for job in instance.jobs)]) + sum(longest) + waits
