"""Scoring a network on generated instances that it never trains on. This picks the policy that a run keeps."""

import numpy as np
import torch

from envs.generators import VALIDATION, random_stream
from envs.model.objectives import SIGNS, columns, draw_weights, weight_vector
from envs.sim.pack import pack
from marl.config.settings import Settings
from marl.policy.network import Network
from marl.policy.play import one_thread, play
from marl.solvers.rule_front import rule_points, volumes
from marl.training.imitation.lessons import Lessons
from marl.training.imitation.teacher import plan_all, replay

# One instance in this many is also played under other weights.
_FRONT_EVERY = 4
# The held-out lessons are at most so many, from so many instances, and the network takes so many at once.
_LESSONS, _TAUGHT, _AT_ONCE = 4096, 32, 256


class Validation:
    """The same instances for every seed."""

    def __init__(self, settings: Settings) -> None:
        self.shop, count = settings.shop, settings.train.validation_instances
        instances = list(self.shop.generator().series(count, 0, VALIDATION))
        self.columns = columns(self.shop.objectives)
        self.shops = [pack(instance) for instance in instances]
        self.rules = np.array([rule_points(it, self.shop.objectives) for it in instances])
        """[instance, rule, objective], signed so that less is better."""
        self.lessons = self._held_out_lessons(settings) if settings.train.teacher else []

    def __call__(self, network: Network, weight: float | None) -> dict[str, float]:
        """docs/training.md defines the figures. `validation/score` is the mean weighted objective: lower is better."""
        names, count, spread = self.shop.objectives, len(self.shops), self._other_weights(weight)
        episodes = [(shop, self.shop.weights(1.0 if weight is None else weight)) for shop in self.shops]
        episodes += [(shop, weights) for shop in self.shops[::_FRONT_EVERY] for weights in spread]
        stats = play(network, episodes).stats
        values, scales = (stats["estimates"] * SIGNS)[:, self.columns], stats["scales"][:, self.columns]
        few = np.arange(0, count, _FRONT_EVERY)
        others = count + np.arange(len(few) * len(spread)).reshape(len(few), len(spread))
        scored = [*range(count), *(row[i % len(row)] for i, row in enumerate(others) if len(row))]
        means = values[:count].mean(0)
        for k in range(1, len(spread)):
            means[k] = values[others[:, k], k].mean()
        fronts = [values[[i, *row]] / scales[i] for i, row in zip(few, others, strict=True)]
        ours, theirs = np.sum([volumes(it, self.rules[i] / scales[i]) for i, it in zip(few, fronts, strict=True)], 0)
        wished = np.array([weights for _, weights in episodes])
        figures = {"score": (wished[:, self.columns] * values / scales).sum(1)[scored].mean()}
        figures |= dict(zip(names, means * SIGNS[self.columns], strict=True))
        figures["hypervolume"] = ours / theirs
        if best_rule := self.rules[:, :, 0].mean(0).min():
            figures["rule_ratio"] = means[0] / best_rule
        if self.lessons:
            with torch.inference_mode(), one_thread():
                log_right = torch.cat([it.log_right(network) for it in self.lessons])
            figures["imitation"] = -log_right.sum(1).mean()
        return {f"validation/{name}": float(value) for name, value in figures.items()}

    def _held_out_lessons(self, settings: Settings) -> list[Lessons]:
        shops, rng, weight = self.shops[:_TAUGHT], random_stream(0, VALIDATION), settings.stage_weights[0]
        batch = settings.network.batch(len(shops))
        for b, shop in enumerate(shops):
            batch.load(
                b, shop, draw_weights(self.shop.objectives, rng) if weight is None else self.shop.weights(weight)
            )
        lessons = replay(batch, plan_all(batch, shops, settings.method.imitation.moves, rng)).telling()
        chosen = rng.permutation(lessons.size)[:_LESSONS]
        return [lessons.select(chosen[first : first + _AT_ONCE]) for first in range(0, len(chosen), _AT_ONCE)]

    def _other_weights(self, weight: float | None) -> list[np.ndarray]:
        """Even ones, then all on each objective but the first. None for a network that has one weight."""
        names = self.shop.objectives
        if weight is not None or len(names) == 1:
            return []
        return [weight_vector(names, [1.0] * len(names)), *(weight_vector([name], [1.0]) for name in names[1:])]
