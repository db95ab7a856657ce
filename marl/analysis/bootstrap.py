"""How sure a comparison is, over seeds and instances at once.

The measures are those of Agarwal et al., "Deep Reinforcement Learning at the Edge of the Statistical Precipice".
"""

import math
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from marl.analysis.statistics import ALPHA, holm

Scores = np.ndarray
"""[seed, instance], in which more is better. A method that is not trained has only [instance]."""
EQUAL = 0.01
_RESAMPLES = 2000
MOST_SEEDS = 200
# A difference that exceeds its margin by this many standard errors is found four times in five.
_FOR_POWER = 0.84


class Estimate(NamedTuple):
    value: float
    margin: float
    """Half the width of the 95% interval; NaN with one seed."""


class Difference(NamedTuple):
    one: str
    other: str
    change: float
    """How far the mean of `one` lies above that of `other`, as a share of the latter."""
    margin: float
    p: float
    improvement: float
    """The chance that a run of `one` beats a run of `other` on an instance."""
    seeds_wanted: int | None
    """How many of each would settle it, were the difference as it seems. None if MOST_SEEDS may not."""
    instances_wanted: bool = False
    """Whether even so many seeds would leave more doubt from the instances than from the seeds."""

    @property
    def verdict(self) -> Literal["better", "worse", "equal", "open"]:
        if self.p < ALPHA:
            return "better" if self.change > 0 else "worse"
        return "equal" if abs(self.change) + self.margin < EQUAL else "open"


class _Spread(NamedTuple):
    """The parts of a statistic's variance: from the instances, and from each trained method's seeds."""

    by_instances: float
    by_seeds: list[float]
    seeds: list[int]
    instances: int

    @property
    def whole(self) -> float:
        return self.by_instances + sum(self.by_seeds)

    @property
    def freedom(self) -> float:
        """Satterthwaite's. With a few seeds, the bootstrap's own percentiles would be far too narrow."""
        parts = self.by_instances**2 / max(self.instances - 1, 1)
        parts += sum(part**2 / (n - 1) for part, n in zip(self.by_seeds, self.seeds, strict=True))
        return self.whole**2 / parts if parts else 1.0

    def margin(self, tests: int = 1) -> float:
        return float(stats.t.ppf(1 - ALPHA / 2 / tests, self.freedom)) * math.sqrt(self.whole)

    def with_seeds(self, count: int) -> "_Spread":
        parts = [part * min(n / count, 1) for part, n in zip(self.by_seeds, self.seeds, strict=True)]
        return self._replace(by_seeds=parts, seeds=[max(n, count) for n in self.seeds])


def _spread(statistic: Callable[..., np.ndarray], *methods: Scores) -> _Spread | None:
    """Each method's seeds are drawn apart, and the instances together. The statistic takes [draw, seed, instance]."""
    tables, rng = [np.atleast_2d(it) for it in methods], np.random.default_rng(0)
    trained, count = [k for k, it in enumerate(methods) if it.ndim == 2], tables[0].shape[1]
    if any(len(tables[k]) < 2 for k in trained) or (count < 2 and not trained):
        return None
    # Drawing one fewer than there are makes up for the variance that a small sample hides.
    rows = [rng.integers(len(it), size=(_RESAMPLES, max(len(it) - 1, 1))) for it in tables]
    columns = rng.integers(count, size=(_RESAMPLES, 1, max(count - 1, 1)))
    both = statistic(*(it[drawn[..., None], columns] for it, drawn in zip(tables, rows, strict=True)))
    by_seeds = [statistic(*(it[rows[k]] if j == k else it[None] for j, it in enumerate(tables))) for k in trained]
    by_instances = statistic(*(it[np.arange(len(it))[:, None], columns] for it in tables))
    # The luck of one run on one instance is in the seeds' part, in the instances' part, and a third time in `both`.
    # It must count once: Owen, "The pigeonhole bootstrap".
    luck = (both - by_instances - sum(by_seeds)).var()
    parts = [float(it.var()) for it in by_seeds]
    return _Spread(max(float(by_instances.var() - luck), 0.0), parts, [len(tables[k]) for k in trained], count)


def _mean(drawn: np.ndarray) -> np.ndarray:
    return drawn.mean((1, 2))


def _interquartile_mean(drawn: np.ndarray) -> np.ndarray:
    return stats.trim_mean(drawn.reshape(len(drawn), -1), 0.25, axis=1)


def estimate(scores: Scores, interquartile: bool = False) -> Estimate:
    statistic = _interquartile_mean if interquartile else _mean
    spread = _spread(statistic, scores)
    return Estimate(float(statistic(np.atleast_2d(scores)[None])[0]), spread.margin() if spread else math.nan)


def difference(scores: Mapping[str, Scores], one: str, other: str, tests: int = 1) -> Difference:
    """Its p is not corrected, but the seeds that it wants allow for a correction for so many `tests`."""
    ours, theirs = np.atleast_2d(scores[one]), np.atleast_2d(scores[other])
    base, gaps = max(abs(theirs.mean()), 1e-9), ours[:, None] - theirs
    change, improvement = float(gaps.mean() / base), float((np.sign(gaps.round(12)).mean() + 1) / 2)
    spread = _spread(lambda a, b: (_mean(a) - _mean(b)) / base, scores[one], scores[other])
    if spread is None:
        return Difference(one, other, change, math.nan, math.nan, improvement, None)
    # With no spread at all, the seeds changed nothing, and so they say nothing of chance.
    p = 2 * float(stats.t.sf(abs(change) / math.sqrt(spread.whole), spread.freedom)) if spread.whole > 1e-24 else 1.0
    counts = range(min(spread.seeds, default=MOST_SEEDS) + 1, MOST_SEEDS)

    def settled(it: _Spread) -> bool:
        spare = _FOR_POWER * math.sqrt(it.whole)
        return it.margin(tests) + spare < abs(change) or it.margin() + spare < EQUAL - abs(change)

    wanted = next((n for n in counts if settled(spread.with_seeds(n))), None)
    by_instances = spread.by_instances >= sum(spread.with_seeds(MOST_SEEDS).by_seeds)
    return Difference(one, other, change, spread.margin(), p, improvement, wanted, wanted is None and by_instances)


def differences(scores: Mapping[str, Scores]) -> list[Difference]:
    """Of each pair, the one with the higher mean first. Their p are corrected by Holm's method."""
    order = sorted(scores, key=lambda name: -scores[name].mean())
    found = [difference(scores, one, other, math.comb(len(order), 2)) for one, other in combinations(order, 2)]
    return [it._replace(p=p) for it, p in zip(found, holm([it.p for it in found]), strict=True)]
