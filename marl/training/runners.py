"""RLlib EnvRunners that collect a fixed fragment of steps from many episodes, and return arrays."""

import copy
import time
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner

from envs.generators import TRAINING, random_stream
from envs.objectives import ENERGY, OBJECTIVES
from envs.observation.graph import DECISIONS, Graph
from marl.policy.network import Decision
from marl.policy.play import one_thread
from marl.training.advantages import credit, evened, pay
from marl.training.experience import Experience
from marl.training.module import SPACES
from marl.training.pettingzoo_pool import PettingZooPool
from marl.training.pools import BatchedPool, Episodes, Outcome, Pool
from marl.training.settings import Settings

# Sets the draws of actions apart from those of instances and weights, whose keys are shorter.
_ACTIONS = (0, 0)
# A fragment that is cut by the clock has at most this many times `train.steps` steps.
_LONGEST = 2


class Brief(NamedTuple):
    """What a runner is told before each fragment."""

    iteration: int
    weight: float | None
    epsilon: float
    seconds: float | None = None  # to sample for, in place of `train.steps` steps


class Fragment(NamedTuple):
    moves: Any  # an Experience, or Ray's reference to one
    operations: int
    episodes: int
    simulator_seconds: float
    network_seconds: float
    pace: float  # the seconds that `train.steps` steps take
    storing_seconds: float = 0.0


class BatchedRunner(EnvRunner):
    pool_class: type[Pool] = BatchedPool

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.settings: Settings = config.settings
        self.module = config.rl_module_spec.build()
        self.episodes = Episodes(self.settings, self.worker_index or 0)
        self.pool: Pool | None = None

    def prepare(self, brief: Brief, saved: dict[str, Any] | None = None) -> Pool:
        """Start the episodes. A worker that replaces a dead one skips all that the dead one can have drawn."""
        if self.pool is None:
            train = self.settings.train
            drawn = saved["drawn"] if saved else brief.iteration * train.envs * (_LONGEST * train.steps + 1)
            self.pool = self.pool_class(self.episodes, drawn, brief.weight)
            if not (saved and self.pool.restore(saved["running"])):
                self.pool.fill()
            self.graph = self.pool.observe()
        return self.pool

    def snapshot(self) -> dict[str, Any] | None:
        return None if self.pool is None else {"drawn": self.pool.drawn, "running": copy.deepcopy(self.pool.running)}

    def sample(self, brief: Brief) -> Fragment:
        pool, graphs, decisions, outcomes = self.prepare(brief), [], [], []
        pool.weight = brief.weight
        rng = random_stream(self.settings.seed, TRAINING, self.episodes.worker, brief.iteration, *_ACTIONS)
        began, simulating, steps = time.perf_counter(), 0.0, self.settings.train.steps
        with torch.inference_mode(), one_thread():
            for _ in range(steps if brief.seconds is None else _LONGEST * steps):
                decision = self.module.forward_exploration({"obs": self.graph}, rng=rng, epsilon=brief.epsilon)[
                    "decision"
                ]
                graphs.append(self.graph)
                decisions.append(decision)
                simulating -= time.perf_counter()
                outcomes.append(pool.step(decision.moves()))
                self.graph = pool.observe()
                simulating += time.perf_counter()
                stepping = time.perf_counter() - began
                if brief.seconds is not None and stepping * (1 + 0.5 / len(graphs)) > brief.seconds:
                    break
            decisions.append(self.module.forward_inference({"obs": self.graph})["decision"])
            moves = self._experience(Graph.join(graphs), decisions, outcomes)
        operations, episodes = sum(o.operations for o in outcomes), sum(int(o.ended.sum()) for o in outcomes)
        thinking = time.perf_counter() - began - simulating
        return Fragment(moves, operations, episodes, simulating, thinking, stepping * steps / len(graphs))

    def _experience(self, graph: Graph, decisions: list[Decision], outcomes: list[Outcome]) -> Experience:
        """The last decision only lends its values, for the episodes that the fragment cuts."""
        hierarchy, method, taken = self.settings.hierarchy, self.settings.method, decisions[:-1]
        rewards, ended = np.stack([o.rewards for o in outcomes]), np.stack([o.ended for o in outcomes])
        values = torch.stack([d.values for d in decisions]).numpy()
        counts = graph.counts[:, DECISIONS].reshape(ended.shape)
        lambdas = np.full(len(OBJECTIVES), method.gae_lambda)
        if method.energy_lambda is not None:
            lambdas[ENERGY] = method.energy_lambda
        advantages, targets = credit(
            hierarchy, rewards, values, ended, counts, method.gamma, lambdas, method.period_discount
        )
        weights = graph.shop[:, : len(OBJECTIVES)].reshape(rewards.shape)
        paid = pay(hierarchy, weights, np.stack([d.focus for d in taken]), method.focus_share)
        onward = np.full(ended.shape, ended.shape[1])
        onward[-1] = -1
        return Experience(
            graph,
            np.concatenate([d.actions for d in taken]),
            np.concatenate([d.free for d in taken]),
            torch.cat([d.log_probs() for d in taken]).numpy(),
            np.concatenate(evened(advantages, method.evening) * paid, dtype=np.float32),
            np.concatenate(targets, dtype=np.float32),
            np.concatenate((rewards * paid[:, :, -1]).sum(2), dtype=np.float32),
            np.where(ended, 0, onward).ravel(),
        )

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """RLlib hands this to a worker that replaces a dead one."""
        return {COMPONENT_RL_MODULE: {DEFAULT_MODULE_ID: self.module.get_state()}}

    def set_state(self, state: dict[str, Any]) -> None:
        if (weights := state.get(COMPONENT_RL_MODULE)) is not None:
            weights = ray.get(weights) if isinstance(weights, ray.ObjectRef) else weights
            self.module.set_state(weights[DEFAULT_MODULE_ID])

    def get_spaces(self) -> dict[str, tuple[gym.Space, gym.Space]]:
        return {INPUT_ENV_SPACES: SPACES, DEFAULT_MODULE_ID: SPACES}

    def get_metrics(self) -> dict[str, Any]:
        return self.metrics.reduce()

    def assert_healthy(self) -> None:
        assert self.module is not None

    def stop(self) -> None:
        self.pool = None


class PettingZooRunner(BatchedRunner):
    """The same module and the same transitions, through environments that users can wrap."""

    pool_class = PettingZooPool
