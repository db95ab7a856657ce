"""The fronts that a policy gives: for each instance, [point, objective], signed so that less is better."""

from collections.abc import Callable
from functools import partial

import numpy as np

from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns, spread_weights, weight_vector
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.analysis.indicators import front_of, points_of
from marl.policy.file import Policy
from marl.policy.play import outcomes
from marl.solvers.measuring import solve_in_set
from marl.training.exams import other_weights

MOST_IN_FULL = 100
"""On more instances than this, a front has the few weights that it has in validation."""


def policy_fronts(
    instances: list[Instance], objectives: list[str], samples: int | None, lookahead: bool
) -> Callable[[Policy], list[np.ndarray]]:
    """The work for each policy. Where it can, it holds only packed instances, which reach a worker far sooner."""
    if samples or lookahead:
        return partial(_as_solve_does, instances, objectives, samples, lookahead)
    return partial(_side_by_side, [pack(instance) for instance in instances], objectives, False)


def _as_solve_does(
    instances: list[Instance], objectives: list[str], samples: int | None, lookahead: bool, policy: Policy
) -> list[np.ndarray]:
    asked = None if lookahead or policy.metadata.network.encoder.reads_lookahead else False
    if not samples and len(ahead := {policy.looks_ahead_on(instance, asked) for instance in instances}) == 1:
        return _side_by_side([pack(instance) for instance in instances], objectives, ahead.pop(), policy)
    solved = partial(solve_in_set, policy=policy, objectives=objectives, samples=samples or None, lookahead=asked)
    return [points_of(solved(instance).schedules, objectives).round(6) for instance in instances]


def _side_by_side(shops: list[Shop], objectives: list[str], lookahead: bool, policy: Policy) -> list[np.ndarray]:
    spread = spread_weights(objectives)
    if len(shops) > MOST_IN_FULL:
        spread = np.array([weight_vector(objectives[:1], [1.0]), *other_weights(objectives, None)])
    # A batch lasts as long as its largest instance, and grows to fit each that is larger than those before it.
    order = np.argsort([-sum(array.nbytes for array in shop) for shop in shops], kind="stable")
    shops = [shops[i] for i in order]
    passes = [outcomes(network, shops, it, lookahead=lookahead)["estimates"] for network, it in policy.passes(spread)]
    points = (np.concatenate(passes, 1) * SIGNS)[order.argsort()][..., columns(objectives)]
    return [front_of(it) for it in points]
