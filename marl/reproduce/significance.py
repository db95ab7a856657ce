"""The papers' statistical tests, as tables."""

import math

import numpy as np
from scipy import stats

from marl.analysis.statistics import friedman_over
from marl.analysis.tables import Table
from marl.reproduce.scores import Figures, Scores


def _p(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.2g}"


def tukey(figures: Figures) -> np.ndarray:
    """[contestant, contestant]: the p-values of Tukey's HSD."""
    groups = [values.ravel() for values in figures.values()]
    if len(groups[0]) < 2 or not any(np.ptp(group) for group in groups):
        return np.full((len(groups), len(groups)), math.nan)
    return stats.tukey_hsd(*groups).pvalue


def anova_and_ranks(measure: str, figures: Figures, more: bool) -> Table | None:
    """One-way ANOVA with Tukey's HSD against the first contestant, and Friedman's test with each instance a block."""
    groups = [values.ravel() for values in figures.values()]
    if len(groups) < 2 or len(groups[0]) < 2 or not any(np.ptp(group) for group in groups):
        return None
    anova, ranking = stats.f_oneway(*groups), friedman_over(np.array(groups).T * (1 if more else -1), list(figures))
    title = f"{measure}: ANOVA F = {anova.statistic:.3g}, p = {_p(anova.pvalue)}"
    if ranking:
        title += f"; Friedman over {ranking.blocks} instances, p = {_p(ranking.p)}"
        title += f", critical difference {ranking.critical_difference:.2f}"
    rows = [
        [name, f"{group.mean():.4g}", _p(p) if i else "-", f"{ranking.ranks[name]:.2f}" if ranking else "-"]
        for i, (name, group, p) in enumerate(zip(figures, groups, tukey(figures)[0], strict=True))
    ]
    return Table(title, ["method", "mean", f"Tukey's p against {next(iter(figures))}", "mean rank (1 is best)"], rows)


def gaps_and_wins(scores: Scores) -> Table:
    """By the number of jobs. The gap is GDRL's equation 58, and a tie for the most hypervolume is a win for each."""
    volumes, times, rows = scores.figures("hypervolume"), scores.figures("ms"), []
    for jobs in scores.factors.get("jobs", [None]):
        here, took = (scores.at(it, **{"jobs": jobs} if jobs else {}) for it in (volumes, times))
        ours, most = next(iter(here.values())), np.max(list(here.values()), 0)
        for name, own in here.items():
            gap = (own.mean() - ours.mean()) / ours.mean() if ours.any() else math.nan
            p = stats.wilcoxon((own - ours).ravel()).pvalue if (own != ours).any() else math.nan
            wins = np.mean(own >= most - 1e-9)
            figures = f"{own.mean():.3f}", "-" if math.isnan(gap) else f"{gap:+.1%}", _p(p), f"{wins:.0%}"
            rows.append([str(jobs or "all"), name, *figures, f"{took[name].mean():.3f}"])
    header = ["jobs", "method", "hypervolume", "gap", "Wilcoxon's p", "win rate", "ms an operation"]
    return Table(f"By size, against {next(iter(volumes))}", header, rows)
