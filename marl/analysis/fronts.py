"""The fronts that a policy gives: for each instance, [point, objective], signed so that less is better."""

from collections import defaultdict

import numpy as np

from envs.model.instance import Instance
from envs.model.objectives import spread_weights
from envs.model.schedule import Schedule
from envs.sim.pack import pack
from marl.analysis.indicators import points_of
from marl.policy.file import Policy
from marl.policy.play import play, rows_at_once
from marl.solvers.measuring import solve_in_set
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
    shops = [pack(instance) for instance in instances]
    found: dict[int, list[Schedule]] = defaultdict(list)
    requests = [Request(instance, objectives) for instance in instances]
    for network, weights in policy.passes(spread_weights(objectives)):
        at_once = max(1, rows_at_once(shops) // len(weights))
        for first in range(0, len(shops), at_once):
            episodes = [(shop, w) for shop in shops[first : first + at_once] for w in weights]
            batch = play(network, episodes, lookahead=policy.looks_ahead_on(instances[0]))
            for i, rows in enumerate(np.arange(batch.size).reshape(-1, len(weights)), first):
                best = rows[requests[i].best(batch.stats["estimates"][rows])].tolist()
                found[i] += [requests[i].scored(batch.tasks(b, instances[i])) for b in best]
    fronts = [request.keep_best(found[i]) for i, request in enumerate(requests)]
    for instance, front in zip(instances, fronts, strict=True):
        require_feasible(instance, front, "policy")
    return fronts
