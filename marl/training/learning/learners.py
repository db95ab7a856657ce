"""The driver's side of the learners: giving each its share of the fragments."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import Any

import ray
from ray.rllib.core.learner.learner_group import LearnerGroup

from envs.errors import InputError
from marl.training.learning.learner import Shard, ShopLearner, UpdateContext
from marl.training.ray.rllib_private import local_learner, remote_learners
from marl.training.sampling.runners import Fragment

Metrics = dict[str, float]
# A learner takes about so much of an iteration's samples at once, however many workers made them.
LOAD_BYTES = 512 * 2**20
_SUMMED = ("time/transfer", "time/learning", "decisions")


def shards(fragments: Sequence[Any], envs: int, learners: int) -> list[list[Shard]]:
    """Each learner gets whole episodes, as evenly as can be, from as few fragments as can be."""
    bounds = [i * len(fragments) * envs // learners for i in range(learners + 1)]
    return [
        [
            Shard(fragments[f], max(first - f * envs, 0), min(stop - f * envs, envs))
            for f in range(first // envs, math.ceil(stop / envs))
            if first < stop
        ]
        for first, stop in pairwise(bounds)
    ]


class Learners:
    def __init__(self, group: LearnerGroup) -> None:
        self.group, self.settings = group, group.config.settings
        self.count = max(self.settings.cluster.learners, 1)

    def call(self, calls: Sequence[Callable[[ShopLearner], Any]]) -> list[Any]:
        """One for each learner. RLlib's `foreach_learner` would send all the same, and wait on past a failure."""
        if self.group.is_local:
            return [calls[0](local_learner(self.group))]
        try:
            actors = remote_learners(self.group)
            return ray.get([it.apply.remote(call) for it, call in zip(actors, calls, strict=True)])
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, InputError):
                raise error.cause from None
            raise
        except ray.exceptions.RayActorError as error:
            raise RuntimeError("a learner died; go on from the last checkpoint with resume=") from error

    def each(self, call: Callable[[ShopLearner], Any]) -> list[Any]:
        return self.call([call] * self.count)

    def learn(
        self, fragments: Sequence[Fragment], iteration: int, progress: float, stride: float = 0.0
    ) -> Metrics | None:
        """Samples go straight to the learners, a load at a time. None if they died with their workers."""
        envs, size = self.settings.train.envs, sum(fragment.bytes for fragment in fragments)
        loads = max(1, min(math.ceil(size / self.count / LOAD_BYTES), len(fragments) * envs // self.count))
        parts = shards([fragment.samples for fragment in fragments], envs, loads * self.count)
        growth = max(1, len(fragments) / self.count) ** self.settings.method.batch_exponent
        # Such a run has few iterations, so its rate also falls within each.
        stride, each, phase = stride * (growth > 1), [], fragments[0].phase
        for load in range(loads):
            context = partial(
                UpdateContext, iteration, progress + stride * load / loads, stride=stride / loads, load=load
            )
            each.append(self._learn_from(parts[load * self.count : (load + 1) * self.count], phase, growth, context))
        if not (results := [it for it in each if it]):
            # On a shop with hardly a choice, an algorithm that plays no episodes may have no sample for some learner.
            return None if fragments[0].operations else {}
        return mean_metrics(results) | {name: sum(it[name] for it in results) for name in _SUMMED}

    def _learn_from(
        self, parts: list[list[Shard]], phase: int, growth: float, context: Callable[..., UpdateContext]
    ) -> Metrics:
        began = time.perf_counter()
        counts = self.call([partial(ShopLearner.receive, shards=part, phase=phase) for part in parts])
        received = time.perf_counter()
        if not min(counts):
            return {}
        minibatches = min(math.ceil(max(counts) / self.settings.method.minibatch / growth), *counts)
        metrics = mean_metrics(
            self.each(partial(ShopLearner.learn, context=context(minibatches, sum(counts), growth=growth)))
        )
        spent = received - began, time.perf_counter() - received, sum(counts)
        return metrics | dict(zip(_SUMMED, spent, strict=True))


def mean_metrics(results: Sequence[Metrics]) -> Metrics:
    return {name: fmean(result[name] for result in results if name in result) for name in results[0]}
