"""The fronts that a policy gives: for each instance, [point, objective], signed so that less is better."""

from collections import defaultdict
from itertools import chain

import numpy as np

from envs.model.instance import Instance
from envs.model.objectives import spread_weights
from envs.model.schedule import Schedule
from marl.analysis.indicators import points_of
from marl.policy.file import Policy
from marl.solvers.measuring import solve_in_set
from marl.solvers.policy import best_of_batches
from marl.solvers.request import Request
from marl.solvers.solve import require_feasible


def policy_fronts(
    instances: list[Instance], objectives: list[str], samples: int | None, policy: Policy
) -> list[np.ndarray]:
    if samples or len({policy.looks_ahead_on(instance) for instance in instances}) > 1:
        fronts = [
            solve_in_set(it, policy=policy, objectives=objectives, samples=samples or None).schedules
            for it in instances
        ]
    else:
        fronts = _greedy(instances, objectives, policy)
    return [points_of(front, objectives) for front in fronts]


def _greedy(instances: list[Instance], objectives: list[str], policy: Policy) -> list[list[Schedule]]:
    """As `solve` gives them, but with the instances side by side, which is several times faster."""
    found: dict[int, list[Schedule]] = defaultdict(list)
    requests, ahead = [Request(instance, objectives) for instance in instances], policy.looks_ahead_on(instances[0])
    for i, schedule in chain(*best_of_batches(policy, requests, spread_weights(objectives), lookahead=ahead)):
        found[i].append(schedule)
    fronts = [request.keep_best(found[i]) for i, request in enumerate(requests)]
    for instance, front in zip(instances, fronts, strict=True):
        require_feasible(instance, front, "policy")
    return fronts
