"""What makes a live shop's decisions: a rule, or a policy that is chosen and played as `solve` would."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from envs.api.batch import ShopBatch
from envs.model.instance import Instance
from envs.model.measurable import require_measurable
from envs.model.objectives import ENERGY, weight_vector
from envs.rules.names import parse_rule
from envs.rules.play import play_rule
from envs.sim.pack import pack_data, with_closures
from envs.sim.records import Shop
from envs.sim.simulator import Simulator
from marl.solvers.solve import chosen_policy

if TYPE_CHECKING:
    from marl.policy.file import Policy
    from marl.policy.network import Network


def pack_idle(shop: Instance) -> Shop:
    """Its machines with no jobs, and a clock that stands at 0."""
    packed = pack_data(shop)
    packed = with_closures(packed._replace(setups=packed.setups[:0]), shop)
    packed.machines["setups"] = -1
    packed.state["n_jobs"] = packed.state["n_ops"] = packed.state["setup_stride"] = packed.state["horizon"] = 0
    return packed


def _weights(shop: Instance, objectives: Sequence[str], weights: Sequence[float] | None) -> np.ndarray:
    vector = weight_vector(objectives[:1], [1.0]) if weights is None else weight_vector(objectives, weights)
    # Only the machines are known by now. Any job that is yet to come may bring a due date.
    require_measurable([shop], ["energy"] if vector[ENERGY] else [])
    return vector


class RuleDecider:
    def __init__(self, shop: Instance, method: str, weights: Sequence[float] | None) -> None:
        _weights(shop, shop.objectives, weights)
        self._rule = parse_rule(method)

    def decide(self, simulator: Simulator, known: Instance) -> None:
        play_rule(simulator.batch, 0, self._rule)


class PolicyDecider:
    """`shop` has the machines, and a job that only stands in."""

    def __init__(
        self,
        shop: Instance,
        policy: "Policy | str | Path | None",
        weights: Sequence[float] | None,
        lookahead: bool | None,
    ) -> None:
        self._shop, self._asked, self._objectives = shop, lookahead, shop.objectives
        self._policy = None if policy is None else chosen_policy(policy, shop, shop.objectives, None)
        if self._policy and "objectives" not in shop.model_fields_set:
            self._objectives = list(self._policy.metadata.objectives) or shop.objectives
        self._weights = _weights(shop, self._objectives, weights)
        # This also refuses now what the first decision would.
        self._policy_for(shop).looks_ahead(lookahead)
        self._playing: tuple[Network, ShopBatch] | None = None
        self._seen, self._until = 0, math.inf

    def decide(self, simulator: Simulator, known: Instance) -> None:
        """Make the decisions that are due. `known` has all the jobs that have been told of."""
        from marl.policy.play import decide
        from marl.solvers.policy import lookahead_until

        network, batch = self._playing = self._playing or self._begin(simulator, known)
        if new := known.jobs[self._seen :]:
            until = lookahead_until(self._policy_for(known), known.model_copy(update={"jobs": new}), self._asked)
            self._seen, self._until = len(known.jobs), min(self._until, until)
        batch.refresh(0)
        decide(network, batch, lookahead=simulator.state["now"][0] < self._until)

    def _policy_for(self, shop: Instance) -> "Policy":
        return chosen_policy(self._policy, shop, self._objectives, self._weights)

    def _begin(self, simulator: Simulator, known: Instance) -> "tuple[Network, ShopBatch]":
        """Which shipped policy fits depends on the jobs, so it is chosen at the first decision."""
        self._policy = self._policy_for(known)
        ((network, (weights,)),) = self._policy.passes(self._weights[None])
        batch = network.spec.batch(1)
        batch.load(0, pack_idle(self._shop), weights)
        batch.simulator = simulator
        return network, batch
