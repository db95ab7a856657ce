"""RLlib's loop, as its Algorithm. It runs whichever algorithms of ours the settings name."""

import time
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np
import ray
import torch
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.core import COMPONENT_ENV_RUNNER, COMPONENT_EVAL_ENV_RUNNER, COMPONENT_LEARNER_GROUP
from ray.rllib.utils import force_list
from ray.rllib.utils.metrics.metrics_logger import MetricsLogger

from marl.config.cores import reserved_cores
from marl.policy.arrays import as_torch
from marl.policy.file import Policy
from marl.policy.network import Network
from marl.training import counters
from marl.training.budget import Budget, Counts
from marl.training.hardware import compute_repeatably, keep_freed_memory
from marl.training.learning.learner import ShopLearner
from marl.training.learning.learners import Learners, mean_metrics
from marl.training.ray.local import local_ray, ray_is_ours
from marl.training.ray.rllib_private import NoLogFolder, learners_joined
from marl.training.sampling.rollouts import LocalRollouts, RemoteRollouts
from marl.training.sampling.runners import SampleRequest
from marl.training.selection import Selection
from marl.training.start import starting_weights
from marl.training.trainer_config import TrainerConfig
from marl.training.validation import Validation

# So small a network gains nothing from more threads than this.
_MOST_THREADS = 4
# Our part of RLlib's state, and the parts that it replaces.
_OURS, _RUNNERS = "shopmarl", [COMPONENT_ENV_RUNNER, COMPONENT_EVAL_ENV_RUNNER]


class Trainer(NoLogFolder, Algorithm):
    """One `train()` samples a fragment on every runner, learns from them all, and sends the new weights back."""

    metrics: MetricsLogger
    latest: dict[str, float]  # the last iteration's metrics. RLlib's results would keep those of an earlier phase too

    @classmethod
    def get_default_config(cls) -> TrainerConfig:
        return TrainerConfig(cls)

    def setup(self, config: TrainerConfig) -> None:
        self.config.plugins.unpack()
        settings = self.config.settings
        # Or RLlib would start one that listens on every interface.
        local_ray(settings.cluster.runners)
        one_node = sum(node["Alive"] for node in ray.nodes()) == 1
        alone = ray_is_ours() or (settings.cluster.name == "local" and one_node)
        # Before and after RLlib builds the network: orthogonal first weights differ with the number of threads.
        self.take_threads()
        with learners_joined(alone, settings.cluster.patience, self.config.logs):
            super().setup(config)
        self.take_threads()
        keep_freed_memory()
        self.budget, self._prepared = Budget(settings), False

    def take_threads(self) -> None:
        """For the calling thread. A sampler that overlaps in this process has one of them."""
        settings = self.config.settings
        cluster = settings.cluster
        threads = cluster.threads or min(reserved_cores(), _MOST_THREADS)
        if cluster.learners or (cluster.name in ("slurm", "kubernetes") and cluster.runners):
            # The other cores of its allocation are the workers'.
            threads = cluster.driver_cores
        threads -= settings.overlaps and not cluster.runners
        torch.set_num_threads(max(1, threads))
        compute_repeatably(settings.train.deterministic)

    def cleanup(self) -> None:
        self.rollouts.close()
        super().cleanup()

    @property
    def network(self) -> Network:
        """With the latest weights."""
        return self.env_runner.module.network

    @cached_property
    def rollouts(self) -> LocalRollouts | RemoteRollouts:
        if self.config.num_env_runners:
            return RemoteRollouts(self.env_runner_group, self.config.settings)
        return LocalRollouts(self.env_runner)

    @cached_property
    def learners(self) -> Learners:
        return Learners(self.learner_group)

    def prepare(self, saved: dict[str, Any] | None = None) -> None:
        """Start the runners' episodes: from a snapshot, which may be of another cluster, or else from the start."""
        self._prepared, request, runners = True, self._request(), saved["runners"] if saved else {}
        if not saved and (weights := starting_weights(self.config.settings)):
            self.load_network(weights)
        if saved:
            own: Iterator[dict[str, Any]] = cycle([{}, *saved.get("other_learners", [])])
            states = [saved["learner"] | next(own) for _ in range(self.learners.count)]
            self.learners.call([partial(ShopLearner.restore, saved=state) for state in states])
        self._fetch_weights()
        if under_way := saved.get("under_way") if saved and self.config.settings.overlaps else None:
            request = request._replace(**under_way["request"])
        self.rollouts.each(lambda runner: runner.prepare(request, runners.get(str(runner.episodes.worker))).size)
        if under_way and isinstance(self.rollouts, LocalRollouts):
            self.rollouts.begin(request, under_way["weights"])

    def snapshot(self) -> dict[str, Any]:
        first, *others = self.learners.each(ShopLearner.snapshot)
        return {"learner": first, "other_learners": others, **self.rollouts.snapshot()}

    def load_network(self, tensors: dict[str, np.ndarray]) -> None:
        self.learners.each(partial(ShopLearner.load_network, weights=tensors))
        self._fetch_weights()

    def get_state(self, components: Any = None, *, not_components: Any = None, **kwargs: Any) -> dict[str, Any]:
        state = super().get_state(components, not_components=[*force_list(not_components), *_RUNNERS], **kwargs)
        if components is None:
            state[_OURS] = {"snapshot": self.snapshot(), "counts": asdict(self.budget.counts)}
        return state

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        if ours := state.get(_OURS):
            self.budget.counts = Counts(**ours["counts"])
            self.rollouts.forget()
            self.prepare(ours["snapshot"])

    def get_checkpointable_components(self) -> list[tuple[str, Any]]:
        return [(COMPONENT_LEARNER_GROUP, self.learner_group)]

    def evaluate(self, parallel_train_future: Any = None) -> dict[str, float]:
        """The metrics of a run's validation, such as `score`, `hypervolume` and `rule_ratio`."""
        config, told = self.config, {"algorithm": self, "metrics_logger": self.metrics}
        make_callback("on_evaluate_start", self.callbacks, config.callbacks_on_evaluate_start, kwargs=told)
        self._begin()
        metrics = self.validation(self.network, self.budget.counts.weight)
        told["evaluation_metrics"] = results = {key.removeprefix("validation/"): it for key, it in metrics.items()}
        make_callback("on_evaluate_end", self.callbacks, config.callbacks_on_evaluate_end, kwargs=told)
        return results

    def policy(self) -> Policy:
        """The network as it is now, for `marl.solve` or to save."""
        self._begin()
        selection = Selection(self.config.settings)
        selection.offer(0, 0.0, self.network, self.budget.counts.operations)
        return selection.policy()

    @cached_property
    def validation(self) -> Validation:
        rollouts = self.rollouts
        return Validation(self.config.settings, rollouts.examine if isinstance(rollouts, RemoteRollouts) else None)

    def _begin(self) -> None:
        """Not in `setup`, since an algorithm that is restored needs no `train.start_from`, which may have gone."""
        if not self._prepared:
            self.prepare()

    def training_step(self) -> None:
        """Between two of them the clock runs only if the caller has started it."""
        self._begin()
        budget, metrics = self.budget, None
        stood, plan = budget.start_clock(), budget.plan()
        while metrics is None:
            began = time.perf_counter()
            fragments = self.rollouts.collect(self._request())
            if self.config.settings.overlaps:
                self.rollouts.begin(self._request(ahead=1))
            waited = time.perf_counter() - began
            # A fragment may still have been under way when its phase ran out.
            progress = 1.0 if fragments[0].phase < budget.phase() else plan.progress
            metrics = self.learners.learn(fragments, budget.counts.iteration + 1, progress, plan.stride)
        self._fetch_weights()
        counters.count(self.metrics, fragments, self.config.settings.hierarchy.names, int(metrics.pop("decisions", 0)))
        if returns := [value for fragment in fragments for value in fragment.returns]:
            metrics["episode_return"] = float(np.mean(returns))
        self.latest = metrics = {
            **metrics,
            **mean_metrics([fragment.metrics for fragment in fragments]),
            "workers": len(fragments),
            "new_operations": sum(fragment.operations for fragment in fragments),
            "new_episodes": len(returns),
            "time/simulator": max(fragment.simulator_seconds for fragment in fragments),
            "time/network": max(fragment.network_seconds for fragment in fragments),
            "time/storing": max(fragment.storing_seconds for fragment in fragments),
            "time/waiting": waited,
        }
        for name, value in metrics.items():
            self.metrics.log_value(("figures", name), value, window=1)
        budget.add_iteration(int(metrics["new_operations"]), sum(fragment.demonstrated for fragment in fragments))
        if stood:
            budget.stop_clock()

    def _request(self, ahead: int = 0) -> SampleRequest:
        budget, plan = self.budget, self.budget.plan()
        return SampleRequest(budget.counts.iteration + ahead, plan.weight, plan.progress, phase=budget.phase(ahead))

    def _fetch_weights(self) -> None:
        self.network.load_state_dict(as_torch(self.learners.each(ShopLearner.weights)[0]))
