"""The shop as a PettingZoo parallel environment, with an agent for each machine."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from envs.agents.candidates import Candidates
from envs.agents.hierarchy import named_hierarchy
from envs.agents.team import WAIT, Members
from envs.api import flat
from envs.api.batch import ShopBatch
from envs.api.episodes import OneEpisode, Source, legal_action, require_choice
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import PAIR_FACTORY
from envs.observation.kinds import Size

FACTORY = "factory"
Observations = dict[str, dict[str, np.ndarray]]
Infos = dict[str, dict[str, float]]


class ParallelShopEnv(OneEpisode, ParallelEnv):
    """Where a job can go to several factories, the factory agent has a step of its own, in which the machines wait."""

    metadata: ClassVar = {"name": "shop_parallel_v1", "render_modes": ["rgb_array"], "render_fps": 2}

    def __init__(
        self,
        source: Source,
        weights: Sequence[float] | None,
        render_mode: str | None,
        reward: str,
        slots: int,
        illegal: str,
    ) -> None:
        super().__init__(source, weights, render_mode)
        require_choice("illegal", illegal, ("replace", "raise"))
        flat.require_slots(slots)
        self._slots, self._illegal, self.hierarchy = slots, illegal, named_hierarchy("machines")
        self._batch, size = ShopBatch(1, "jobs/2", self.hierarchy, reward), self._size
        self.possible_agents = [f"machine_{m}" for m in range(size.machines)] + [FACTORY] * (size.factories > 0)
        width = len(flat.SHOP) + slots * len(flat.SLOT) + slots + 1
        seen: dict[str, spaces.Space] = {
            "observation": spaces.Box(-1.0, 1.0, (width,)),
            "action_mask": spaces.Box(0, 1, (slots + 1,), np.int8),
        }
        self.observation_spaces = {name: spaces.Dict(seen) for name in self.possible_agents}
        self.action_spaces = {name: spaces.Discrete(slots + 1) for name in self.possible_agents}
        self.state_space = spaces.Box(-1.0, 1.0, (len(self.possible_agents) * width,))

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observations, Infos]:
        self._begin_episode(seed, options)
        self._begin_round()
        return self._observations(), self._infos({})

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """An agent that has no choice needs no action."""
        self._require_running()
        chosen, illegal, self._falls = {}, {}, np.zeros(len(OBJECTIVES))
        for name in self._options:
            legal = [*self.choices(name)]
            chosen[name], illegal[name] = legal_action(actions.get(name), legal, self._slots + 1, name, self._illegal)
        if FACTORY in chosen:
            self._open(self._graph.pairs[self._options[FACTORY][chosen[FACTORY] - 1], PAIR_FACTORY])
        else:
            picks = np.full((1, len(chosen) + 1), self._opened)
            picks[0, :-1] = [-1 if it == WAIT else self._options[name][it - 1] for name, it in chosen.items()]
            self._falls = self._batch.step(picks)[0]
            self._begin_round()
        every, over = self.possible_agents, not self._batch.deciding[0]
        self.agents = [] if over else self.agents
        rewards = dict.fromkeys(every, float(self._falls @ self.weights))
        ends = dict.fromkeys(every, over), dict.fromkeys(every, False)
        return self._observations(), rewards, *ends, self._infos(illegal)

    def state(self) -> np.ndarray:
        """All the observations, for a central critic."""
        return self._seen.ravel().copy()

    def choices(self, agent: str) -> dict[int, str]:
        """The name of each of the agent's legal actions."""
        pairs = self._pairs[self._options[agent]] if agent in self._options else []
        if agent == FACTORY and len(pairs):
            return {i: self.instance.factories[pair["factory"]].id for i, pair in enumerate(pairs, 1)}
        return {WAIT: "wait"} | {i: self.instance.jobs[pair["job"]].id for i, pair in enumerate(pairs, 1)}

    def _fits(self, size: Size) -> bool:
        return size.machines <= self._size.machines and bool(self._size.factories or not size.factories)

    def _begin_round(self) -> None:
        self._options: dict[str, np.ndarray] = {}
        """For each agent that acts, the pair in each of its slots."""
        if not self._batch.deciding[0]:
            return
        self._graph = self._batch.observe()
        self._pairs, factories = self._batch.pairs(), self._graph.pairs[:, PAIR_FACTORY]
        opening = np.flatnonzero(factories)
        if len(set(factories[opening])) > 1:
            self._options[FACTORY] = opening[flat.shortlist(self._pairs[opening], factories[opening], self._slots)]
        else:
            self._open(factories.max())

    def _open(self, factory: int) -> None:
        self._batch.agents[0].take(left := Candidates(self._graph), np.array([factory]))
        self._opened, self._options = factory, {}
        for places in Members(left, left.machines).places:
            own = left.left[places[places >= 0]]
            kept = own[flat.shortlist(self._pairs[own], self._pairs["job"][own], self._slots)]
            self._options[f"machine_{self._pairs['machine'][kept[0]]}"] = kept

    def _observations(self) -> Observations:
        agents, slots, unit = self.possible_agents, self._slots, self._batch.stats["time_unit"][0]
        masks, features = np.zeros((len(agents), slots + 1), np.int8), np.zeros((len(agents), slots, len(flat.SLOT)))
        masks[:, WAIT] = 1
        # Measured against all the round's pairs, so that a machine can tell whether another would do better.
        described = flat.slot_features(self._pairs, unit) if self._options else np.zeros(0)
        for name, pairs in self._options.items():
            row = agents.index(name)
            masks[row, : len(pairs) + 1], features[row, : len(pairs)] = 1, described[pairs]
            masks[row, WAIT] = name != FACTORY
        shop = np.tile([*self.weights, self._batch.progress(0)], (len(agents), 1))
        parts = [shop, masks.mean(1, keepdims=True), features.reshape(len(agents), -1), masks]
        self._seen = np.concatenate(parts, 1, dtype=np.float32)
        return {name: {"observation": self._seen[i].copy(), "action_mask": masks[i]} for i, name in enumerate(agents)}

    def _infos(self, illegal: Mapping[str, bool]) -> Infos:
        info = self._flat_info(False)
        return {name: info | {"illegal": float(illegal.get(name, False))} for name in self.possible_agents}
