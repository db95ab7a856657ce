"""The driver's side of the rollout workers. One that dies costs its fragment, and Ray starts another."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import ray
from ray.rllib.env.env_runner_group import EnvRunnerGroup

from marl.training.cluster_settings import ClusterSettings
from marl.training.runners import BatchedRunner, Brief, Fragment


def _caught(call: Callable[[BatchedRunner], Any], runner: BatchedRunner) -> Any:
    """RLlib would take an error for a crash, and restart the worker only to meet it again."""
    try:
        return call(runner)
    except Exception as error:
        return error


def _raised(results: list[Any]) -> list[Any]:
    for result in results:
        if isinstance(result, Exception):
            raise result
    return results


def _sample(brief: Brief, weights: ray.ObjectRef, runner: BatchedRunner) -> Fragment:
    """The moves stay in the worker's object store until a learner fetches them."""
    runner.module.set_state(ray.get(weights))
    fragment = runner.sample(brief)
    began = time.perf_counter()
    return fragment._replace(moves=ray.put(fragment.moves), storing_seconds=time.perf_counter() - began)


class Rollouts:
    """Workers that overlap all sample for as long as the middle one last took, so that none waits for the slowest."""

    def __init__(self, group: EnvRunnerGroup, cluster: ClusterSettings) -> None:
        self.group, self.cluster, self.under_way = group, cluster, False
        self.pace: float | None = None

    def each(self, call: Callable[[BatchedRunner], Any]) -> list[Any]:
        if not self.cluster.runners:
            return [call(self.group.local_env_runner)]
        return _raised(self.group.foreach_env_runner(partial(_caught, call), local_env_runner=False))

    def begin(self, brief: Brief) -> None:
        """With the driver's copy of the weights, as they are now."""
        weights = ray.put(self.group.local_env_runner.module.get_state())
        brief = brief._replace(seconds=self.pace)
        self.group.foreach_env_runner_async(partial(_caught, partial(_sample, brief, weights)), tag="sample")
        self.under_way = True

    def collect(self, brief: Brief) -> list[Fragment]:
        """The fragments that are under way, or else new ones."""
        if not self.cluster.runners:
            return [self.group.local_env_runner.sample(brief)]
        deadline = time.monotonic() + self.cluster.wait
        while True:
            if not self.under_way:
                self.begin(brief)
            self.under_way = False
            if results := self.group.fetch_ready_async_reqs(tags="sample", timeout_seconds=self.cluster.wait):
                fragments = _raised([result for _, result in sorted(results, key=lambda pair: pair[0])])
                if self.cluster.overlap and len(fragments) > 1:
                    self.pace = median(fragment.pace for fragment in fragments)
                return fragments
            if time.monotonic() > deadline:
                raise RuntimeError(f"no rollout worker has answered for {self.cluster.wait:g} s (cluster.wait)")
            time.sleep(0.5)
            self.group.probe_unhealthy_env_runners()
