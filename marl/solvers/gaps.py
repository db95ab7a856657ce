"""Fitting a schedule into the gaps that fixed work leaves on each machine."""

import math
from bisect import bisect_left
from collections.abc import Mapping

from envs.model.calendar import Calendar
from envs.model.instance import Instance
from envs.model.parts import Machine
from envs.model.schedule import Task
from envs.model.tolerance import slack


def can_retime(instance: Instance) -> bool:
    """Whether an operation can be put off by itself, and without knowing of a breakdown that is yet to come."""
    tied = {"blocking", "no_wait", "mating", "permutation"}.intersection(instance.constraints())
    return not tied and all(it.start <= instance.now for machine in instance.machines for it in machine.breakdowns)


def before_first_gap(queue: list[Task], now: float) -> int:
    """How many of a machine's fixed tasks leave no time before them."""
    for count, task in enumerate(queue):
        if task.setup_start > now + slack(now):
            return count
        now = max(now, task.leave)
    return len(queue)


def around_fixed(instance: Instance, fixed: Mapping[str, list[Task]], free: list[Task]) -> list[Task]:
    """The free tasks keep their machines. In the order of their starts, each takes the first gap that holds it."""
    places = {job.id: j for j, job in enumerate(instance.jobs)}
    queues = {it.id: _Queue(instance, places, it, fixed[it.id]) for it in instance.machines}
    placed = {(it.job, it.operation): it for its in fixed.values() for it in its}
    for task in sorted(free, key=lambda it: (round(it.start, 6), round(it.end, 6), it.operation)):
        job, ready = instance.jobs[places[task.job]], 0.0
        if last := placed.get((task.job, task.operation - 1)):
            op = job.operations[last.operation - 1]
            ready = last.end + op.least_wait + instance.carry(op, last.machine, task.machine)
        work = job.operations[task.operation - 1].times[task.machine]
        placed[task.job, task.operation] = queues[task.machine].place(task, ready, work)
    return [task for queue in queues.values() for run in queue.runs for task in run]


class _Queue:
    def __init__(self, instance: Instance, places: Mapping[str, int], machine: Machine, fixed: list[Task]) -> None:
        self.instance, self.places, self.machine = instance, places, machine
        self.calendar, count = Calendar(machine.closed, machine.breakdowns), before_first_gap(fixed, instance.now)
        self.runs = [fixed[:count], *([it] for it in fixed[count:])]
        """Each but the first begins with a fixed task, and free ones join its end."""
        self.limits = [*(it.start for it in fixed[count:]), math.inf]

    def place(self, task: Task, ready: float, work: float) -> Task:
        for i in range(bisect_left(self.limits, ready + work - slack(ready + work)), len(self.runs)):
            run = self.runs[i]
            setup, earliest = self._after(run[-1] if run else None, task)
            start = self.calendar.opening(max(ready, earliest))
            end = self.calendar.finish(start, work)
            timed = task.model_copy(
                update={
                    "setup_start": self.calendar.latest_start(start, setup),
                    "start": start,
                    "end": end,
                    "leave": end,
                }
            )
            if i + 1 < len(self.runs):
                setup, earliest = self._after(timed, booked := self.runs[i + 1][0])
                if earliest > booked.start + slack(booked.start):
                    continue
                self.runs[i + 1][0] = booked.model_copy(
                    update={"setup_start": self.calendar.latest_start(booked.start, setup)}
                )
            run.append(timed)
            break
        return timed

    def _after(self, before: Task | None, task: Task) -> tuple[float, float]:
        """Its setup, and the earliest end of that."""
        j = self.places[task.job]
        setup = self.instance.setup(self.machine, self.places[before.job] if before else None, j)
        free = max(self.instance.now, self.instance.jobs[j].release, before.leave if before else 0.0)
        return setup, self.calendar.finish(self.calendar.opening(free), setup)
