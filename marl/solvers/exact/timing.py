"""From CP-SAT's order on each machine to the shop's own times, which its steps may only come near."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from envs.model.calendar import Calendar
from envs.model.eligibility import Position
from envs.model.instance import Instance
from envs.model.parts import Machine
from envs.model.schedule import Task
from envs.model.tolerance import slack
from marl.solvers.exact.model import ShopModel


@dataclass(eq=False)
class _Placed:
    members: list[Position]
    machine: Machine
    calendar: Calendar
    before: "_Placed | None"
    setup: float
    work: float
    start: float
    end: float = 0.0


class _Timetable:
    def __init__(self, instance: Instance, visits: list[_Placed]) -> None:
        self.instance, self.visits = instance, visits
        self.at = {member: visit for visit in visits for member in visit.members}

    def settle(self, order: list[_Placed]) -> bool:
        """Put off each visit until every rule holds. False if tight links make them put each other off for ever."""
        for _ in range(len(order) + 2):
            moved = False
            for visit in order:
                start = visit.calendar.opening(max(visit.start, *self._bounds(visit)))
                end = visit.calendar.finish(start, visit.work)
                moved |= max(start - visit.start, end - visit.end) > slack(end) / 2
                visit.start, visit.end = start, end
            if not moved:
                return True
        return False

    def leave(self, j: int, k: int) -> float:
        visit = self.at[j, k]
        return max(visit.end, self._departure(j, k)) if self._link(j, k) == "block" else visit.end

    def _bounds(self, visit: _Placed) -> Iterator[float]:
        free = [self.instance.jobs[j].release for j, _ in visit.members]
        free += [self.leave(*member) for member in visit.before.members] if visit.before else []
        yield visit.calendar.finish(visit.calendar.opening(max(free)), visit.setup)
        for j, k in visit.members:
            if k:
                yield self.at[j, k - 1].end + self.instance.jobs[j].operations[k - 1].least_wait + self._carry(j, k - 1)
            if self._link(j, k) in ("no_wait", "same_machine"):
                yield self._departure(j, k) - visit.work

    def _link(self, j: int, k: int) -> str:
        return self.instance.jobs[j].operations[k].then if (j, k + 1) in self.at else "wait"

    def _carry(self, j: int, k: int) -> float:
        op = self.instance.jobs[j].operations[k]
        return self.instance.carry(op, self.at[j, k].machine.id, self.at[j, k + 1].machine.id)

    def _departure(self, j: int, k: int) -> float:
        return self.at[j, k + 1].start - self._carry(j, k)


def solution_tasks(model: ShopModel, solver: Any, keep_delays: bool) -> list[Task] | None:
    """None if the order fits only the rounded times. Without `keep_delays`, all starts as early as its order allows."""
    instance, grid, visits, ranks = model.instance, model.grid, [], {}
    for machine in instance.machines:
        calendar, before = Calendar(machine.closed), None
        for visit in model.sequence(machine.id, solver):
            setup = instance.setup(machine, before.members[-1][0] if before else None, visit.members[0][0])
            work = sum(instance.jobs[j].operations[k].times[machine.id] for j, k in visit.members)
            start = grid.on_clock(solver.value(visit.start) * keep_delays)
            visits.append(before := _Placed(visit.members, machine, calendar, before, setup, work, start))
            ranks[before] = solver.value(visit.start)
    table = _Timetable(instance, visits)
    if not table.settle(sorted(visits, key=ranks.__getitem__)):
        return None

    def tidy(moment: float) -> float:
        """Sums of decimals gather rounding errors, which a count of whole steps does not."""
        return grid.on_clock(grid.times.count(moment - grid.origin)) if grid.times.whole else moment

    return [
        Task(
            job=instance.jobs[j].id,
            operation=k + 1,
            machine=visit.machine.id,
            setup_start=tidy(visit.calendar.latest_start(visit.start, visit.setup)),
            start=tidy(visit.start),
            end=tidy(visit.end),
            leave=tidy(table.leave(j, k)),
        )
        for visit in visits
        for j, k in visit.members
    ]
