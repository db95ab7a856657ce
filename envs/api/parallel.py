"""The shop as a PettingZoo parallel environment, with an agent for each machine."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from envs.api import flat
from envs.api.batch import ShopBatch
from envs.api.episodes import Source, next_episode
from envs.api.hierarchy import Candidates, named_hierarchy
from envs.api.rounds import WAIT, Actors
from envs.api.standard import require_choice
from envs.errors import InputError, shown
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.model.schedule import Schedule
from envs.observation.graph import PAIR_FACTORY

FACTORY = "factory"
Observations = dict[str, dict[str, np.ndarray]]
Infos = dict[str, dict[str, float]]


class ParallelShopEnv(ParallelEnv):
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
        require_choice("render_mode", render_mode or "rgb_array", ("rgb_array",))
        require_choice("illegal", illegal, ("replace", "raise"))
        flat.require_slots(slots)
        self._source, self._weights, self._slots, self._illegal = source, weights, slots, illegal
        self.render_mode, self.hierarchy, self._rng = render_mode, named_hierarchy("machines"), np.random.default_rng()
        self._batch = ShopBatch(1, "jobs/2", self.hierarchy, reward)
        _, self._machines, self._factories, *_ = source.size if isinstance(source, Instance) else source.largest()
        self.possible_agents = [f"machine_{m}" for m in range(self._machines)] + [FACTORY] * (self._factories > 0)
        width = len(flat.SHOP) + slots * len(flat.SLOT) + slots + 1
        seen: dict[str, spaces.Space] = {
            "observation": spaces.Box(-1.0, 1.0, (width,)),
            "action_mask": spaces.Box(0, 1, (slots + 1,), np.int8),
        }
        self.observation_spaces = {name: spaces.Dict(seen) for name in self.possible_agents}
        self.action_spaces: dict[str, spaces.Space] = {
            name: spaces.Discrete(slots + 1) for name in self.possible_agents
        }
        self.state_space = spaces.Box(-1.0, 1.0, (len(self.possible_agents) * width,))
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observations, Infos]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        instance, weights = next_episode(self._source, self._weights, options or {}, self._rng)
        if len(instance.machines) > self._machines or (instance.factories and not self._factories):
            raise InputError("the instance has more agents than this environment; make an environment from it")
        self.instance, self.weights, self.agents = instance, weights, list(self.possible_agents)
        self._batch.load(0, instance, weights)
        self._begin_round()
        return self._observations(), self._infos(np.zeros(len(OBJECTIVES)))

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """An agent that has no choice needs no action."""
        if not self.agents:
            raise InputError("no episode is running; call reset()")
        chosen, falls = {name: self._action(name, actions) for name in self._options}, np.zeros(len(OBJECTIVES))
        if FACTORY in chosen:
            self._open(self._graph.pairs[self._options[FACTORY][chosen[FACTORY] - 1], PAIR_FACTORY])
        else:
            picks = np.full((1, len(chosen) + 1), self._opened)
            picks[0, :-1] = [-1 if it == WAIT else self._options[name][it - 1] for name, it in chosen.items()]
            falls = self._batch.step(picks)[0]
            self._begin_round()
        every, over = self.possible_agents, not self._batch.deciding[0]
        self.agents = [] if over else self.agents
        rewards = dict.fromkeys(every, float(falls @ self.weights))
        return (
            self._observations(),
            rewards,
            dict.fromkeys(every, over),
            dict.fromkeys(every, False),
            self._infos(falls),
        )

    def state(self) -> np.ndarray:
        """All the observations, for a central critic."""
        return self._seen.ravel().copy()

    def choices(self, agent: str) -> dict[int, str]:
        """The name of each of the agent's legal actions."""
        pairs = self._pairs[self._options[agent]] if agent in self._options else []
        if agent == FACTORY and len(pairs):
            return {i: self.instance.factories[pair["factory"]].id for i, pair in enumerate(pairs, 1)}
        return {WAIT: "wait"} | {i: self.instance.jobs[pair["job"]].id for i, pair in enumerate(pairs, 1)}

    def schedule(self) -> Schedule:
        """What is scheduled so far. Until the episode ends, its objectives are estimates."""
        return self._batch.schedule(0, self.instance)

    def render(self) -> np.ndarray:
        from envs.charts.gantt import gantt
        from envs.charts.output import pixels

        return pixels(gantt(self.instance, self.schedule()))

    def _action(self, name: str, actions: Mapping[str, Any]) -> int:
        legal, number = list(self.choices(name)), np.asarray(actions.get(name))
        if number.size != 1 or number.dtype.kind not in "iu" or not 0 <= number.item() <= self._slots:
            raise InputError(
                f"{name}: {shown(actions.get(name))} is no action; give a whole number up to {self._slots}"
            )
        if number.item() not in legal and self._illegal == "raise":
            raise InputError(f"{number.item()} is illegal for {name}; choose from {legal}")
        return number.item() if number.item() in legal else legal[number.item() % len(legal)]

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
        (left := Candidates(self._graph, self.hierarchy)).take(self.hierarchy.agents[0], np.array([factory]))
        self._opened, self._options = factory, {}
        for places in Actors(left).places:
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

    def _infos(self, falls: np.ndarray) -> Infos:
        info = {f"reward_{name}": fall for name, fall in zip(OBJECTIVES, falls.tolist(), strict=True)}
        info["operations"] = float(self._batch.simulator.state["committed"][0])
        return {name: dict(info) for name in self.possible_agents}
