"""The report's tables, as plain text."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from marl.analysis.differences import Difference, estimate
from marl.analysis.effects import Cell
from marl.analysis.evaluation import FEW, Evaluation
from marl.analysis.indicators import INDICATORS

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "†": r"$\dagger$",
}


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    judged: int = 0
    """So many of the last columns end in a verdict."""

    def latex(self) -> str:
        def text(cell: str) -> str:
            return "".join(_LATEX.get(c, c if c.isprintable() else " ") for c in cell)

        header, *rows = (" & ".join(map(text, row)) + r" \\" for row in (self.header, *self.rows))
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        lines = [r"\begin{table}", rf"\caption{{{text(self.title)}}}", begin, r"\hline", header, r"\hline", *rows]
        return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def with_margin(mean: float, half: float, decimals: int) -> str:
    return f"{mean:.{decimals}f}" + ("" if math.isnan(half) else f" ± {half:.{decimals}f}")


def as_change(found: Difference) -> str:
    if math.isnan(found.change):
        return "above 0"
    return f"{found.change:+z.1%}" + ("" if math.isnan(found.margin) else f" ± {found.margin:.1%}")


def judged(found: Difference) -> str:
    return f"{as_change(found)} {found.verdict}"


def marked(evaluation: Evaluation, name: str) -> str:
    return name + " †" * evaluation.groups[name][0].hindsight


def summary(evaluation: Evaluation) -> Table:
    has_gaps, rows = not math.isnan(evaluation.gap(next(iter(evaluation.groups)))), []
    for name, entries in evaluation.groups.items():
        row = [marked(evaluation, name), str(len(entries)) if entries[0].run else "-"]
        for objective in evaluation.objectives:
            row.append(
                with_margin(*estimate(evaluation.sample(name, objective)), 3 if objective == "utilization" else 1)
            )
        row += [f"{evaluation.gap(name):.2%}"] * has_gaps
        row += [with_margin(*estimate(evaluation.sample(name, "score"), middle), 3) for middle in (False, True)]
        row += [f"{evaluation.sample(name, measure).values.mean():.3f}" for measure in INDICATORS]
        ms = np.mean([entry.milliseconds for entry in entries])
        rows.append([*row, "-" if np.isnan(ms) else f"{ms:.2f}"])
    gap = f"gap to the best known, on {np.isfinite(evaluation.test_set.best_known).sum()}"
    header = ["method", "seeds", *evaluation.objectives, *[gap] * has_gaps, "score", "its interquartile mean"]
    header += ["hypervolume", "IGD", "GD", "spread", "ms a decision"]
    return Table(f"{evaluation.shop}: means, with 95% intervals over seeds and instances", header, rows)


def verdicts(title: str, header: Sequence[str], cells: Sequence[Cell]) -> Table | None:
    """A row for each question, and a column for each metric. `header` names the factor, the level and the control."""
    by_question = defaultdict(list)
    for cell in cells:
        by_question[cell.factor, cell.level, cell.control].append(cell.found)
    rows = [
        [*question, str(min(its[0].spread.seeds, default="-") if its[0].spread else "-"), *map(judged, its)]
        for question, its in by_question.items()
    ]
    metrics = [f"{it.name} (equal: {it.tolerance:.0%})" for it in dict.fromkeys(cell.found.metric for cell in cells)]
    return Table(title, [*header, "seeds", *metrics], rows, len(metrics)) if rows else None


def pairs(evaluation: Evaluation, cells: Sequence[Cell]) -> Table:
    rows = [
        [
            *(marked(evaluation, one), marked(evaluation, other), it.metric.name, as_change(it)),
            *(f"{it.improvement:.2f}", "-" if math.isnan(it.p) else f"{it.p:.2g}", it.verdict),
        ]
        for _, one, other, it, _ in cells
    ]
    header = ["method", "against", "in", "change", "probability of improvement", "corrected p", "verdict"]
    return Table(f"{evaluation.shop}: every pair, corrected by Holm's method", header, rows, 1)


def coverages(evaluation: Evaluation) -> Table:
    order = list(evaluation.groups)
    rows = [
        [
            f"{i}. {marked(evaluation, one)}",
            *("-" if one == other else f"{evaluation.coverage(one, other):.2f}" for other in order),
        ]
        for i, one in enumerate(order, 1)
    ]
    title = f"{evaluation.shop}: coverage, the share of the column's points that the row's dominate"
    title += f", on the first {FEW} instances" * (len(evaluation.instances) > FEW)
    return Table(title, ["method", *map(str, range(1, len(order) + 1))], rows)
