"""The shop as a PettingZoo parallel environment, for a hierarchy whose agents act at once."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from envs.agents.candidates import Candidates
from envs.agents.hierarchy import Hierarchy
from envs.agents.local import BOOKKEEPING, LocalTeam, owners
from envs.agents.team import WAIT, Members
from envs.api import flat
from envs.api.batch import ShopBatch
from envs.api.episodes import OneEpisode, Source, legal_action, require_choice
from envs.model.objectives import OBJECTIVES
from envs.observation.features import count
from envs.observation.graph import PAIR_FACTORY
from envs.observation.kinds import Size

FACTORY, OBJECTIVE = "factory", "objective"
Observations = dict[str, dict[str, np.ndarray]]
Infos = dict[str, dict[str, float]]


class ParallelShopEnv(OneEpisode, ParallelEnv, ABC):
    """An agent above the team has a step of its own when it has a choice, in which the members wait."""

    metadata: ClassVar = {"name": "shop_parallel_v1", "render_modes": ["rgb_array"], "render_fps": 2}
    bound: ClassVar[float]
    _options: dict[str, np.ndarray]  # for each agent that acts, the pair in each of its slots
    _leading: dict[int, str]  # the choices of the agent above, in its own step
    _left: Candidates

    def __init__(
        self,
        source: Source,
        hierarchy: Hierarchy,
        weights: Sequence[float] | None,
        render_mode: str | None,
        reward: str,
        slots: int,
        illegal: str,
    ) -> None:
        super().__init__(source, weights, render_mode)
        require_choice("illegal", illegal, ("replace", "raise"))
        flat.require_slots(slots)
        self._slots, self._illegal, self.hierarchy = slots, illegal, hierarchy
        self._batch = ShopBatch(1, hierarchy.view or hierarchy.own_view or "jobs/2", hierarchy, reward)
        self._leader = hierarchy.names[0]
        self._actions = max([slots + 1, *(len(it.labels) for it in self._batch.agents)])
        self.possible_agents, features, shared = self._layout()
        seen: dict[str, spaces.Space] = {
            "observation": spaces.Box(-self.bound, self.bound, (width := features + self._actions,)),
            "action_mask": spaces.Box(0, 1, (self._actions,), np.int8),
        }
        self.observation_spaces = {name: spaces.Dict(seen) for name in self.possible_agents}
        self.action_spaces = {name: spaces.Discrete(self._actions) for name in self.possible_agents}
        self.state_space = spaces.Box(-self.bound, self.bound, (len(self.possible_agents) * width + shared,))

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
        for name in [self._leader] if self._leading else self._options:
            legal = [*self.choices(name)]
            chosen[name], illegal[name] = legal_action(actions.get(name), legal, self._actions, name, self._illegal)
        if self._leading:
            self._leading = {}
            self._lead(chosen[self._leader])
        else:
            picks = [-1 if it == WAIT else self._options[name][it - 1] for name, it in chosen.items()]
            self._falls = self._batch.step(np.array([[*picks, *self._left.opened]]), self._left.subgoal)[0]
            self._begin_round()
        every, over = self.possible_agents, not self._batch.deciding[0]
        self.agents = [] if over else self.agents
        rewards = dict.fromkeys(every, float(self._falls @ self.weights))
        ends = dict.fromkeys(every, over), dict.fromkeys(every, False)
        return self._observations(), rewards, *ends, self._infos(illegal)

    def state(self) -> np.ndarray:
        """All the observations. After local ones come the features of the shop, and of its mean job and machine."""
        return np.concatenate([self._seen.ravel(), self._shared()], dtype=np.float32)

    def choices(self, agent: str) -> dict[int, str]:
        """The name of each of the agent's legal actions."""
        if agent == self._leader and self._leading:
            return dict(self._leading)
        pairs = self._pairs[self._options[agent]] if agent in self._options else []
        return {WAIT: "wait"} | {i: self._label(pair) for i, pair in enumerate(pairs, 1)}

    def _begin_round(self) -> None:
        self._options, self._leading = {}, {}
        if self._batch.deciding[0]:
            self._graph = self._batch.observe()
            self._pairs, self._left = self._batch.pairs(), Candidates(self._graph)
            self._ask()

    def _observations(self) -> Observations:
        agents = self.possible_agents
        masks = np.zeros((len(agents), self._actions), np.int8)
        masks[:, WAIT] = 1
        for name in [self._leader] if self._leading else self._options:
            masks[agents.index(name)] = np.isin(np.arange(self._actions), [*self.choices(name)])
        self._seen = np.concatenate([self._features(masks), masks], 1, dtype=np.float32)
        return {name: {"observation": self._seen[i].copy(), "action_mask": masks[i]} for i, name in enumerate(agents)}

    def _infos(self, illegal: Mapping[str, bool]) -> Infos:
        info = self._flat_info(False)
        return {name: info | {"illegal": float(illegal.get(name, False))} for name in self.possible_agents}

    def _shared(self) -> np.ndarray:
        return np.zeros(0)

    @abstractmethod
    def _layout(self) -> tuple[list[str], int, int]:
        """The agents, the number of features that each sees, and that of those which only the state has."""

    @abstractmethod
    def _ask(self) -> None:
        """Give the agent above its choices, if it has any, or else the members theirs."""

    @abstractmethod
    def _lead(self, action: int) -> None:
        """Take the action of the agent above, and give the members their choices."""

    @abstractmethod
    def _label(self, pair: Any) -> str: ...

    @abstractmethod
    def _features(self, masks: np.ndarray) -> np.ndarray:
        """[agent, feature]"""


class MachinesEnv(ParallelShopEnv):
    """Of `hierarchy=machines`. Slots are measured against all the round's pairs, so each can tell who is better."""

    bound = 1.0

    def _layout(self) -> tuple[list[str], int, int]:
        agents = [f"machine_{m}" for m in range(self._size.machines)] + [FACTORY] * (self._size.factories > 0)
        return agents, len(flat.SHOP) + self._slots * len(flat.SLOT), 0

    def _fits(self, size: Size) -> bool:
        return size.machines <= self._size.machines and bool(self._size.factories or not size.factories)

    def _ask(self) -> None:
        opening = np.flatnonzero(factories := self._graph.pairs[:, PAIR_FACTORY])
        if len(set(factories[opening])) < 2:
            return self._open(factories.max())
        kept = self._options[FACTORY] = opening[flat.shortlist(self._pairs[opening], factories[opening], self._slots)]
        self._leading = {i: self.instance.factories[it - 1].id for i, it in enumerate(factories[kept], 1)}

    def _lead(self, action: int) -> None:
        self._open(self._graph.pairs[self._options.pop(FACTORY)[action - 1], PAIR_FACTORY])

    def _open(self, factory: int) -> None:
        self._batch.agents[0].take(left := self._left, np.array([factory]))
        for places in Members(left, left.machines).places:
            own = left.left[places[places >= 0]]
            kept = own[flat.shortlist(self._pairs[own], self._pairs["job"][own], self._slots)]
            self._options[f"machine_{self._pairs['machine'][kept[0]]}"] = kept

    def _label(self, pair: Any) -> str:
        return self.instance.jobs[pair["job"]].id

    def _features(self, masks: np.ndarray) -> np.ndarray:
        slots = np.zeros((len(masks), self._slots, len(flat.SLOT)))
        described = flat.slot_features(self._pairs, self._batch.stats["time_unit"][0]) if self._options else slots
        for name, pairs in self._options.items():
            slots[self.possible_agents.index(name), : len(pairs)] = described[pairs]
        shop = np.tile([*self.weights, self._batch.progress(0)], (len(masks), 1))
        return np.hstack([shop, masks.mean(1, keepdims=True), slots.reshape(len(masks), -1)])


class LocalEnv(ParallelShopEnv):
    """A member sees the subgoal, its own row, and each slot's pair, job and machine. One that rests sees zeros."""

    bound = 4.0

    def _layout(self) -> tuple[list[str], int, int]:
        view, team = self._batch.view, self._batch.agents[-1]
        assert isinstance(team, LocalTeam)
        self._names, self._team = team.member_names(self._size), team
        own = (
            count(view.kinds[0].features)
            - BOOKKEEPING
            + self._slots * sum(map(count, (view.edge, view.job, view.machine)))
        )
        self._width = len(OBJECTIVES) + own
        return (
            [*self.hierarchy.names[:-1], *self._names],
            self._width,
            count(view.shop) + sum(count(it.features) for it in view.kinds[1:]),
        )

    def _fits(self, size: Size) -> bool:
        return len(self._team.member_names(size)) <= len(self._names)

    def _ask(self) -> None:
        above = self._batch.agents[0]
        if above is self._team or (legal := above.mask(self._left)[0]).sum() < 2:
            return self._lead(self._left.subgoal[0])
        self._leading = {k: OBJECTIVES[k] for k in np.flatnonzero(legal).tolist()}

    def _lead(self, action: int) -> None:
        for agent in self._batch.agents:
            agent.take(self._left, np.array([action]))
        members = self._team.actions(self._left)
        for member, owner in enumerate(owners(self._graph)):
            own = np.flatnonzero(members == member)
            self._options[self._names[owner]] = own[flat.shortlist(self._pairs[own], own, self._slots)]

    def _label(self, pair: Any) -> str:
        return f"{self.instance.jobs[pair['job']].id} on {self.instance.machines[pair['machine']].id}"

    def _features(self, masks: np.ndarray) -> np.ndarray:
        features, graph = np.zeros((len(masks), self._width)), self._graph
        if self._leading:
            features[0, : graph.shop.shape[1]] = graph.shop[0]
        goal = (np.arange(len(OBJECTIVES)) == self._left.subgoal) & (self._leader == OBJECTIVE)
        for row, (name, pairs) in zip(graph.tables[0].features, self._options.items(), strict=False):
            slots = np.hstack(
                [graph.edges[pairs], graph.jobs[graph.ends[pairs, 0]], graph.machines[graph.ends[pairs, 1]]]
            )
            own = np.concatenate([goal, row[:-BOOKKEEPING], slots.ravel()])
            features[self.possible_agents.index(name), : len(own)] = own
        return features.clip(-self.bound, self.bound)

    def _shared(self) -> np.ndarray:
        means = (table.features.mean(0) for table in self._graph.tables[1:])
        return np.concatenate([self._graph.shop[0], *means]).clip(-self.bound, self.bound) * self._batch.deciding[0]
