"""What a user wants, restated as requests that every method takes: in the five objectives, and with no fixed work."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from envs.checker import Plan, score
from envs.model.instance import Instance
from envs.model.measurable import require_measurable
from envs.model.objectives import (
    STAND_INS,
    columns,
    non_dominated,
    objective_names,
    require_weights,
    signs,
    stand_in,
    weight_vector,
)
from envs.model.schedule import Schedule, Task
from envs.rewards.scales import objective_scales
from marl.solvers.fixed import FixedWork
from marl.solvers.limit import Limit
from marl.solvers.request import Request

# The scale of late_jobs is this share of the jobs.
_LATE_SHARE = 0.25


class Wish:
    def __init__(
        self,
        instance: Instance,
        objectives: Sequence[str] | None,
        weights: Sequence[float] | None,
        limit: Mapping[str, float] | None,
    ) -> None:
        self.instance, self.limit = instance, None if limit is None else Limit.of(limit)
        named = objective_names(instance.objectives if objectives is None else objectives, solving=True)
        if weights is not None:
            require_weights(named, weights)
        self.names = named + ([self.limit.name] if self.limit and self.limit.name not in named else [])
        self.weights = (
            None if weights is None else dict.fromkeys(self.names, 0.0) | dict(zip(named, weights, strict=True))
        )
        wanted = [name for name in named if not self.weights or self.weights[name]]
        # A file's list also says what to report, so only its main objective must be one that the shop can have.
        self._asked = (
            wanted if objectives is not None else [max(wanted, key=lambda it: (self.weights or {}).get(it, 0))]
        )
        self.fixed = FixedWork(instance, self.names) if "fixed_work" in instance.constraints() else None

    def require_measurable(self) -> None:
        require_measurable([self.instance], [*self._asked, *([self.limit.name] if self.limit else [])])

    def requests(self, seconds: float | None = None, **options: Any) -> list[Request]:
        """Objectives that share a stand-in get a request each, and share the time. There is none if all is fixed."""
        sharing: list[str | None] = [it for it in self.names if stand_in(it) in STAND_INS.values()]
        if self.weights and len(sharing) > 1:
            limited = self.limit and self.limit.name
            sharing = [it for it in sharing if self.weights[str(it)] or it == limited] or sharing[:1]
        each = seconds / len(sharing) if seconds and len(sharing) > 1 else seconds
        return [it for name in sharing or [None] if (it := self._request(name, seconds=each, **options))]

    def proves(self, requests: list[Request]) -> bool:
        """Whether what is optimal for these is optimal for the user."""
        if sum(stand_in(it) in STAND_INS.values() for it in self.names) > 1 or not requests:
            return not requests
        return self.fixed is None or (self.fixed.loses_nothing and len(self.names) == 1 and self.names != ["energy"])

    def best(self, found: list[Schedule]) -> list[Schedule]:
        """Of the requests' schedules: the front in the user's own objectives, or its best point."""
        if not self.fixed and STAND_INS.keys().isdisjoint(self.names):
            return found
        whole = [self.fixed.joined(it.operations) if self.fixed else it.operations for it in found]
        schedules = [self._scored(tasks) for tasks in whole or [self.fixed.tasks if self.fixed else []]]
        scores = [{str(name): value for name, value in it.objectives.items()} for it in schedules]
        front = non_dominated(scores, self.names)
        if self.weights is None and self.limit is None:
            return [schedules[i] for i in front]
        values, limit = np.array([list(scores[i].values()) for i in front]), self.limit
        rates = np.array([self._weight(name) / self._scale(name) for name in self.names])
        costs = (values @ (signs(self.names) * rates)).round(12)
        overruns = limit.overrun(values[:, self.names.index(limit.name)]) if limit else 0 * costs
        return [schedules[front[np.lexsort((costs, overruns))[0]]]]

    def _request(self, meant: str | None, **options: Any) -> Request | None:
        instance, limit = self._for(meant), self.limit
        late_cost = self._late_cost() if meant == "late_jobs" else 0
        if limit and stand_in(limit.name) == stand_in(meant or "") and limit.name != meant:
            limit = None
        if self.fixed:
            fixed = FixedWork(instance, self.names) if meant == "flow_time" else self.fixed
            if (rest := fixed.rest()) is None:
                return None
            instance, limit = rest, limit and fixed.limit_of_rest(limit)
        if limit and limit.name in STAND_INS:
            limit = Limit(stand_in(limit.name), (limit.value // 1 + 0.9) * late_cost if late_cost else limit.value)
        names, vector = list(dict.fromkeys(map(stand_in, self.names))), None
        if self.weights:
            summed = [sum(w for it, w in self.weights.items() if stand_in(it) == name) for name in names]
            if self.fixed or meant in STAND_INS:
                # A request weighs by its own scales, and the user by those of the whole.
                users = [
                    self._scale(meant) * (late_cost or 1) if meant and it == "tardiness" else self._scale(it)
                    for it in names
                ]
                summed = (objective_scales(instance)[columns(names)] * summed / users).tolist()
            vector = weight_vector(names, summed)
        return Request(instance, names, vector, limit=limit, late_cost=late_cost, **options)

    def _for(self, name: str | None) -> Instance:
        """Flow time is the tardiness of jobs that are due at their release."""
        if name != "flow_time":
            return self.instance
        jobs = [job.model_copy(update={"due": job.release, "weight": 1.0}) for job in self.instance.jobs]
        return self.instance.model_copy(update={"jobs": jobs})

    def _late_cost(self) -> int:
        return max(1, round(self._scale("tardiness") / self._scale("late_jobs")))

    def _scale(self, name: str) -> float:
        if name == "late_jobs":
            return _LATE_SHARE * len(self.instance.jobs)
        return objective_scales(self._for(name))[columns([stand_in(name)])[0]]

    def _weight(self, name: str) -> float:
        """Beside a limit, only the other objectives count."""
        others = {
            it: self.weights[it] if self.weights else 1.0
            for it in self.names
            if not self.limit or it != self.limit.name
        }
        return others.get(name, 0.0) if any(others.values()) else float(name in others or not others)

    def _scored(self, tasks: list[Task]) -> Schedule:
        values = score(Plan(self.instance, tasks))
        return Schedule.model_validate({"objectives": {it: values[it] for it in self.names}, "operations": tasks})
