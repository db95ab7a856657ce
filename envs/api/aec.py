"""The shop as a PettingZoo AEC environment."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.agents.hierarchy import Hierarchy, named_hierarchy
from envs.api.batch import ShopBatch
from envs.api.episodes import OneEpisode, source_of
from envs.api.padded import Layout
from envs.api.views import usual_view
from envs.errors import InputError, shown
from envs.generators import Generator
from envs.generators.own import OwnInstances
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.observation.kinds import Size
from envs.plugins.choice import all_options
from envs.rewards.choice import RewardChoice

_LARGEST_VALUE = 1e6


class ShopEnv(OneEpisode, AECEnv):
    """The agents of a hierarchy take turns to schedule one operation after another.

    The `objective` agent acts every `period` decisions, `factory` when it has a choice, and the others at each
    decision. Operations that leave no choice are scheduled with no turn at all.

    An observation is a dict. Its `observation` is the padded graph, which `layout.decode` unpacks, followed by each
    agent's action so far in this decision, or -1. `state()` is the same. Its `action_mask` is 1 where legal.

    An action is a row of the graph's jobs, machines or pairs; a factory's number from 1, or 0 for none; or the index
    of an objective or a rule. `infos[agent]["choices"]` names each legal one.

    Once a decision is complete, every agent gets the same reward: the fall in the estimate of each objective, divided
    by its scale and weighted by the user's weights. Infos also give the fall of each objective, as `rewards`.

    `reset` takes an `instance` and five `weights` as options.

    Args:
        shop: A generator's name, for a new instance at each reset; or an instance, a list, a file or a folder.
        hierarchy: `full`, `job_machine` or `flat`.
        weights: One for each of the instance's objectives. Without them, each episode draws its own.
        jobs: A number or `[low, high]`, for a generator.
        machines: The same for machines.
        render_mode: None or `rgb_array`.
        view: The graph: `jobs`, `jobs/2` to `jobs/4`, `lookahead`, or the papers' `operations` and `summary`. By
            default it is the one that `marl train` uses on that shop.
        reward: `estimate`, a paper's, or a plug-in.
        features: Plug-ins whose values are added to the graph's edges.

    Raises:
        InputError: An argument is wrong, or `step` is given an illegal action.
    """

    metadata: ClassVar = {"name": "shop_v1", "render_modes": ["rgb_array"], "is_parallelizable": False, "render_fps": 2}

    def __init__(
        self,
        shop: str | Path | Instance | Generator | OwnInstances = "flexible",
        hierarchy: str | Hierarchy = "full",
        weights: Sequence[float] | None = None,
        jobs: int | Sequence[int] | None = None,
        machines: int | Sequence[int] | None = None,
        render_mode: str | None = None,
        view: str | None = None,
        reward: str | RewardChoice = "estimate",
        features: Sequence[str] | Mapping[str, Any] = (),
    ) -> None:
        self.hierarchy = named_hierarchy(hierarchy) if isinstance(hierarchy, str) else hierarchy
        if self.hierarchy.at_once:
            raise InputError("hierarchy: these agents act at once, and take no turns; use marl.parallel_env()")
        if self.hierarchy.steering:
            raise InputError("hierarchy.steering: here all agents share one observation; set it to false")
        super().__init__(source := source_of(shop, jobs, machines), weights, render_mode)
        view = view or usual_view(source.shop if isinstance(source, Generator) else None)
        self._batch = ShopBatch(1, view, self.hierarchy, reward, features := all_options("feature", features))
        if self._batch.view.local:
            raise InputError(f"view: {view} is for agents that act at once; use marl.parallel_env(hierarchy=...)")
        self.layout = Layout(self._batch.view.with_features(features), self._size, self.hierarchy.has_rules)
        self.possible_agents = self.hierarchy.names
        self.state_space = spaces.Box(-_LARGEST_VALUE, _LARGEST_VALUE, (self.layout.size + len(self.possible_agents),))
        self._set_spaces({it.name: it.count(self.layout.room) for it in self._batch.agents}, self.state_space)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._begin_episode(seed, options)
        self.rewards, self._cumulative_rewards = dict.fromkeys(self.agents, 0.0), dict.fromkeys(self.agents, 0.0)
        self.terminations, self.truncations = dict.fromkeys(self.agents, False), dict.fromkeys(self.agents, False)
        self._begin_decision()

    def observe(self, agent: str) -> dict[str, Any]:
        mask = np.zeros(self.action_spaces[agent].n, np.int8)
        if agent == self.agent_selection and self._running:
            mask[list(self._meanings())] = 1
        return {"observation": self._observation(agent, mask), "action_mask": mask}

    def state(self) -> np.ndarray:
        return np.concatenate([self._vector, self._actions], dtype=np.float32)

    def step(self, action: Any) -> None:
        self._require_running()
        name = self.agent_selection
        if self.terminations[name]:
            self._was_dead_step(action)
            return
        number = np.asarray(action)
        if number.shape or number.dtype.kind not in "iu" or number not in self._legal:
            raise InputError(f"{shown(action)} is illegal for the {name} agent; choose from {self._legal.tolist()}")
        self._cumulative_rewards[name] = 0.0
        self._clear_rewards()
        self._take(int(number))
        self._next_turn()
        self._accumulate_rewards()

    @property
    def _running(self) -> bool:
        return bool(self.agents) and not self.terminations[self.agent_selection]

    def _set_spaces(self, counts: Mapping[str, int], observed: spaces.Space) -> None:
        self.action_spaces = {name: spaces.Discrete(count) for name, count in counts.items()}
        self.observation_spaces = {
            name: spaces.Dict(observation=observed, action_mask=spaces.Box(0, 1, (count,), np.int8))
            for name, count in counts.items()
        }

    def _fits(self, size: Size) -> bool:
        return not np.greater(self._batch.view.room(size), self.layout.room).any()

    def _meanings(self) -> dict[int, int]:
        """For each legal action of this environment, the agent's own that it stands for."""
        return {action: action for action in self._legal.tolist()}

    def _observation(self, agent: str, mask: np.ndarray) -> Any:
        return self.state()

    def _begin_decision(self) -> None:
        self._actions, self._turn = np.full(len(self.possible_agents), -1), 0
        if self._batch.deciding[0]:
            graph = self._batch.observe()
            self._vector, self._candidates = self.layout.encode(graph), Candidates(graph)
            self._next_turn()
        else:
            self._vector, self.terminations = np.zeros(self.layout.size), dict.fromkeys(self.agents, True)
            self.agent_selection, self.infos = self.agents[0], self._infos(None)

    def _take(self, action: int) -> None:
        self._batch.agents[self._turn].take(self._candidates, np.array([action]))
        self._actions[self._turn] = action
        self._turn += 1

    def _next_turn(self) -> None:
        while self._turn < len(self.possible_agents):
            agent = self._batch.agents[self._turn]
            self._legal = np.flatnonzero(agent.mask(self._candidates)[0])
            if agent.has_turn(self._candidates):
                self.agent_selection, self.infos = agent.name, self._infos(agent)
                return
            self._take(self._legal[0])
        self._falls = self._batch.step(self._candidates.pairs, self._candidates.subgoal)[0]
        self.rewards = dict.fromkeys(self.agents, float(self._falls @ self.weights))
        self._begin_decision()

    def _infos(self, acting: Agent | None) -> dict[str, dict[str, Any]]:
        falls = list(zip(OBJECTIVES, self._falls.tolist(), strict=True))
        operations = int(self._batch.simulator.state["committed"][0])
        infos: dict[str, dict[str, Any]] = {
            name: {"rewards": dict(falls), "operations": operations} for name in self.agents
        }
        if acting:
            infos[acting.name]["choices"] = self._choices()
        return infos

    def _choices(self) -> dict[int, str]:
        names = self._batch.agents[self._turn].names(self._candidates, self.instance)
        return {action: names[meaning] for action, meaning in self._meanings().items()}
