"""The driver's side of the rollout workers. One that dies costs its fragment, and Ray starts another."""

import copy
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from statistics import median
from typing import Any

import ray
from ray.rllib.env.env_runner_group import EnvRunnerGroup

from marl.config.settings import Settings
from marl.policy.arrays import as_torch, plain
from marl.training.exams import Marks
from marl.training.sampling.runners import BatchedRunner, Fragment, SampleRequest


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


def _sample(request: SampleRequest, weights: ray.ObjectRef, runner: BatchedRunner) -> Fragment:
    """The samples stay in the worker's object store until a learner fetches them."""
    runner.module.set_state(ray.get(weights))
    fragment = runner.sample(request)
    began = time.perf_counter()
    return fragment._replace(samples=ray.put(fragment.samples), storing_seconds=time.perf_counter() - began)


def _examine(part: range, weight: float | None, weights: ray.ObjectRef, runner: BatchedRunner) -> tuple[range, Any]:
    runner.module.set_state(ray.get(weights))
    return part, runner.exam(part)(runner.module.network, weight)


class LocalRollouts:
    """The runner in this process. To overlap, it samples on a thread: its kernels and torch both release the GIL."""

    def __init__(self, runner: BatchedRunner) -> None:
        self.runner, self.behaviour = runner, copy.deepcopy(runner.module)
        self._thread = ThreadPoolExecutor(1, "sampler")
        self._under_way: Future[Fragment] | None = None
        self._begun_from: dict[str, Any] = {}

    def each(self, call: Callable[[BatchedRunner], Any]) -> list[Any]:
        return [call(self.runner)]

    def begin(self, request: SampleRequest, weights: dict[str, Any] | None = None) -> None:
        """With the runner's weights as they are now, unless it is given others."""
        weights = weights or plain(dict(self.runner.module.network.state_dict()))
        self._begun_from = {
            "runners": _snapshots(self),
            "under_way": {"request": request._asdict(), "weights": weights},
        }
        self.behaviour.network.load_state_dict(as_torch(weights))
        self._under_way = self._thread.submit(self.runner.sample, request, self.behaviour)

    def collect(self, request: SampleRequest) -> list[Fragment]:
        """The fragment that is under way, or else a new one."""
        under_way, self._under_way = self._under_way, None
        return [under_way.result() if under_way else self.runner.sample(request)]

    def snapshot(self) -> dict[str, Any]:
        """A fragment that is under way is saved as all that it began from, so a resumed run samples it again."""
        return self._begun_from if self._under_way else {"runners": _snapshots(self)}

    def forget(self) -> None:
        """The episodes, and any fragment that is under way."""
        if self._under_way:
            self.collect(SampleRequest(0, None, 0.0))
        self.runner.stop()

    def close(self) -> None:
        self._thread.shutdown()


def _snapshots(rollouts: "LocalRollouts | RemoteRollouts") -> dict[str, Any]:
    return dict(rollouts.each(lambda runner: (str(runner.episodes.worker), runner.snapshot())))


class RemoteRollouts:
    """Workers that overlap all sample for as long as the middle one last took, so that none waits for the slowest."""

    def __init__(self, group: EnvRunnerGroup, settings: Settings) -> None:
        self.group, self.cluster, self.overlaps, self.under_way = group, settings.cluster, settings.overlaps, False
        self.pace: float | None = None

    def each(self, call: Callable[[BatchedRunner], Any]) -> list[Any]:
        return _raised(self.group.foreach_env_runner(partial(_caught, call), local_env_runner=False))

    def examine(self, parts: Sequence[range], weight: float | None) -> dict[range, Marks | None]:
        """With the driver's copy of the weights. A worker first ends the fragment that it has under way."""
        weights, healthy = ray.put(self.group.local_env_runner.module.get_state()), self.group.healthy_env_runner_ids()
        asked = {worker: part for worker, part in enumerate(parts, 1) if worker in healthy}
        calls = [partial(_caught, partial(_examine, part, weight, weights)) for part in asked.values()]
        if not asked:
            return {}
        return dict(_raised(self.group.foreach_env_runner(calls, local_env_runner=False, remote_worker_ids=[*asked])))

    def snapshot(self) -> dict[str, Any]:
        """Workers that overlap are not held up for their episodes, and begin new ones when the run resumes."""
        return {"runners": {} if self.overlaps else _snapshots(self)}

    def forget(self) -> None:
        if self.under_way:
            self.collect(SampleRequest(0, None, 0.0))
        self.each(BatchedRunner.stop)

    def close(self) -> None:
        """RLlib stops the workers."""

    def begin(self, request: SampleRequest) -> None:
        """With the driver's copy of the weights, as they are now."""
        weights = ray.put(self.group.local_env_runner.module.get_state())
        request = request._replace(seconds=self.pace)
        self.group.foreach_env_runner_async(partial(_caught, partial(_sample, request, weights)), tag="sample")
        self.under_way = True

    def collect(self, request: SampleRequest) -> list[Fragment]:
        """The fragments that are under way, or else new ones."""
        deadline = time.monotonic() + self.cluster.wait
        while True:
            if not self.under_way:
                self.begin(request)
            self.under_way = False
            if results := self.group.fetch_ready_async_reqs(tags="sample", timeout_seconds=self.cluster.wait):
                fragments = _raised([result for _, result in sorted(results, key=lambda pair: pair[0])])
                if self.overlaps and len(fragments) > 1 and fragments[0].operations:
                    self.pace = median(fragment.pace for fragment in fragments)
                return fragments
            if time.monotonic() > deadline:
                raise RuntimeError(f"no rollout worker has answered for {self.cluster.wait:g} s (cluster.wait)")
            time.sleep(0.5)
            self.group.probe_unhealthy_env_runners()
