"""The report's figures."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from envs.charts.output import label
from marl.analysis.bootstrap import EQUAL, Difference, estimate
from marl.analysis.evaluation import BEST_RULE, Evaluation
from marl.analysis.indicators import front_of
from marl.analysis.runs import differing_keys
from marl.analysis.statistics import Ranking, margin

_LONGEST_NAME = 48
_SCORE = "score: more is better, and 1 is the front of all rules"


def _colours(evaluation: Evaluation) -> dict[str, tuple[float, ...]]:
    palette = colormaps["tab10" if len(evaluation.groups) <= 10 else "tab20"]
    return {name: palette(i % palette.N) for i, name in enumerate(evaluation.groups)}


def _legend(figure: Figure, handles: dict[str, Artist]) -> None:
    # A leading space, since matplotlib hides labels that begin with an underscore.
    names = [" " + label(name, _LONGEST_NAME) for name in handles]
    figure.legend(list(handles.values()), names, loc="outside right center", fontsize=8, frameon=False)


def intervals(evaluation: Evaluation) -> Figure:
    colours, order = _colours(evaluation), list(evaluation.scores)[::-1]
    figure = Figure(figsize=(9, 0.9 + 0.32 * len(order)), layout="constrained")
    axes = figure.subplots()
    for row, name in enumerate(order):
        (mean, half), seeds = estimate(evaluation.scores[name]), np.atleast_2d(evaluation.scores[name]).mean(1)
        axes.errorbar(mean, row, xerr=np.nan_to_num(half), fmt="o", color=colours[name], capsize=3)
        axes.plot(seeds, [row] * len(seeds), "|", color="black", alpha=0.6)
    axes.axvline(1, color="#777777", linestyle="--", linewidth=1)
    axes.set_yticks(range(len(order)), [label(name, _LONGEST_NAME) for name in order])
    axes.set(xlabel=_SCORE, ylim=(-0.6, len(order) - 0.4))
    axes.grid(axis="x", alpha=0.3)
    return figure


def behind(evaluation: Evaluation, found: Sequence[Difference]) -> Figure | None:
    """Paired on instances, so far narrower than each method's own interval. The best rule would dwarf the rest."""
    colours, leader = _colours(evaluation), next(iter(evaluation.scores))
    rivals = [it for it in reversed(found) if it.one == leader and not it.other.startswith(BEST_RULE)]
    if not rivals:
        return None
    figure = Figure(figsize=(9, 0.9 + 0.32 * len(rivals)), layout="constrained")
    axes = figure.subplots()
    for row, it in enumerate(rivals):
        axes.errorbar(
            100 * it.change, row, xerr=100 * np.nan_to_num(it.margin), fmt="o", color=colours[it.other], capsize=3
        )
    axes.axvspan(-100 * EQUAL, 100 * EQUAL, color="black", alpha=0.06, linewidth=0)
    axes.axvline(0, color="#777777", linestyle="--", linewidth=1)
    axes.set_yticks(range(len(rivals)), [label(it.other, _LONGEST_NAME) for it in rivals])
    axes.set(xlabel=f"the lead of {label(leader, _LONGEST_NAME)}, in %", ylim=(-0.6, len(rivals) - 0.4))
    axes.grid(axis="x", alpha=0.3)
    return figure


def profiles(evaluation: Evaluation) -> Figure:
    figure, colours = Figure(figsize=(10, 3.6), layout="constrained"), _colours(evaluation)
    axes = figure.subplots()
    lines: dict[str, Artist] = {
        name: axes.ecdf(scores.ravel(), complementary=True, color=colours[name])
        for name, scores in evaluation.scores.items()
    }
    axes.set(xlabel=_SCORE, ylabel="share above", ylim=(-0.02, 1.02))
    axes.grid(alpha=0.3)
    _legend(figure, lines)
    return figure


def critical_difference(ranking: Ranking) -> Figure:
    order = sorted(ranking.ranks, key=ranking.ranks.__getitem__)
    ranks, reach = [ranking.ranks[name] for name in order], ranking.critical_difference
    ends = [max(j for j, other in enumerate(ranks) if other - rank <= reach) for rank in ranks]
    cliques = [(i, end) for i, end in enumerate(ends) if end > i and (i == 0 or end > ends[i - 1])]
    figure = Figure(figsize=(9, 1.0 + 0.26 * (len(order) + len(cliques))), layout="constrained")
    axes = figure.subplots()
    axes.vlines(ranks, -len(cliques) - 0.5, range(len(order)), color="#999999", linewidth=0.8)
    axes.plot(ranks, range(len(order)), "o", color="#4c78a8")
    for row, (first, last) in enumerate(cliques, 1):
        axes.plot([ranks[first], ranks[last]], [-row] * 2, color="black", linewidth=3)
    axes.set_yticks(range(len(order)), [label(name, _LONGEST_NAME) for name in order])
    axes.set(xlabel=f"mean rank (1 is best); critical difference {reach:.2f}", xlim=(0.7, len(order) + 0.3))
    axes.invert_yaxis()
    return figure


def learning_curves(evaluation: Evaluation) -> Figure:
    figure, colours, handles = Figure(figsize=(10, 3.6), layout="constrained"), _colours(evaluation), {}
    measure = f"validation/{evaluation.objectives[0]}"
    for axes, key in zip(figure.subplots(1, 2, sharey=True), ("operations", "seconds"), strict=True):
        for run in evaluation.runs:
            lines = [line for line in run.metrics if measure in line]
            points = [line[key] for line in lines], [line[measure] for line in lines]
            handles[run.variant] = axes.plot(*points, ".-", color=colours[run.variant], linewidth=1, alpha=0.8)[0]
        axes.set(xlabel=f"{key} of training", xlim=(0, None))
        axes.locator_params(axis="x", nbins=5)
        axes.grid(alpha=0.3)
    trained = [line[measure] for run in evaluation.runs for line in run.metrics[1:] if measure in line]
    if trained and (span := max(trained) - min(trained)):
        figure.axes[0].set_ylim(min(trained) - 0.1 * span, max(trained) + 0.3 * span)
    figure.axes[0].set_ylabel(f"{evaluation.objectives[0]} on validation")
    _legend(figure, dict(handles))
    return figure


def fronts(evaluation: Evaluation) -> Figure:
    first, *others = evaluation.objectives
    figure, colours, handles = Figure(figsize=(10, 4), layout="constrained"), _colours(evaluation), {}
    for k, axes in enumerate(figure.subplots(1, len(others), squeeze=False)[0], 1):
        for name, (entry, *_) in evaluation.groups.items():
            points = (entry.fronts[0] * evaluation.signs)[entry.fronts[0][:, 0].argsort()]
            style = ("o" if entry.run else "X") + ("-" if len(others) == 1 else "")
            (handles[name],) = axes.plot(points[:, 0], points[:, k], style, color=colours[name], alpha=0.8, ms=5)
        rules = front_of(evaluation.yardsticks[0].rules) * evaluation.signs
        (handles["the front of all rules"],) = axes.plot(rules[:, 0], rules[:, k], "+", color="black")
        axes.set(xlabel=first, ylabel=others[k - 1])
        axes.grid(alpha=0.3)
    _legend(figure, dict(handles))
    return figure


def sensitivities(evaluation: Evaluation) -> Iterator[tuple[str, Figure]]:
    """For each number that differs among runs of one method, hierarchy and encoder."""
    runs, scores = evaluation.runs, evaluation.by_seed("score")
    keys = differing_keys(runs)
    for key in [] if any(key.endswith(".name") for key in keys) else keys:
        if not all(type(run.settings.get(key)) in (int, float) for run in runs):
            continue
        levels = sorted({run.settings[key] for run in runs})
        figure = Figure(figsize=(6, 3), layout="constrained")
        axes = figure.subplots()
        for x, level in enumerate(levels):
            at_level = [run for run in runs if run.settings[key] == level]
            seeds = {run.seed for run in at_level}
            values = [
                float(np.mean([scores[run.variant][seed] for run in at_level if run.seed == seed])) for seed in seeds
            ]
            axes.errorbar(x, np.mean(values), yerr=np.nan_to_num(margin(values)), fmt="o", color="#4c78a8", capsize=3)
        axes.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
        axes.set(xlabel=label(key), ylabel="score", xlim=(-0.5, len(levels) - 0.5))
        yield key, figure
