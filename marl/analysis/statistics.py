"""Intervals, ranks and corrections over one kind of unit, such as seeds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

ALPHA = 0.05


class Ranking(NamedTuple):
    ranks: dict[str, float]
    blocks: int
    p: float
    critical_difference: float


def margin(values: Sequence[float]) -> float:
    """Half the width of the 95% t interval of the mean; NaN for a single value."""
    return float(stats.t.ppf(1 - ALPHA / 2, len(values) - 1) * stats.sem(values)) if len(values) > 1 else math.nan


def holm(p_values: Sequence[float]) -> list[float]:
    order = sorted((i for i, p in enumerate(p_values) if not math.isnan(p)), key=p_values.__getitem__)
    corrected, highest = [math.nan] * len(p_values), 0.0
    for place, i in enumerate(order):
        corrected[i] = highest = min(1.0, max(highest, (len(order) - place) * p_values[i]))
    return corrected


def friedman_over(table: np.ndarray, names: Sequence[str]) -> Ranking | None:
    """Mean ranks and Nemenyi's critical difference, of [block, method], in which more is better."""
    blocks, k = len(table), len(names)
    if blocks < 2 or k < 3:
        return None
    p = float(stats.friedmanchisquare(*table.T).pvalue) if np.ptp(table, axis=1).any() else 1.0
    critical = stats.studentized_range.ppf(1 - ALPHA, k, np.inf) / math.sqrt(2) * math.sqrt(k * (k + 1) / 6 / blocks)
    ranks = stats.rankdata(-table, axis=1).mean(0).tolist()
    return Ranking(dict(zip(names, ranks, strict=True)), blocks, p, float(critical))
