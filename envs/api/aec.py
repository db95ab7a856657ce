"""The shop as a PettingZoo AEC environment."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from envs.api.batch import ShopBatch
from envs.api.episodes import next_episode, source_of
from envs.api.hierarchy import Agent, Candidates, Hierarchy, named_hierarchy
from envs.api.padded import Layout
from envs.api.views import usual_view
from envs.errors import InputError, shown, suggest
from envs.generators import Generator
from envs.generators.own import OwnInstances
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.model.schedule import Schedule
from envs.observation.graph import DECISIONS, PAIR_FACTORY, PAIR_JOB, PAIR_MACHINE
from envs.observation.kinds import Size
from envs.plugins.choice import all_options
from envs.rewards.choice import RewardChoice

_LARGEST_VALUE = 1e6


class ShopEnv(AECEnv):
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
        super().__init__()
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"unknown choice {shown(render_mode)}; {suggest(str(render_mode), ['rgb_array'])}")
        self.render_mode, self._weights, features = render_mode, weights, all_options("feature", features)
        self.hierarchy = named_hierarchy(hierarchy) if isinstance(hierarchy, str) else hierarchy
        if self.hierarchy.at_once:
            raise InputError("hierarchy: these machines act at once, and take no turns; use marl.parallel_env()")
        if self.hierarchy.steering:
            raise InputError("hierarchy.steering: here all agents share one observation; set it to false")
        self._source = source = source_of(shop, jobs, machines)
        view = view or usual_view(source.shop if isinstance(source, Generator) else None)
        self._batch, self._rng = ShopBatch(1, view, self.hierarchy, reward, features), np.random.default_rng()
        size = Size(*(source.size if isinstance(source, Instance) else source.largest()))
        self.layout = Layout(self._batch.view.with_features(features), size, self.hierarchy.has_rules)
        self.possible_agents = self.hierarchy.names
        self.state_space = spaces.Box(-_LARGEST_VALUE, _LARGEST_VALUE, (self.layout.size + len(self.possible_agents),))
        self.action_spaces: dict[str, Any] = {
            agent.name: spaces.Discrete(self._n_actions(agent)) for agent in self.hierarchy.agents
        }
        self.observation_spaces = {
            name: spaces.Dict(observation=self.state_space, action_mask=spaces.Box(0, 1, (space.n,), np.int8))
            for name, space in self.action_spaces.items()
        }
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        instance, weights = next_episode(self._source, self._weights, options or {}, self._rng)
        if np.greater(self._batch.view.room(Size(*instance.size)), self.layout.room).any():
            raise InputError("the instance is larger than this environment's spaces; make an environment from it")
        self._batch.load(0, instance, weights)
        self.instance, self.weights = instance, weights
        self.agents = list(self.possible_agents)
        self.rewards, self._cumulative_rewards = dict.fromkeys(self.agents, 0.0), dict.fromkeys(self.agents, 0.0)
        self.terminations, self.truncations = dict.fromkeys(self.agents, False), dict.fromkeys(self.agents, False)
        self._falls = np.zeros(len(OBJECTIVES))
        self._begin_decision()

    def observe(self, agent: str) -> dict[str, np.ndarray]:
        mask = np.zeros(self.action_spaces[agent].n, np.int8)
        if agent == self.agent_selection and self._batch.deciding[0]:
            mask[self._legal] = 1
        return {"observation": self.state(), "action_mask": mask}

    def state(self) -> np.ndarray:
        return np.concatenate([self._vector, self._actions], dtype=np.float32)

    def step(self, action: Any) -> None:
        if not self.agents:
            raise InputError("no episode is running; call reset()")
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

    def schedule(self) -> Schedule:
        """What is scheduled so far. Until the episode ends, its objectives are estimates."""
        return self._batch.schedule(0, self.instance)

    def render(self) -> np.ndarray:
        """The Gantt chart so far, as [height, width, 3] bytes."""
        from envs.charts.gantt import gantt
        from envs.charts.output import pixels

        return pixels(gantt(self.instance, self.schedule()))

    def close(self) -> None:
        """Nothing is held open."""

    def _n_actions(self, agent: Agent) -> int:
        room = self.layout.room
        sizes = {"job": room.jobs, "machine": room.machines, "factory": room.factories + 1, "pair": room.pairs}
        return len(agent.rules) or sizes.get(agent.name, len(OBJECTIVES))

    def _begin_decision(self) -> None:
        self._actions, self._turn = np.full(len(self.possible_agents), -1), 0
        if self._batch.deciding[0]:
            graph = self._batch.observe()
            self._vector, self._candidates = self.layout.encode(graph), Candidates(graph, self.hierarchy)
            self._next_turn()
        else:
            self._vector, self.terminations = np.zeros(self.layout.size), dict.fromkeys(self.agents, True)
            self.agent_selection, self.infos = self.agents[0], self._infos(None)

    def _take(self, action: int) -> None:
        self._candidates.take(self.hierarchy.agents[self._turn], np.array([action]))
        self._actions[self._turn] = action
        self._turn += 1

    def _next_turn(self) -> None:
        while self._turn < len(self.possible_agents):
            agent = self.hierarchy.agents[self._turn]
            self._legal = np.flatnonzero(self._candidates.mask(agent)[0])
            rests = agent.name == "objective" and self._candidates.graph.counts[0, DECISIONS] % self.hierarchy.period
            if not rests and (agent.name != "factory" or len(self._legal) > 1):
                self.agent_selection, self.infos = agent.name, self._infos(agent)
                return
            self._take(self._legal[0])
        subgoal = self._actions[:1] if self.possible_agents[0] == "objective" else None
        self._falls = self._batch.step(self._candidates.pairs(), subgoal)[0]
        self.rewards = dict.fromkeys(self.agents, float(self._falls @ self.weights))
        self._begin_decision()

    def _infos(self, acting: Agent | None) -> dict[str, dict[str, Any]]:
        falls = list(zip(OBJECTIVES, self._falls.tolist(), strict=True))
        operations = int(self._batch.simulator.state["committed"][0])
        infos: dict[str, dict[str, Any]] = {
            name: {"rewards": dict(falls), "operations": operations} for name in self.agents
        }
        if acting:
            infos[acting.name]["choices"] = self._choices(acting)
        return infos

    def _choices(self, agent: Agent) -> dict[int, str]:
        if agent.name == "objective" or agent.rules:
            return {action: (agent.rules or OBJECTIVES)[action] for action in self._legal.tolist()}
        choices, instance, left = {}, self.instance, self._candidates
        for action, pair in zip(left.actions(agent).tolist(), left.graph.pairs[left.left], strict=True):
            job, machine = instance.jobs[pair[PAIR_JOB]].id, instance.machines[pair[PAIR_MACHINE]].id
            factory = instance.factories[pair[PAIR_FACTORY] - 1].id if pair[PAIR_FACTORY] else ""
            choices[action] = {"job": job, "machine": machine, "factory": factory}.get(
                agent.name, f"{job} on {machine}"
            )
        return choices
