"""A schedule arranged by job and by machine, for the rules to read."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from envs.errors import shown
from envs.model.calendar import Calendar
from envs.model.history import Fact, facts
from envs.model.instance import Instance
from envs.model.parts import Operation
from envs.model.schedule import Task


class Violation(NamedTuple):
    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


class Visit(NamedTuple):
    """One use of a machine: a task, or a mated pair with the main one first."""

    tasks: list[Task]
    setup: float
    time: float

    @property
    def main(self) -> Task:
        return self.tasks[0]

    @property
    def begin(self) -> float:
        return min(task.setup_start for task in self.tasks)

    @property
    def leave(self) -> float:
        return max(task.leave for task in self.tasks)


class Move(NamedTuple):
    """A job on its way from one task to the next."""

    first: Task
    second: Task
    link: str
    carry: float


def named(task: Task) -> str:
    return f"operation {task.operation} of {shown(task.job)}"


def structure(instance: Instance, tasks: Sequence[Task]) -> Iterator[Violation]:
    """Each operation stands once, on a machine that can do it. The other rules rely on this."""
    wanted = {(job.id, k): op for job in instance.jobs for k, op in enumerate(job.operations, 1)}
    counts = Counter((task.job, task.operation) for task in tasks)
    for task in tasks:
        op = wanted.get((task.job, task.operation))
        if op is None:
            yield Violation("unknown", f"the instance has no {named(task)}")
        elif task.machine not in op.times:
            yield Violation("eligibility", f"{named(task)} cannot run on machine {shown(task.machine)}")
    for job, k in wanted:
        if counts[job, k] == 0:
            yield Violation("missing", f"operation {k} of {shown(job)} is not scheduled")
        elif counts[job, k] > 1:
            yield Violation("duplicate", f"operation {k} of {shown(job)} is scheduled {counts[job, k]} times")


class Plan:
    """Needs tasks in which `structure` finds nothing wrong."""

    def __init__(self, instance: Instance, tasks: Sequence[Task]) -> None:
        self.instance = instance
        self.position = {job.id: j for j, job in enumerate(instance.jobs)}
        by_key = {(task.job, task.operation): task for task in tasks}
        self.routes = {job.id: [by_key[job.id, k] for k in range(1, len(job.operations) + 1)] for job in instance.jobs}
        self.pairs = [[by_key[mate.job, mate.operation] for mate in pair] for pair in instance.matings]
        self.moves = [
            Move(a, b, self.operation(a).then, instance.carry(self.operation(a), a.machine, b.machine))
            for route in self.routes.values()
            for a, b in pairwise(route)
        ]
        self.machines = {machine.id: machine for machine in instance.machines}
        self.calendars = {m.id: Calendar(m.closed, m.breakdowns) for m in instance.machines}
        """When each machine is down or closed."""
        self._facts = facts(instance)
        self.visits: dict[str, list[Visit]] = {machine.id: [] for machine in instance.machines}
        together = {task: pair for pair in self.pairs if pair[0].machine == pair[1].machine for task in pair}
        seen: set[Task] = set()
        for task in tasks:
            if task not in seen:
                group = together.get(task, [task])
                seen.update(group)
                time = sum(self.operation(member).times[task.machine] for member in group)
                setup = self._setup_before(main := group[0])
                if fact := self.fact(main):
                    setup, time = max(0.0, min(setup, main.start - main.setup_start)), fact.work
                self.visits[task.machine].append(Visit(group, setup, time))

    def fact(self, task: Task) -> Fact | None:
        """If it has begun. Then it is not held to the rules that it may have broken on the floor."""
        return self._facts.get((task.job, task.operation))

    def operation(self, task: Task) -> Operation:
        return self.instance.jobs[self.position[task.job]].operations[task.operation - 1]

    def _setup_before(self, task: Task) -> float:
        visits = self.visits[task.machine]
        before = self.position[visits[-1].tasks[-1].job] if visits else None
        return self.instance.setup(self.machines[task.machine], before, self.position[task.job])
