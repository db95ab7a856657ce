"""MAPPO as an RLlib Algorithm. The published methods are settings of it."""

import tempfile
import time
from collections.abc import Callable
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
from marl.training.runners import BatchedRunner, Brief, PettingZooRunner
from marl.training.settings import Settings

RUNNERS = {"batched": BatchedRunner, "pettingzoo": PettingZooRunner}
# Epsilon falls from 1 to its final value over this share of the budget.
_EXPLORING_SHARE = 0.3
_PATIENCE = 300


class MappoConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or Mappo)
        self.settings: Settings | None = None
        # The runners have no connectors whose state would need merging.
        self._dont_auto_sync_env_runner_states = True

    def following(self, settings: Settings) -> "MappoConfig":
        self.settings, cluster = settings, settings.cluster
        # On one machine the workers share the cores, so they reserve none and never wait for any.
        self.env_runners(
            env_runner_cls=RUNNERS[settings.train.runner], num_env_runners=cluster.runners, num_cpus_per_env_runner=0
        )
        self.rl_module(rl_module_spec=self.get_default_rl_module_spec())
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
    # Set by the run before each iteration: the iterations done, the share of the budget that is spent, and the
    # weight on the first objective, if episodes are not to draw their own.
    done = 0
    progress = 0.0
    weight: float | None = None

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

    def prepare(self, saved: dict[str, Any] | None = None) -> None:
        """Start the runners' episodes; from a snapshot, if there is one."""
        brief, runners = self._brief(), saved["runners"] if saved else {}
        if saved:
            learner = saved["learner"]
            self._on_learners(lambda it: it.restore(learner))
            self._send_weights()
        self._on_runners(lambda runner: runner.prepare(brief, runners.get(str(runner.episodes.worker))).size)

    def snapshot(self) -> dict[str, Any]:
        runners = dict(self._on_runners(lambda runner: (str(runner.episodes.worker), runner.snapshot())))
        return {"learner": self._on_learners(lambda learner: learner.snapshot())[0], "runners": runners}

    def load_network(self, tensors: dict[str, np.ndarray]) -> None:
        self._on_learners(lambda learner: learner.load_network(tensors))
        self._send_weights()

    def training_step(self) -> None:
        brief = self._brief()
        deadline = time.monotonic() + _PATIENCE
        while not (fragments := self._on_runners(lambda runner: runner.sample(brief))):
            if time.monotonic() > deadline:
                raise RuntimeError(f"every rollout worker has failed, and none came back in {_PATIENCE} s")
            self.restore_env_runners(self.env_runner_group)
            time.sleep(1)
        began = time.perf_counter()
        figures = self.learn([fragment.moves for fragment in fragments])
        self._send_weights()
        self.done += 1
        figures |= {
            "new_operations": sum(fragment.operations for fragment in fragments),
            "new_episodes": sum(fragment.episodes for fragment in fragments),
            "time/simulator": max(fragment.simulator_seconds for fragment in fragments),
            "time/network": max(fragment.network_seconds for fragment in fragments),
            "time/learning": time.perf_counter() - began,
        }
        for name, value in figures.items():
            self.metrics.log_value(("figures", name), value, window=1)

    def learn(self, parts: list[Experience]) -> dict[str, Any]:
        moves = Experience.join(parts).standardised()
        timesteps = {"iteration": self.done + 1, "progress": self.progress}
        (result,) = self.learner_group.update(batch=as_batch(moves.columns()), timesteps=timesteps)
        return {name: float(value) for name, value in result[DEFAULT_MODULE_ID].items() if "/" in name}

    def _brief(self) -> Brief:
        final = self.config.settings.method.q.final_epsilon
        return Brief(self.done, self.weight, epsilon=max(final, 1 - (1 - final) * self.progress / _EXPLORING_SHARE))

    def _on_runners(self, call: Callable[[BatchedRunner], Any]) -> list[Any]:
        return self.env_runner_group.foreach_env_runner(call, local_env_runner=not self.config.num_env_runners)

    def _on_learners(self, call: Callable[[MappoLearner], Any]) -> list[Any]:
        return [result.get() for result in self.learner_group.foreach_learner(call)]

    def _send_weights(self) -> None:
        self.env_runner_group.sync_weights(from_worker_or_learner_group=self.learner_group)
