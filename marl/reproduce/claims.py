"""From figures to a verdict. Intervals are of 95%, over the instances or the settings."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from marl.analysis.statistics import margin
from marl.reproduce.scores import Figures

Verdict = Literal["held", "not held", "cannot tell"]
_RESAMPLES = 2000


class Claim(NamedTuple):
    claim: str
    published: str
    ours: str
    verdict: Verdict


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:+.1%}" + ("" if math.isnan(self.low) else f" ({self.low:+.1%} to {self.high:+.1%})")


def verdict_of(held: object, refuted: object) -> Verdict:
    return "held" if held else "not held" if refuted else "cannot tell"


def in_doubt(claim: Claim, doubts: Sequence[str]) -> Claim:
    """A figure that falls short says nothing of the paper while our own build is the likelier cause."""
    if claim.verdict != "not held" or not doubts:
        return claim
    return claim._replace(ours=f"{claim.ours}. That falls short, but {', and '.join(doubts)}", verdict="cannot tell")


def has_levelled_off(scores: Sequence[float]) -> bool:
    """Whether the last third of a run's validations brought at most a tenth of its gain. Less is better."""
    earlier, best = min(scores[: max(1, 2 * len(scores) // 3)]), min(scores)
    return len(scores) > 3 and earlier - best <= 0.1 * (scores[0] - best)


def change(ours: np.ndarray, theirs: np.ndarray) -> Interval:
    """The mean of the paired differences, as a share of their mean."""
    gaps = (ours - theirs).ravel() / max(abs(theirs.mean()), 1e-9)
    half = margin(gaps.tolist())
    return Interval(gaps.mean(), gaps.mean() - half, gaps.mean() + half)


def beats(claim: str, published: str, figures: Figures, name: str, rivals: Sequence[str], more: bool) -> Claim:
    """Held if every interval lies on its side, and not held if any lies on the other. `more` is better, or less."""
    changes = {rival: change(figures[name], figures[rival]) for rival in rivals}
    leads = [(it.low, it.high) if more else (-it.high, -it.low) for it in changes.values()]
    shown = rivals if len(rivals) <= 3 else [(max if more else min)(rivals, key=lambda rival: figures[rival].mean())]
    ours = "; ".join(f"{changes[rival]} against {rival}" for rival in shown) + ", the best of them" * (len(rivals) > 3)
    return Claim(
        claim, published, ours, verdict_of(all(low > 0 for low, _ in leads), any(high < 0 for _, high in leads))
    )


def best_in(claim: str, published: tuple[int, int], figures: Figures, name: str) -> Claim:
    """The settings in which no other is less, with Wilson's interval of their share.

    Held if that reaches the published share and lies above a half, and not held if it falls short of it.
    """
    means = {other: values.mean(1) for other, values in figures.items()}
    wins, count = int((means[name] <= np.min(list(means.values()), 0) + 1e-9).sum()), len(means[name])
    low, high = stats.binomtest(wins, count).proportion_ci(method="wilson")
    share, ours = published[0] / published[1], f"{wins} of {count} ({low:.0%} to {high:.0%})"
    return Claim(claim, "{} of {}".format(*published), ours, verdict_of(high >= share and low > 0.5, high < share))


def loses(claim: str, published: tuple[float, float], without: np.ndarray, whole: np.ndarray) -> Claim:
    """Held if the interval lies below 0 and meets the published range, and not held if it misses that range."""
    found, (least, most) = change(without, whole), published
    misses = found.low > -least or found.high < -most
    return Claim(claim, f"-{least:.0%} to -{most:.0%}", str(found), verdict_of(found.high < 0 and not misses, misses))


def stays_within(claim: str, published: tuple[float, float], figures: Figures) -> Claim:
    """The range of the means as a share of the largest, since hypervolumes under two normalisations differ in size."""
    table = np.array([values.ravel() for values in figures.values()])
    drawn = np.random.default_rng(0).integers(table.shape[1], size=(_RESAMPLES, table.shape[1]))
    means, allowed = table.mean(1), 1 - published[0] / published[1]
    low, high = np.quantile(1 - (resampled := table[:, drawn].mean(2)).min(0) / resampled.max(0), [0.025, 0.975])
    ours = f"{means.min():.3f} to {means.max():.3f}, a range of {1 - means.min() / means.max():.1%}"
    ours += f" ({low:.1%} to {high:.1%})"
    stated = f"{published[0]} to {published[1]}, a range of {allowed:.1%}"
    # Noise widens a range, so it counts against the claim only if the two ends differ by more than is allowed.
    apart = change(table[means.argmin()], table[means.argmax()]).high < -allowed
    return Claim(claim, stated, ours, verdict_of(high <= allowed, apart))
