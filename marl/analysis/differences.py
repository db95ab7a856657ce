"""How sure a difference is, over seeds and instances at once.

The measures are those of Agarwal et al., "Deep Reinforcement Learning at the Edge of the Statistical Precipice". The
variances are those that a bootstrap over both seeds and instances would estimate, which a mean has in closed form.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import special, stats

from marl.analysis.statistics import ALPHA, holm

Verdict = Literal["better", "worse", "equal", "open"]
MOST_SEEDS = 200
LOOKS = 3
"""How often a sweep that adds seeds asks its questions. Each time it may risk that share of ALPHA."""
# A difference that exceeds its margin by this many standard errors is found four times in five.
_FOR_POWER = 0.84
_TINY = 1e-9


class Metric(NamedTuple):
    name: str
    sign: float
    """1 where less is better, and -1 where more is."""
    tolerance: float
    """The share within which two means are equal."""


class Sample(NamedTuple):
    values: np.ndarray
    """[seed, instance]. What has no seeds, such as a rule, has one row."""
    seeds: tuple[int, ...] = ()

    def of(self, seeds: Sequence[int]) -> "Sample":
        return Sample(self.values[[self.seeds.index(seed) for seed in seeds]], tuple(seeds))


class Estimate(NamedTuple):
    value: float
    margin: float
    """Half the width of the 95% interval; NaN for a single figure."""


class _Spread(NamedTuple):
    """The parts of a mean's variance: from the instances, and from each independent set of seeds."""

    by_instances: float
    by_seeds: list[float]
    seeds: list[int]
    instances: int

    @property
    def error(self) -> float:
        return math.sqrt(self.by_instances + sum(self.by_seeds))

    @property
    def freedom(self) -> float:
        """Satterthwaite's."""
        parts = self.by_instances**2 / max(self.instances - 1, 1)
        parts += sum(part**2 / (n - 1) for part, n in zip(self.by_seeds, self.seeds, strict=True))
        return self.error**4 / parts if parts else 1.0

    def margin(self, tests: int = 1) -> float:
        return float(special.stdtrit(self.freedom, 1 - ALPHA / 2 / tests)) * self.error

    def beyond(self, distance: float) -> float:
        """The chance of an error of that much or more, in one direction."""
        return float(special.stdtr(self.freedom, -distance / max(self.error, _TINY**2)))

    def with_seeds(self, count: int) -> "_Spread":
        parts = [part * min(n / count, 1) for part, n in zip(self.by_seeds, self.seeds, strict=True)]
        return self._replace(by_seeds=parts, seeds=[max(n, count) for n in self.seeds])


class Difference(NamedTuple):
    metric: Metric
    change: float
    """How far one mean lies above the control's, as a share of the latter. NaN if only the control's is 0."""
    margin: float
    """Half the width of the 95% interval of this difference by itself."""
    gains: bool
    improvement: float
    """The chance that a run beats a run of the control on an instance."""
    p: float = math.nan
    """Against there being no difference."""
    p_equal: float = math.nan
    """Against its reaching the tolerance, by two one-sided tests."""
    spread: _Spread | None = None
    tests: int = 1
    """The number that it has been corrected for."""

    @property
    def verdict(self) -> Verdict:
        if self.p_equal < ALPHA and abs(self.change) + self.margin < self.metric.tolerance:
            return "equal"
        return "open" if not self.p < ALPHA else "better" if self.gains else "worse"

    def untested(self) -> "Difference":
        return self._replace(margin=math.nan, p=math.nan, p_equal=math.nan, spread=None)

    def seeds_wanted(self) -> int | None:
        """How many of each would settle it, were the difference as it seems. None if MOST_SEEDS may not."""
        if self.spread is None:
            return None
        room = max(abs(self.change), self.metric.tolerance - abs(self.change))
        for count in range(min(self.spread.seeds, default=MOST_SEEDS) + 1, MOST_SEEDS):
            if (spread := self.spread.with_seeds(count)).margin(self.tests) + _FOR_POWER * spread.error < room:
                return count
        return None

    @property
    def wants_instances(self) -> bool:
        """Whether even MOST_SEEDS would leave more doubt from the instances than from the seeds."""
        return self.spread is not None and self.spread.by_instances >= sum(self.spread.with_seeds(MOST_SEEDS).by_seeds)


def _spread(*tables: np.ndarray) -> _Spread | None:
    """Of the sum of the tables' means. They share their instances, and no seeds."""
    count, seeded = tables[0].shape[1], [it for it in tables if len(it) > 1]
    if count < 2 and not seeded:
        return None
    by_instances = 0.0
    if count > 1:
        # The luck of one run on one instance is in the seeds' part too, and must count once: Owen, "The pigeonhole
        # bootstrap".
        luck = sum((it - it.mean(0)).var(1, ddof=1).sum() / (len(it) - 1) / len(it) for it in seeded)
        by_instances = max(float(np.sum([it.mean(0) for it in tables], 0).var(ddof=1) - luck), 0.0) / count
    by_seeds = [float(it.mean(1).var(ddof=1)) / len(it) for it in seeded]
    return _Spread(by_instances, by_seeds, [len(it) for it in seeded], count)


def estimate(sample: Sample, interquartile: bool = False) -> Estimate:
    values, value = sample.values, sample.values.mean()
    if interquartile:
        # Its variance is that of the winsorised values, over the kept share squared: Tukey and McLaughlin.
        values, value = 2 * values.clip(*np.quantile(values, [0.25, 0.75])), stats.trim_mean(values.ravel(), 0.25)
    spread = _spread(values)
    return Estimate(float(value), spread.margin() if spread else math.nan)


def difference(one: Sample, control: Sample, metric: Metric) -> Difference:
    """Seed k of one is paired with seed k of the other, if that leaves none of the smaller sample's out."""
    shared = sorted({*one.seeds} & {*control.seeds})
    if paired := len(shared) == min(len(one.seeds), len(control.seeds)) > 1:
        one, control = one.of(shared), control.of(shared)
    gap, base = float(one.values.mean() - control.values.mean()), abs(float(control.values.mean()))
    unit = base if base > _TINY else 1.0
    ours, theirs = one.values / unit, control.values / unit
    improvement = float(1 - metric.sign * np.sign((ours[:, None] - theirs).round(9)).mean()) / 2
    found = Difference(metric, change := gap / unit, math.nan, metric.sign * gap < 0, improvement)

    def spread_at(ratio: float) -> _Spread | None:
        return _spread(ours - ratio * theirs) if paired else _spread(ours, -ratio * theirs)

    plain = spread_at(1)
    # With no spread at all, nothing is known of chance, unless the two are the same on several instances.
    if plain and (plain.error > _TINY or (abs(change) < _TINY and plain.instances > 1)):
        # Where a few instances hold most of both sums, as in tardiness, their ratio is far surer than their difference.
        # It would be too sure of a single such instance, so the difference or the count of wins has to agree.
        agreed = min(plain.beyond(abs(change)), _sign_test(np.sign(change) * (ours.mean(0) - theirs.mean(0))))
        of_ratio = (spread_at(1 + change) if 2 * agreed < ALPHA else None) or plain
        spread = plain._replace(by_instances=min(plain.by_instances, of_ratio.by_instances))
        p = 2 * max(spread.beyond(abs(change)), agreed) if abs(change) > _TINY else 1.0
        p_equal = spread.beyond(metric.tolerance - abs(change))
        found = found._replace(margin=spread.margin(), p=p, p_equal=p_equal, spread=spread)
    return found._replace(change=math.nan, margin=math.nan) if base <= _TINY < np.abs(ours).max() else found


def _sign_test(gaps: np.ndarray) -> float:
    """The chance of so few below 0."""
    return float(special.bdtr((gaps < -_TINY).sum(), (abs(gaps) > _TINY).sum(), 0.5))


def corrected(found: Sequence[Difference], looks: int = 1) -> list[Difference]:
    """By Holm's method, for all of them together, and by Bonferroni's for being asked so many times."""
    differing, equal = (holm([looks * getattr(it, name) for it in found]) for name in ("p", "p_equal"))
    return [
        it._replace(p=p, p_equal=p_equal, tests=looks * len(found))
        for it, p, p_equal in zip(found, differing, equal, strict=True)
    ]


def seed_counts(first: int, most: int) -> list[int]:
    """The seeds that an open question has at each look after the first."""
    return sorted({math.ceil(first * (most / first) ** (k / (LOOKS - 1)) - _TINY) for k in range(LOOKS)} - {first})
