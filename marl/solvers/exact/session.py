"""Solving one model again and again, under other bounds and weights."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from envs.model.objectives import OBJECTIVES, columns
from envs.model.schedule import Schedule
from marl.solvers.exact.grid import Grid
from marl.solvers.exact.model import ShopModel
from marl.solvers.exact.objectives import TERMS, late_jobs
from marl.solvers.exact.timing import solution_tasks
from marl.solvers.request import Request

# A weighted sum stays below this, so that CP-SAT can scale it to whole numbers.
_LARGEST_SUM = 2.0**50
_FINE_HORIZON = 50_000


class Answer(NamedTuple):
    point: tuple[int, ...] | None
    """The objectives of the best schedule found, in the model's whole numbers."""
    proven: bool
    """That it is the best or, with no point, that there is none."""


class Session:
    def __init__(self, request: Request, deadline: float, end: float = math.inf) -> None:
        self.request, self.deadline = request, deadline
        self.model = model = ShopModel(request.instance, Grid(request, end), deadline)
        self.terms = [
            late_jobs(model, request.late_cost) if request.late_cost and name == "tardiness" else TERMS[name](model)
            for name in request.objectives
        ]
        self.found: list[Schedule] = []
        self._points: dict[int, tuple[int, ...]] = {}

    @property
    def latest(self) -> Schedule | None:
        return self.found[-1] if self.found else None

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def minimise(
        self, weights: Sequence[float], below: Sequence[float], seconds: float, hint: Schedule | None, extra: Any = 0
    ) -> Answer:
        """The least weighted sum, plus `extra`, with each objective under its bound."""
        cp = self.model.cp.clone()
        for term, bound in zip(self.terms, below, strict=True):
            if bound <= self._reach(term.count):
                cp.add(term.count < max(0, int(bound)))
        cp.minimize(extra + self._weighted(weights))
        if hint:
            self._hint(cp, hint)
        solver, seconds = cp_model.CpSolver(), max(0.01, min(seconds, self.seconds_left))
        solver.parameters.max_time_in_seconds, solver.parameters.absolute_gap_limit = seconds, 0.0
        solver.parameters.num_workers, solver.parameters.random_seed = self.request.workers, self.request.seed
        # This step of presolve overflows on large coefficients, and then proves what is false (OR-Tools issue 5293).
        solver.parameters.presolve_inclusion_work_limit = 0
        if self.model.grid.horizon > _FINE_HORIZON:
            # CP-SAT would otherwise raise its bounds step by step, for minutes on a dozen operations.
            solver.parameters.use_strong_propagation_in_disjunctive = True
            solver.parameters.linearization_level = 2 if "energy" in self.request.objectives else 1
        status = self._solve(solver, cp)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refused the model: {cp.validate() or solver.solution_info()}")
        proven = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(None, proven)
        point = tuple(solver.value(term.count) for term in self.terms)
        # Only energy can gain from an operation that starts later than it could.
        if tasks := solution_tasks(self.model, solver, keep_delays="energy" in self.request.objectives):
            self.found.append(self.request.scored(tasks))
            self._points[id(self.found[-1])] = point
        return Answer(point, proven)

    def tighten(self, schedule: Schedule) -> None:
        """A count of late jobs does not care how late they are. This finds its equal with the least tardiness."""
        below, count = [value + 1 for value in self._points[id(schedule)]], len(self.found)
        self.minimise([0] * len(below), below, self.seconds_left, schedule, TERMS["tardiness"](self.model).count)
        if len(self.found) > count:
            self.found.insert(0, self.found.pop())

    def can_prove(self, rivals: Sequence[Schedule]) -> bool:
        """Whether no number was rounded, and no rival is better than what was found by half a step or more."""
        if not (self.model.grid.times.whole and all(term.whole for term in self.terms)):
            return False
        values = np.zeros((len(self.found) + len(rivals), len(OBJECTIVES)))
        for i, schedule in enumerate([*self.found, *rivals]):
            handicap = [term.step / 2 * (i >= len(self.found)) for term in self.terms]
            values[i, columns(self.request.objectives)] = np.add(list(schedule.objectives.values()), handicap)
        return not rivals or max(self.request.best(values)) < len(self.found)

    def undominated(self) -> list[Schedule]:
        """Of what was found, by the model's whole numbers, in which rounding cannot part two equal values."""
        points = [self._points[id(it)] for it in self.found]
        return [
            schedule
            for schedule, point in zip(self.found, points, strict=True)
            if not any(other != point and all(map(int.__le__, other, point)) for other in points)
        ]

    def _weighted(self, weights: Sequence[float]) -> Any:
        """Whole weights stay whole where they can. CP-SAT scales any others as finely as 53 bits allow."""
        pairs = [(weight, term.count) for weight, term in zip(weights, self.terms, strict=True) if weight]
        if len(pairs) == 1:
            return pairs[0][1]
        shrink = max(1.0, sum(weight * self._reach(count) for weight, count in pairs) / _LARGEST_SUM)
        return sum((int(it) if (it := weight / shrink) % 1 == 0 else it) * count for weight, count in pairs)

    def _reach(self, count: Any) -> int:
        """The most that a term could be."""
        flat, variables = cp_model.FlatIntExpr(count), self.model.cp.proto.variables
        sizes = (max(variables[it.index].domain) for it in flat.vars)
        return flat.offset + sum(abs(factor) * size for factor, size in zip(flat.coeffs, sizes, strict=True))

    def _solve(self, solver: cp_model.CpSolver, cp: cp_model.CpModel) -> Any:
        """Ctrl-C ends the session with the best so far.

        CP-SAT would catch that itself, but it never gives the signal back to Python. So it runs on a thread.
        """
        solver.parameters.catch_sigint_signal = False
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(solver.solve, cp)
            try:
                while wait([solving], 0.1).not_done:
                    pass
            except KeyboardInterrupt:
                self.deadline = 0.0
            finally:
                # A search that has not yet begun would miss a single call.
                while not solving.done():
                    solver.stop_search()
                    wait([solving], 0.01)
        return solving.result()

    def _hint(self, cp: Any, schedule: Schedule) -> None:
        tasks, jobs = {(task.job, task.operation - 1): task for task in schedule.operations}, self.request.instance.jobs
        for visit in self.model.visits:
            j, k = visit.members[0]
            task = tasks[jobs[j].id, k]
            cp.add_hint(visit.start, self.model.grid.moment(task.start))
            for machine, chosen in visit.on.items():
                cp.add_hint(chosen, machine == task.machine)
