"""Playing some of the validation instances. The driver does so alone, or each rollout worker takes a part."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import torch

from envs.generators import VALIDATION, random_stream
from envs.model.objectives import SIGNS, columns, draw_weights, weight_vector
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.config.settings import Settings
from marl.policy.network import Network
from marl.policy.play import one_thread, play
from marl.policy.tensors import ON_CPU
from marl.solvers.rule_front import rule_points
from marl.training.imitation.lessons import Lessons
from marl.training.imitation.teacher import plan_all, replay

# One instance in this many is also played under other weights.
FRONT_EVERY = 4
# So many of the first instances give held-out lessons, each at most this many.
_TAUGHT, _LESSONS = 32, 128


class Marks(NamedTuple):
    """The objectives are the shop's, signed so that less is better."""

    values: np.ndarray  # [instance, objective]
    scales: np.ndarray  # [instance, objective]
    rules: np.ndarray  # [instance, rule, objective]
    others: np.ndarray  # [every FRONT_EVERY-th instance, other weights, objective]
    losses: np.ndarray  # [held-out lesson]


def other_weights(names: list, weight: float | None) -> list[np.ndarray]:
    """Even ones, then all on each objective but the first. None for a network that has one weight."""
    if weight is not None or len(names) == 1:
        return []
    return [weight_vector(names, [1.0] * len(names)), *(weight_vector([name], [1.0]) for name in names[1:])]


class Exam:
    """The same instances for every seed. `numbers` begins at a multiple of FRONT_EVERY, and may pass their end."""

    def __init__(self, settings: Settings, numbers: range) -> None:
        self.settings, self.shop, self.numbers = settings, settings.shop, numbers
        instances = list(islice(self.shop.generator().series(numbers.stop, 0, VALIDATION), numbers.start, None))
        self.shops = [pack(instance) for instance in instances]
        self.rules = np.array([rule_points(it, self.shop.objectives) for it in instances])
        taught = range(numbers.start, _TAUGHT if settings.train.teacher else 0)
        self.lessons = [self._held_out_lessons(*it) for it in zip(taught, self.shops, strict=False)]

    def __call__(self, network: Network, weight: float | None) -> Marks | None:
        if not self.shops:
            return None
        names, count, few = self.shop.objectives, len(self.shops), self.shops[::FRONT_EVERY]
        episodes = [(shop, self.shop.weights(1.0 if weight is None else weight)) for shop in self.shops]
        episodes += [(shop, weights) for shop in few for weights in other_weights(names, weight)]
        stats = play(network, episodes).stats
        values, scales = (stats["estimates"] * SIGNS)[:, columns(names)], stats["scales"][:count, columns(names)]
        with torch.inference_mode(), one_thread():
            right = [it.as_exercise(network, ON_CPU).log_right(network).sum(1) for it in self.lessons if it.size]
        losses = -torch.cat([torch.zeros(0), *right]).numpy()
        return Marks(values[:count], scales, self.rules, values[count:].reshape(len(few), -1, len(names)), losses)

    def _held_out_lessons(self, number: int, shop: Shop) -> Lessons:
        rng, weight = random_stream(0, VALIDATION, number, 0), self.settings.stage_weights[0]
        batch = self.settings.network.batch(1)
        batch.load(0, shop, draw_weights(self.shop.objectives, rng) if weight is None else self.shop.weights(weight))
        lessons = replay(batch, plan_all(batch, [shop], self.settings.method.imitation.moves, rng)).telling()
        return lessons.select(rng.permutation(lessons.size)[:_LESSONS])
