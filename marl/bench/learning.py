"""What learning costs with each encoder, and what more of it buys."""

import time
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np
import torch

from envs.errors import InputError
from envs.generators import EVALUATION, Generator
from marl.analysis.statistics import margin
from marl.bench.quality import YARDSTICK, greedy_values, require_generated
from marl.config.compose import compose
from marl.policy.file import load_policy
from marl.policy.network import Network
from marl.policy.play import one_thread
from marl.training.hardware import keep_freed_memory, quickest_precision
from marl.training.imitation.course import Course
from marl.training.learning.optimizers import Optimizers

ENCODERS = ("hgnn", "operations", "operations_large")
_AT_ONCE = 100


class _Student:
    def __init__(self, shop: str, encoder: str) -> None:
        self.settings = settings = compose([f"shop={shop}", f"encoder={encoder}"])
        self.network, self.lessons = Network(settings.network), Course(settings, 0, []).teach(0, None)
        self.optimizers = Optimizers(self.network, settings.method.imitation.muon)

    def step(self, rng: np.random.Generator) -> float:
        """The seconds for each lesson of one minibatch, with its cutting."""
        began, method = time.perf_counter(), self.settings.method
        lessons = self.lessons.select(rng.permutation(self.lessons.size)[: method.minibatch])
        self.network.zero_grad()
        (-lessons.log_right(self.network, quickest_precision(torch.device("cpu"))).sum(1).mean()).backward()
        self.optimizers.step(method.imitation.lr, imitating=True)
        return (time.perf_counter() - began) / lessons.size


def learning_rates(shop: str, seconds: float) -> Iterator[list[object]]:
    """Each encoder's lessons a second on one thread, as the median of steps that they take in turn."""
    keep_freed_memory()
    students, rng, rounds = [_Student(shop, it) for it in ENCODERS], np.random.default_rng(0), []
    with one_thread():
        ends = time.perf_counter() + seconds
        while time.perf_counter() < ends:
            rounds.append([student.step(rng) for student in students])
    rates = [1 / median(times) for times in zip(*rounds, strict=True)]
    for name, rate in zip(ENCODERS, rates, strict=True):
        yield [shop, name, f"{rate:,.0f}", f"{rates[0] / rate:.1f}"]


def steps_between(sources: Sequence[str], count: int) -> Iterator[list[object]]:
    """Each policy's mean first objective on the yardstick, and its paired change from the one before."""
    policies = [load_policy(source) for source in sources]
    require_generated(policies[0])
    shop, objective, before = policies[0].metadata.shop, policies[0].metadata.objectives[0], None
    if any(policy.metadata.shop != shop for policy in policies):
        raise InputError("these policies are of different shops; give those of one")
    instances = list(Generator(shop, *YARDSTICK[shop]).series(count, 0, EVALUATION))
    for source, policy in zip(sources, policies, strict=True):
        parts = (instances[first : first + _AT_ONCE] for first in range(0, count, _AT_ONCE))
        found = np.concatenate([greedy_values(policy, part, objective, lookahead=False) for part in parts])
        change = ["", ""]
        if before is not None:
            shares = (found - before) / before.mean()
            change = [f"{shares.mean():+.2%}", f"± {margin(shares.tolist()):.2%}"]
        yield [source, f"{found.mean():.1f}", *change]
        before = found
