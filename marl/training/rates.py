"""How many decisions a second a worker plays and a learner learns from. No Ray has to run."""

import math
import time
from statistics import median
from typing import Any, NamedTuple

import torch

from marl.config.settings import Settings
from marl.policy.play import one_thread
from marl.training.hardware import keep_freed_memory
from marl.training.learning.learner import Shard, ShopLearner, UpdateContext
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from marl.training.trainer_config import TrainerConfig


class Rates(NamedTuple):
    worker: float
    learner: float

    @property
    def fed(self) -> float:
        """The workers that one learner keeps up with."""
        return self.learner / self.worker


def blank_learner(config: TrainerConfig, gpu: int | None = None) -> ShopLearner:
    """In this process, with the first weights of the config's seed."""
    torch.manual_seed(config.seed)
    config = config.copy(copy_frozen=False).learners(num_gpus_per_learner=int(gpu is not None), local_gpu_idx=gpu or 0)
    learner = config.learner_class(config=config, module_spec=config.rl_module_spec.as_multi_rl_module_spec())
    learner.build()
    return learner


def learn_once(learner: ShopLearner, samples: Any, minibatches: int, phase: int = -1) -> dict[str, float]:
    received = learner.receive([Shard(samples, 0, learner.settings.train.envs)], phase)
    return learner.learn(UpdateContext(1, 0.0, minibatches, received))


class Stopwatch:
    """One fragment, which it times as it is played, and then as often as it is learnt from."""

    def __init__(self, settings: Settings, phase: int = -1, gpu: int | None = None) -> None:
        keep_freed_memory()
        config, weight = TrainerConfig().following(settings, reserve=False), settings.stage_weights[0]
        runner, self.learner = BatchedRunner(config=config), blank_learner(config, gpu)
        # The first compiles, and draws the instances of several.
        *_, self.fragment = (runner.sample(SampleRequest(it, weight, 1.0, phase=phase)) for it in range(2))
        self.times: list[float] = []

    def lap(self) -> None:
        """On one thread. A GPU is waited for, since its figures are read."""
        samples, began = self.fragment.samples, time.perf_counter()
        with one_thread():
            minibatches = math.ceil(samples.size / self.learner.settings.method.minibatch)
            learn_once(self.learner, samples, minibatches, self.fragment.phase)
        self.times.append(time.perf_counter() - began)

    def rates(self) -> Rates:
        """The first lap warms up, and counts only if it is the only one."""
        it = self.fragment
        playing, learning = it.simulator_seconds + it.network_seconds, median(self.times[1:] or self.times)
        return Rates(it.samples.size / playing, it.samples.size / learning)
