"""The shop as a PettingZoo AEC environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from envs.batch import VIEWS, ShopBatch, ViewName
from envs.errors import InputError, shown, suggest
from envs.files import load_instance
from envs.generators import SHOPS, Generator
from envs.generators.own import OwnInstances
from envs.hierarchy import Agent, Candidates, Hierarchy, named_hierarchy
from envs.instance import Instance
from envs.objectives import OBJECTIVES, draw_weights, weight_vector
from envs.observation.flat import Layout
from envs.observation.graph import DECISIONS, PAIR_FACTORY, PAIR_JOB, PAIR_MACHINE
from envs.observation.kinds import Size
from envs.rewards import COVERS, RewardName
from envs.schedule import Schedule

_LARGEST_VALUE = 1e6


class ShopEnv(AECEnv):
    """The agents of a hierarchy take turns to schedule one operation after another.

    `shop` is a generator's name, for a new instance at each reset, one instance, its file, or a folder of them.
    `weights` are in the order of its objectives; without them each episode draws its own. `reset` also takes an
    `instance` and `weights` (five of them) as options. `view` and `reward` swap in playouts or a paper's.

    Turns: `objective` acts every `period` decisions, `factory` when it has a choice, and the others at each decision.
    Operations that leave no choice are scheduled with no turn at all.

    Observation: `observation` is the padded graph (`layout.decode` unpacks it), then each agent's action so far in
    this decision, or -1; `state()` is the same. `action_mask` is 1 where legal, and any other action raises.

    Action: a row of the graph's jobs, machines or pairs; a factory's number from 1, or 0 for none; an objective's
    or a rule's index. `infos[agent]["choices"]` names each legal one.

    Reward: every agent gets the fall of the estimated weighted objective. The rewards of an episode add up to the
    first estimate less the true value. Infos also give it for each objective, and the operations scheduled.
    """

    metadata: ClassVar = {"name": "shop_v1", "render_modes": ["rgb_array"], "is_parallelizable": False, "render_fps": 2}

    def __init__(
        self,
        shop: str | Path | Instance = "flexible",
        hierarchy: str | Hierarchy = "full",
        weights: Sequence[float] | None = None,
        jobs: int | Sequence[int] | None = None,
        machines: int | Sequence[int] | None = None,
        render_mode: str | None = None,
        view: ViewName = "jobs",
        reward: RewardName = "estimate",
    ) -> None:
        super().__init__()
        for value, known in ((render_mode or "rgb_array", ["rgb_array"]), (view, VIEWS), (reward, COVERS)):
            if value not in known:
                raise InputError(f"unknown choice {shown(value)}; {suggest(value, known)}")
        self.render_mode, self._weights = render_mode, weights
        self.hierarchy = named_hierarchy(hierarchy) if isinstance(hierarchy, str) else hierarchy
        self._batch, self._rng = ShopBatch(1, view, self.hierarchy.has_rules, reward), np.random.default_rng()
        self._source: Generator | OwnInstances | Instance
        if isinstance(shop, str) and (shop in SHOPS or (shop.isidentifier() and not Path(shop).exists())):
            self._source = Generator(shop, jobs, machines)
            size = Size(*self._source.largest())
        elif not isinstance(shop, Instance) and Path(shop).is_dir():
            self._source = OwnInstances(shop)
            size = Size(*self._source.largest())
        else:
            self._source = shop if isinstance(shop, Instance) else load_instance(shop)
            size = Size(*self._source.size)
        self.layout = Layout(self._batch.view, size, self.hierarchy.has_rules)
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
        options, source = options or {}, self._source
        instance = options.get("instance") or (source if isinstance(source, Instance) else source(self._rng))
        if np.greater(self._batch.view.room(Size(*instance.size)), self.layout.room).any():
            raise InputError("the instance is larger than this environment's spaces; make an environment from it")
        if "weights" in options:
            weights = weight_vector(OBJECTIVES, options["weights"])
        elif self._weights is not None:
            weights = weight_vector(instance.objectives, self._weights)
        else:
            weights = draw_weights(instance.objectives, self._rng)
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
        objectives = {name: self._batch.objectives(0)[name] for name in self.instance.objectives}
        return Schedule(objectives=objectives, operations=self._batch.tasks(0, self.instance))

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
            self._vector, self._candidates = self.layout.encode(graph), Candidates(graph, self.hierarchy.period)
            self._next_turn()
        else:
            self._vector, self.terminations = np.zeros(self.layout.size), dict.fromkeys(self.agents, True)
            self.agent_selection, self.infos = self.agents[0], {name: self._info() for name in self.agents}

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
                self.agent_selection, self.infos = agent.name, {name: self._info() for name in self.agents}
                self.infos[agent.name]["choices"] = self._choices(agent)
                return
            self._take(self._legal[0])
        focus = self._actions[:1] if self.possible_agents[0] == "objective" else None
        self._falls = self._batch.step(self._candidates.pairs(), focus)[0]
        self.rewards = dict.fromkeys(self.agents, float(self._falls @ self.weights))
        self._begin_decision()

    def _info(self) -> dict[str, Any]:
        falls = dict(zip(OBJECTIVES, self._falls.tolist(), strict=True))
        return {"rewards": falls, "operations": int(self._batch.simulator.state["committed"][0])}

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
