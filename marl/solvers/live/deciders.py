"""What makes a live shop's decisions: a rule, or a policy that is chosen and played as `solve` would."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from envs.api.batch import ShopBatch
from envs.errors import InputError
from envs.model.instance import Instance
from envs.model.measurable import require_measurable
from envs.model.objectives import ENERGY, weight_vector
from envs.observation.graph import Graph
from envs.rules.names import parse_rule
from envs.rules.play import decisions
from marl.policy.shipped import PREFIX, fitting
from marl.solvers.live import memory
from marl.solvers.live.floor import Floor
from marl.solvers.live.state import Memory
from marl.solvers.solve import chosen_policy, shipped

if TYPE_CHECKING:
    from marl.policy.file import Policy
    from marl.policy.network import Network


class Decision(NamedTuple):
    pairs: np.ndarray  # PAIR
    chosen: np.ndarray  # [pair]
    graph: Graph | None = None


def _weights(shop: Instance, objectives: Sequence[str], weights: Sequence[float] | None) -> np.ndarray:
    vector = weight_vector(objectives[:1], [1.0]) if weights is None else weight_vector(objectives, weights)
    # Only the machines are known by now. Any job that is yet to come may bring a due date.
    require_measurable([shop], ["energy"] if vector[ENERGY] else [])
    return vector


class Decider:
    """By default, it carries nothing from one decision to the next."""

    def decide(self, floor: Floor, note: Callable[[Decision], None]) -> None:
        """Make the decisions that are due."""
        raise NotImplementedError

    def probabilities(self, decision: Decision) -> np.ndarray:
        return decision.chosen.astype(float)

    def move(self, old: Floor, new: Floor, kept: np.ndarray | None = None) -> None:
        """The new floor is the old with only the jobs that are `kept`; or without that, is changed in any way."""

    def saved(self, floor: Floor) -> Memory | None:
        return None

    def resume(self, floor: Floor, saved: Memory) -> None:
        return


class RuleDecider(Decider):
    def __init__(self, shop: Instance, method: str, weights: Sequence[float] | None) -> None:
        _weights(shop, shop.objectives, weights)
        self._rule = parse_rule(method)

    def decide(self, floor: Floor, note: Callable[[Decision], None]) -> None:
        for pairs, offer in decisions(floor.simulator.batch, 0, self._rule):
            note(Decision(pairs, pairs["offer"] == offer))


class _Watched(ShopBatch):
    """One episode, whose decisions are noted."""

    note: Callable[[Decision], None] | None = None

    def observe(self) -> Graph:
        self._graph = super().observe()
        return self._graph

    def _taking(self, pairs: np.ndarray) -> None:
        if self.note:
            chosen = np.zeros(len(self._graph.pairs), bool)
            chosen[pairs[pairs >= 0]] = True
            self.note(Decision(self.pairs(), chosen, self._graph))


class PolicyDecider(Decider):
    """`shop` has the machines, and a job that only stands in."""

    def __init__(
        self,
        shop: Instance,
        policy: "Policy | str | Path | None",
        weights: Sequence[float] | None,
        lookahead: bool | None,
    ) -> None:
        self._asked, self._objectives = lookahead, shop.objectives
        self._policy = None if policy is None else chosen_policy(policy, shop, shop.objectives, None)
        if self._policy and "objectives" not in shop.model_fields_set:
            self._objectives = list(self._policy.metadata.objectives) or shop.objectives
        self._weights = _weights(shop, self._objectives, weights)
        # This also refuses now what the first decision would.
        chosen_policy(self._policy, shop, self._objectives, self._weights).looks_ahead(lookahead)
        self._shipped: str | None = None
        self._playing: tuple[Policy, Network, _Watched] | None = None
        self._seen, self._until = 0, math.inf

    def decide(self, floor: Floor, note: Callable[[Decision], None]) -> None:
        from marl.policy.play import decide

        _, network, batch = self._playing or self._begin(floor)
        self._see_jobs(floor)
        batch.refresh(0)
        batch.note = note
        try:
            decide(network, batch, lookahead=floor.now < self._until)
        finally:
            batch.note = None

    def probabilities(self, decision: Decision) -> np.ndarray:
        from marl.policy.probabilities import pair_probabilities

        assert self._playing
        assert decision.graph
        return pair_probabilities(self._playing[1], decision.graph)

    def move(self, old: Floor, new: Floor, kept: np.ndarray | None = None) -> None:
        if self._playing:
            self._see_jobs(old)
            batch = self._playing[2]
            tables = {} if kept is None else memory.remember(batch, old, kept)
            batch.take_over(new.simulator)
            if not memory.recall(batch, new, tables):
                memory.count_anew(batch, new)

    def saved(self, floor: Floor) -> Memory | None:
        if not self._playing:
            return None
        self._see_jobs(floor)
        tables = memory.remember(self._playing[2], floor, np.ones(len(floor.jobs), bool))
        tables["lookahead_until"] = np.array([self._until])
        # As text, since JSON has no infinity.
        text = {name: " ".join(map(repr, it.tolist())) for name, it in tables.items()}
        return Memory(shipped=self._shipped, fingerprint=self._fingerprint(self._shipped, self._policy), tables=text)

    def resume(self, floor: Floor, saved: Memory) -> None:
        name = None if self._policy else saved.shipped
        policy: Any = shipped(name) if name and name.startswith(PREFIX) else self._policy
        if policy is None or saved.fingerprint != self._fingerprint(name, policy):
            return
        try:
            tables = {key: np.array(text.split(), float) for key, text in saved.tables.items()}
        except ValueError:
            raise InputError("memory.tables: one is not a row of numbers; remove `memory` from the state") from None
        self._shipped, self._policy = name, policy
        if memory.recall(self._begin(floor)[2], floor, tables):
            self._until = min(tables.get("lookahead_until", [math.inf]), default=math.inf)

    def _fingerprint(self, name: str | None, policy: Any) -> int:
        spec = policy.metadata.network.model_dump_json()
        return memory.fingerprint(name, spec, self._objectives, self._weights.tolist(), self._asked)

    def _see_jobs(self, floor: Floor) -> None:
        """Those that were told of since this was last called may rule lookahead out."""
        from marl.solvers.policy import lookahead_until

        if self._playing and (new := floor.jobs[floor.records["number"].searchsorted(self._seen) :]):
            until = lookahead_until(self._playing[0], floor.known().model_copy(update={"jobs": new}), self._asked)
            self._seen, self._until = floor.told, min(self._until, until)

    def _begin(self, floor: Floor) -> "tuple[Policy, Network, _Watched]":
        """Which shipped policy fits depends on the jobs, so it is chosen at the first decision."""
        if self._policy is None:
            self._shipped = fitting(floor.known(), self._objectives, self._weights)
            self._policy = shipped(self._shipped)
        ((network, (weights,)),) = self._policy.passes(self._weights[None])
        batch = _Watched(1, network.spec.view_name, network.spec.hierarchy, features=network.spec.features)
        batch.load(0, floor.site.idle, weights)
        batch.take_over(floor.simulator)
        memory.count_anew(batch, floor)
        self._playing = self._policy, network, batch
        return self._playing
