"""MAPPO as an RLlib Algorithm."""

import tempfile
import time
from typing import Any

import numpy as np
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.metrics.metrics_logger import MetricsLogger

from marl.policy.network import Network
from marl.training.experience import Experience
from marl.training.learner import MappoLearner, as_batch
from marl.training.module import SPACES, ShopModule
from marl.training.runners import BatchedRunner, Fragment, PettingZooRunner
from marl.training.settings import Settings

RUNNERS = {"batched": BatchedRunner, "pettingzoo": PettingZooRunner}


class MappoConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or Mappo)
        self.settings: Settings | None = None
        # The runners have no connectors whose state would need merging.
        self._dont_auto_sync_env_runner_states = True

    def following(self, settings: Settings) -> "MappoConfig":
        self.settings, cluster = settings, settings.cluster
        self.env_runners(env_runner_cls=RUNNERS[settings.train.runner], num_env_runners=cluster.runners)
        self.learners(num_learners=cluster.learners)
        self.rl_module(rl_module_spec=self.get_default_rl_module_spec())
        # A minibatch without a factory leaves the factory agent's weights unused.
        self.framework("torch", torch_ddp_kwargs={"find_unused_parameters": True})
        self.debugging(seed=settings.seed, log_level="ERROR", log_sys_usage=False)
        return self

    def get_default_learner_class(self) -> type:
        return MappoLearner

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        assert self.settings is not None
        return RLModuleSpec(ShopModule, *SPACES, model_config=self.settings.network.model_dump())


class Mappo(Algorithm):
    """One `train()` samples a fragment on every runner, learns from them all, and sends the new weights back."""

    metrics: MetricsLogger
    progress = 0.0
    """The share of the run's budget that is spent, which sets the learning rate."""

    @classmethod
    def get_default_config(cls) -> MappoConfig:
        return MappoConfig()

    def _setup_logdir(self) -> None:
        """Tune would make an empty folder in the user's home for every run."""
        self._logdir = tempfile.gettempdir()

    @property
    def network(self) -> Network:
        """With the latest weights."""
        return self.env_runner.module.network

    def training_step(self) -> None:
        fragments: list[Fragment] = self.env_runner_group.foreach_env_runner(
            lambda runner: runner.sample(), local_env_runner=not self.config.num_env_runners
        )
        began = time.perf_counter()
        figures = self.learn(Experience.join([fragment.moves for fragment in fragments]))
        self.env_runner_group.sync_weights(from_worker_or_learner_group=self.learner_group)
        figures |= {
            "new_operations": sum(fragment.operations for fragment in fragments),
            "new_episodes": sum(fragment.episodes for fragment in fragments),
            "time/simulator": max(fragment.simulator_seconds for fragment in fragments),
            "time/network": max(fragment.network_seconds for fragment in fragments),
            "time/learning": time.perf_counter() - began,
        }
        for name, value in figures.items():
            self.metrics.log_value(("figures", name), value, window=1)

    def learn(self, moves: Experience) -> dict[str, Any]:
        moves, size = moves.standardised(), len(moves.actions)
        minibatches = max(1, round(size / self.config.settings.method.minibatch))
        timesteps = {"iteration": self.iteration + 1, "progress": self.progress, "minibatches": minibatches}
        if (learners := self.config.num_learners) > 1:
            batches = [as_batch(moves.select(np.arange(i, size, learners))) for i in range(learners)]
            results = self.learner_group.update(batches=batches, timesteps=timesteps)
        else:
            results = self.learner_group.update(batch=as_batch(moves), timesteps=timesteps)
        names = [name for name in results[0][DEFAULT_MODULE_ID] if "/" in name]
        return {name: float(np.mean([float(result[DEFAULT_MODULE_ID][name]) for result in results])) for name in names}
