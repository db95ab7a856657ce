"""RLlib EnvRunners that collect a fixed fragment of steps from many episodes, and return arrays."""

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
from envs.objectives import OBJECTIVES
from envs.observation.graph import DECISIONS, Graph
from marl.policy.network import Decision
from marl.training.advantages import credit, pay
from marl.training.experience import Experience
from marl.training.module import SPACES
from marl.training.pools import BatchedPool, Episodes, Outcome, Pool
from marl.training.settings import Settings


class Fragment(NamedTuple):
    moves: Experience
    operations: int
    episodes: int
    simulator_seconds: float
    network_seconds: float


class BatchedRunner(EnvRunner):
    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.settings: Settings = config.settings
        self.module = config.rl_module_spec.build()
        self.rng = random_stream(self.settings.seed, TRAINING, self.worker_index or 0)
        self.episodes = Episodes(self.settings, self.worker_index or 0)
        if self.worker_index:
            torch.set_num_threads(1)
        if self.worker_index or not config.num_env_runners:
            self.pool = self.make_pool()
            self.graph = self.pool.observe()

    def make_pool(self) -> Pool:
        return BatchedPool(self.episodes, self.settings.train.envs)

    def sample(self, **kwargs: Any) -> Fragment:
        graphs, decisions, outcomes = [], [], []
        began, simulating = time.perf_counter(), 0.0
        with torch.inference_mode():
            for _ in range(self.settings.train.steps):
                graphs.append(self.graph)
                decisions.append(self.module.forward_exploration({"obs": self.graph}, rng=self.rng)["decision"])
                simulating -= time.perf_counter()
                outcomes.append(self.pool.step(decisions[-1]))
                self.graph = self.pool.observe()
                simulating += time.perf_counter()
            decisions.append(self.module.forward_inference({"obs": self.graph})["decision"])
            moves = self._experience(Graph.join(graphs), decisions, outcomes)
        operations, episodes = sum(o.operations for o in outcomes), sum(int(o.ended.sum()) for o in outcomes)
        return Fragment(moves, operations, episodes, simulating, time.perf_counter() - began - simulating)

    def _experience(self, graph: Graph, decisions: list[Decision], outcomes: list[Outcome]) -> Experience:
        """The last decision only lends its values, for the episodes that the fragment cuts."""
        settings, taken = self.settings, decisions[:-1]
        rewards, ended = np.stack([o.rewards for o in outcomes]), np.stack([o.ended for o in outcomes])
        values = torch.stack([d.values for d in decisions]).numpy()
        counts = graph.counts[:, DECISIONS].reshape(ended.shape)
        advantages, targets = credit(
            settings.hierarchy, rewards, values, ended, counts, settings.shop.gamma, settings.method.gae_lambda
        )
        weights = graph.shop[:, : len(OBJECTIVES)].reshape(rewards.shape)
        advantages *= pay(settings.hierarchy, weights, np.stack([d.focus for d in taken]), settings.method.focus_share)
        return Experience(
            graph,
            np.concatenate([d.actions for d in taken]),
            np.concatenate([d.free for d in taken]),
            torch.cat([d.log_probs() for d in taken]).numpy(),
            np.concatenate(advantages, dtype=np.float32),
            np.concatenate(targets, dtype=np.float32),
        )

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return {}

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
        """Nothing is held open."""


class PettingZooRunner(BatchedRunner):
    """The same module and the same transitions, through environments that users can wrap."""

    def make_pool(self) -> Pool:
        from marl.training.pettingzoo_pool import PettingZooPool

        return PettingZooPool(self.episodes, self.settings.train.envs)
