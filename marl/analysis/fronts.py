"""The fronts that a policy gives: for each instance, [point, objective], signed so that less is better."""

import numpy as np

from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns, spread_weights, weight_vector
from envs.sim.pack import pack
from marl.analysis.indicators import front_of, points_of
from marl.policy.file import Policy
from marl.policy.play import outcomes
from marl.solvers.measuring import solve_in_set
from marl.training.exams import other_weights

MOST_IN_FULL = 100
"""On more instances than this, a front has the few weights that it has in validation."""


def policy_fronts(
    instances: list[Instance], objectives: list[str], samples: int | None, lookahead: bool, policy: Policy
) -> list[np.ndarray]:
    """With `lookahead`, it looks ahead where `solve` would. A network that reads lookahead features always does."""
    asked = None if lookahead or policy.metadata.network.encoder.reads_lookahead else False
    ahead = {policy.looks_ahead_on(instance, asked) for instance in instances}
    if samples or len(ahead) > 1:
        results = (
            solve_in_set(it, policy=policy, objectives=objectives, samples=samples or None, lookahead=asked)
            for it in instances
        )
        return [points_of(result.schedules, objectives) for result in results]
    spread = spread_weights(objectives)
    if len(instances) > MOST_IN_FULL:
        spread = np.array([weight_vector(objectives[:1], [1.0]), *other_weights(objectives, None)])
    # A batch lasts as long as its largest instance, so like sizes go together.
    order = np.argsort([instance.n_operations for instance in instances], kind="stable")
    shops = [pack(instances[i]) for i in order]
    passes = [outcomes(network, shops, it, lookahead=any(ahead))["estimates"] for network, it in policy.passes(spread)]
    points = (np.concatenate(passes, 1) * SIGNS)[order.argsort()][..., columns(objectives)]
    return [front_of(it) for it in points]
