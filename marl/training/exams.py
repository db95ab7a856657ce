"""Playing some of the validation instances. The driver does so alone, or each rollout worker takes a part."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import torch

from envs.generators import VALIDATION, random_stream
from envs.model.objectives import SIGNS, columns, draw_weights, weight_vector
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.algorithms.imitation.demonstrations import Demonstrations, log_right
from marl.algorithms.imitation.teacher import plan_all, replay
from marl.config.settings import Settings
from marl.policy.choosers import sampling
from marl.policy.network import Network
from marl.policy.play import decide, one_thread, outcomes
from marl.solvers.rule_front import rule_points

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
    returns: np.ndarray  # [instance], with train.score=reward
    sampled: np.ndarray  # [instance, objective], with train.score=samples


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
        names, few = self.shop.objectives, self.shops[::FRONT_EVERY]
        main = outcomes(network, self.shops, self.shop.weights(1.0 if weight is None else weight)[None])[:, 0]
        spread, others = np.array(other_weights(names, weight)), np.zeros((len(few), 0, len(SIGNS)))
        if len(spread):
            others = outcomes(network, few, spread)["estimates"]
        with torch.inference_mode(), one_thread():
            held_out = (it.as_tensors(network) for it in self.lessons if it.size)
            right = [log_right(network.score(script, False), answers).sum(1) for script, answers in held_out]
        values, others = ((it * SIGNS)[..., columns(names)] for it in (main["estimates"], others))
        losses, score = -torch.cat([torch.zeros(0), *right]).numpy(), self.settings.train.score
        returns = self._returns(network, weight) if score == "reward" else np.zeros(0)
        sampled = self._sampled(network) if score == "samples" else values[:0]
        return Marks(values, main["scales"][:, columns(names)], self.rules, others, losses, returns, sampled)

    def _returns(self, network: Network, weight: float | None) -> np.ndarray:
        """A weight that a callback has moved counts as the run's first, or the returns could not be compared."""
        stages, batch = self.settings.stage_weights, network.spec.batch(len(self.shops), self.settings.reward)
        played, paid = (
            self.shop.weights(1.0 if it is None else it) for it in (weight, weight if weight in stages else stages[0])
        )
        for b, shop in enumerate(self.shops):
            batch.load(b, shop, played)
        return decide(network, batch) @ paid

    def _sampled(self, network: Network) -> np.ndarray:
        names, choose = self.shop.objectives, sampling(random_stream(0, VALIDATION, self.numbers.start, 1))
        stats = outcomes(network, self.shops, weight_vector(names, [1.0] * len(names))[None], choose=choose)[:, 0]
        return (stats["estimates"] * SIGNS)[:, columns(names)]

    def _held_out_lessons(self, number: int, shop: Shop) -> Demonstrations:
        rng, weight = random_stream(0, VALIDATION, number, 0), self.settings.stage_weights[0]
        batch = self.settings.network.batch(1)
        batch.load(0, shop, draw_weights(self.shop.objectives, rng) if weight is None else self.shop.weights(weight))
        lessons = replay(batch, plan_all(batch, [shop], self.settings.method.imitation.moves, rng)).informative()
        return lessons.select(rng.permutation(lessons.size)[:_LESSONS])
