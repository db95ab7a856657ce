"""The report's figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from envs.charts.output import label
from marl.analysis.differences import Metric
from marl.analysis.effects import Cell
from marl.analysis.evaluation import Evaluation
from marl.analysis.factors import Design, Factor
from marl.analysis.indicators import front_of

_LONGEST_NAME = 48
_SCORE = "score: more is better, and 1 is the front of all rules"
_VERDICTS = {"better": "#1a7f37", "worse": "#b42318", "equal": "#4c78a8", "open": "#777777"}


def _colours(evaluation: Evaluation) -> dict[str, tuple[float, ...]]:
    palette = colormaps["tab10" if len(evaluation.groups) <= 10 else "tab20"]
    return {name: palette(i % palette.N) for i, name in enumerate(evaluation.groups)}


def _legend(figure: Figure, handles: dict[str, Artist]) -> None:
    # A leading space, since matplotlib hides labels that begin with an underscore.
    names = [" " + label(name, _LONGEST_NAME) for name in handles]
    figure.legend(list(handles.values()), names, loc="outside right center", fontsize=8, frameon=False)


def _panels(cells: Sequence[Cell], height: float, upright: bool) -> tuple[Figure, dict[Metric, Axes]]:
    """One for each metric, with the cells' changes along the y axis if `upright`, and the band of equal."""
    metrics = list(dict.fromkeys(cell.found.metric for cell in cells))
    figure = Figure(figsize=(10, height), layout="constrained")
    panels = dict(zip(metrics, figure.subplots(1, len(metrics), squeeze=False, sharey=not upright)[0], strict=True))
    for metric, axes in panels.items():
        span, line = (axes.axhspan, axes.axhline) if upright else (axes.axvspan, axes.axvline)
        span(-100 * metric.tolerance, 100 * metric.tolerance, color="black", alpha=0.06, linewidth=0)
        line(0, color="#777777", linestyle="--", linewidth=1)
        axes.set_title(f"{metric.name}: {'less' if metric.sign > 0 else 'more'} is better", fontsize=10)
        axes.set(**{"ylabel" if upright else "xlabel": "change, in %"})
    return figure, panels


def changes(cells: Sequence[Cell]) -> Figure:
    """A row for each level against its control."""
    rows = list(dict.fromkeys((cell.level, cell.control) for cell in cells))
    figure, panels = _panels(cells, 1.2 + 0.34 * len(rows), upright=False)
    for _, level, control, it, _ in cells:
        row, half = rows.index((level, control)), 100 * np.nan_to_num(it.margin)
        panels[it.metric].errorbar(100 * it.change, row, xerr=half, fmt="o", color=_VERDICTS[it.verdict], capsize=3)
    figure.axes[0].set_yticks(range(len(rows)), [f"{label(one)}\nagainst {label(it)}" for one, it in rows], fontsize=8)
    figure.axes[0].set_ylim(len(rows) - 0.4, -0.6)
    return figure


def sensitivity(factor: Factor, cells: Sequence[Cell]) -> Figure:
    figure, panels = _panels(cells, 2.6, upright=True)
    for metric, axes in panels.items():
        found = {cell.level: cell.found for cell in cells if cell.found.metric == metric}
        line = [
            100 * found[it].change if it in found else 0 if it == factor.control else np.nan for it in factor.levels
        ]
        axes.plot(line, ".-", color="#999999", linewidth=1)
        for level, it in found.items():
            x, half = factor.levels.index(level), 100 * np.nan_to_num(it.margin)
            axes.errorbar(x, 100 * it.change, yerr=half, fmt="o", color=_VERDICTS[it.verdict], capsize=3)
        axes.set_xticks(range(len(factor.levels)), factor.levels)
        axes.set(xlabel=label(factor.name, _LONGEST_NAME), xlim=(-0.5, len(factor.levels) - 0.5))
    return figure


def interaction(evaluation: Evaluation, design: Design, first: Factor, second: Factor) -> Figure:
    figure, handles = Figure(figsize=(10, 3.2), layout="constrained"), dict[str, Artist]()
    axes, samples = figure.subplots(), evaluation.samples[evaluation.metrics[0]]
    for other in second.levels:
        methods = (design.at({first.key: one, second.key: other}) for one in first.levels)
        means = [np.mean([samples[name].values.mean() for name in names] or np.nan) for names in methods]
        (handles[f"{second.name}={other}"],) = axes.plot(means, "o-")
    axes.set_xticks(range(len(first.levels)), [label(level) for level in first.levels])
    axes.set(xlabel=label(first.name, _LONGEST_NAME), ylabel=evaluation.objectives[0])
    axes.grid(alpha=0.3)
    _legend(figure, handles)
    return figure


def profiles(evaluation: Evaluation) -> Figure:
    figure, colours = Figure(figsize=(10, 3.6), layout="constrained"), _colours(evaluation)
    axes = figure.subplots()
    lines: dict[str, Artist] = {
        name: axes.ecdf(evaluation.sample(name, "score").values.ravel(), complementary=True, color=colours[name])
        for name in evaluation.groups
    }
    axes.set(xlabel=_SCORE, ylabel="share above", ylim=(-0.02, 1.02))
    axes.grid(alpha=0.3)
    _legend(figure, lines)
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
            style = ("X" if entry.is_baseline else "o") + ("-" if len(others) == 1 else "")
            (handles[name],) = axes.plot(points[:, 0], points[:, k], style, color=colours[name], alpha=0.8, ms=5)
        rules = front_of(evaluation.test_set.rules[0]) * evaluation.signs
        (handles["the front of all rules"],) = axes.plot(rules[:, 0], rules[:, k], "+", color="black")
        axes.set(xlabel=first, ylabel=others[k - 1])
        axes.grid(alpha=0.3)
    _legend(figure, dict(handles))
    return figure
