"""Solving one model again and again, under other bounds and weights."""

import math
import signal
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from envs.model.schedule import Schedule, Task
from marl.solvers.exact.model import ShopModel
from marl.solvers.exact.objectives import TERMS, late_jobs
from marl.solvers.request import Request


class Answer(NamedTuple):
    point: tuple[int, ...] | None
    """The objectives of the best schedule found, in the model's whole numbers."""
    proven: bool
    """That it is the best or, with no point, that there is none."""


class Session:
    def __init__(self, request: Request, deadline: float, end: float = math.inf) -> None:
        self.request, self.deadline = request, deadline
        self.model = ShopModel(request.instance, deadline, end)
        each = request.late_cost * self.model.grid.per_objective("tardiness")
        self.terms = [
            each * late_jobs(self.model) if each and name == "tardiness" else TERMS[name](self.model)
            for name in request.objectives
        ]
        self.found: list[Schedule] = []

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def minimise(
        self, weights: Sequence[float], below: Sequence[float], seconds: float, hint: Schedule | None, extra: Any = 0
    ) -> Answer:
        """The least weighted sum, plus `extra`, with each objective under its bound."""
        cp = self.model.cp.clone()
        for term, bound in zip(self.terms, below, strict=True):
            if bound < float("inf"):
                cp.add(term < int(bound))
        cp.minimize(extra + sum(weight * term for weight, term in zip(weights, self.terms, strict=True) if weight))
        if hint:
            self._hint(cp, hint)
        solver, seconds = cp_model.CpSolver(), max(0.01, min(seconds, self.seconds_left))
        solver.parameters.max_time_in_seconds, solver.parameters.absolute_gap_limit = seconds, 0.0
        solver.parameters.num_workers, solver.parameters.random_seed = self.request.workers, self.request.seed
        # Whoever has set a handler wants to hear of Ctrl-C.
        solver.parameters.catch_sigint_signal = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        status = solver.solve(cp)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refused the model: {cp.validate()}")
        proven = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        if not proven and solver.wall_time < 0.5 * seconds:
            # CP-SAT catches Ctrl-C itself and returns early. Stop there, with the best so far.
            self.deadline = 0.0
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(None, proven)
        self.found.append(self.request.scored(self._tasks(solver)))
        return Answer(tuple(solver.value(term) for term in self.terms), proven)

    def tighten(self, schedule: Schedule) -> None:
        """A count of late jobs does not care how late they are. This finds its equal with the least tardiness."""
        below = [round(value * self.model.grid.per_objective(name)) + 1 for name, value in schedule.objectives.items()]
        if self.minimise([0] * len(below), below, self.seconds_left, schedule, TERMS["tardiness"](self.model)).point:
            self.found.insert(0, self.found.pop())

    def _hint(self, cp: Any, schedule: Schedule) -> None:
        tasks, jobs = {(task.job, task.operation - 1): task for task in schedule.operations}, self.request.instance.jobs
        for visit in self.model.visits:
            j, k = visit.members[0]
            task = tasks[jobs[j].id, k]
            cp.add_hint(visit.start, self.model.grid.time(task.start))
            for machine, chosen in visit.on.items():
                cp.add_hint(chosen, machine == task.machine)

    def _tasks(self, solver: Any) -> list[Task]:
        model, instance, per_time = self.model, self.request.instance, self.model.grid.per_time
        return [
            Task(
                job=instance.jobs[j].id,
                operation=k + 1,
                machine=machine.id,
                setup_start=model.setup_start(machine, before, visit, solver) / per_time,
                start=solver.value(visit.start) / per_time,
                end=solver.value(visit.end) / per_time,
                leave=solver.value(model.leaves[j, k]) / per_time,
            )
            for machine in instance.machines
            for before, visit in model.sequence(machine.id, solver)
            for j, k in visit.members
        ]
