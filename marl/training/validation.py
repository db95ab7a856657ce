"""Scoring a network on generated instances that it never trains on. This picks the policy that a run keeps."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import pairwise

import numpy as np

from envs.model.objectives import SIGNS, columns
from marl.config.settings import Settings
from marl.policy.network import Network
from marl.solvers.rule_front import volumes
from marl.training.exams import FRONT_EVERY, Exam, Marks, other_weights

Examiners = Callable[[Sequence[range], float | None], dict[range, Marks | None]]
"""Have each part played with the latest weights. A part whose worker has died is left out."""


def _logarithms(signed: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """So that equal shares count alike, although a sampled run may have ten times a greedy pass's tardiness."""
    return signs * np.log(np.abs(signed) + 1e-9)


class Validation:
    def __init__(self, settings: Settings, examiners: Examiners | None = None) -> None:
        self.shop, self.examiners, self.exam = settings.shop, examiners, cache(partial(Exam, settings))
        count, workers = settings.train.validation_instances, settings.cluster.runners if examiners else 1
        bounds = {count * i // workers // FRONT_EVERY * FRONT_EVERY for i in range(workers)}
        self.parts = [range(*it) for it in pairwise([*sorted(bounds), count])]
        if not examiners:
            self.exam(self.parts[0])

    def __call__(self, network: Network, weight: float | None) -> dict[str, float]:
        """docs/model.md defines the figures. The lowest `validation/score` is the best."""
        found = self.examiners(self.parts, weight) if self.examiners else {}
        parts = [found[it] if it in found else self.exam(it)(network, weight) for it in self.parts]
        joined = map(np.concatenate, zip(*filter(None, parts), strict=True))
        values, scales, rules, others, losses, returns, sampled = joined
        names, few = self.shop.objectives, np.arange(0, len(values), FRONT_EVERY)
        named, spread, means = columns(names), other_weights(names, weight), values.mean(0)
        scores = [*(values / scales @ self.shop.weights(1.0 if weight is None else weight)[named])]
        for k, weights in enumerate(spread):
            scores += [*(others[:, k] / scales[few] @ weights[named])[k :: len(spread)]]
            means[k] = others[:, k, k].mean() if k else means[k]
        fronts = [np.vstack([values[i], *row]) / scales[i] for i, row in zip(few, others, strict=True)]
        ours, theirs = np.sum([volumes(it, rules[i] / scales[i], names) for i, it in zip(few, fronts, strict=True)], 0)
        figures = {"score": np.mean(-returns if len(returns) else scores)}
        figures |= zip(names, means * SIGNS[named], strict=True)
        if len(sampled):
            figures |= zip((f"sampled/{it}" for it in names), sampled.mean(0) * SIGNS[named], strict=True)
            figures["score"] = _logarithms(means, SIGNS[named])[0] + _logarithms(sampled.mean(0), SIGNS[named]).mean()
        figures["hypervolume"] = ours / theirs
        if best_rule := rules[:, :, 0].mean(0).min():
            figures["rule_ratio"] = means[0] / best_rule
        if len(losses):
            figures["imitation"] = losses.mean()
        return {f"validation/{name}": float(value) for name, value in figures.items()}
