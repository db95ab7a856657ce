"""The report's tables, as plain text."""

import math
from typing import NamedTuple

import numpy as np

from marl.analysis.bootstrap import EQUAL, Difference, estimate
from marl.analysis.evaluation import Evaluation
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

    def latex(self) -> str:
        def text(cell: str) -> str:
            return "".join(_LATEX.get(c, c if c.isprintable() else " ") for c in cell)

        header, *rows = (" & ".join(map(text, row)) + r" \\" for row in (self.header, *self.rows))
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        lines = [r"\begin{table}", rf"\caption{{{text(self.title)}}}", begin, r"\hline", header, r"\hline", *rows]
        return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def _with_margin(mean: float, half: float, decimals: int) -> str:
    return f"{mean:.{decimals}f}" + ("" if math.isnan(half) else f" ± {half:.{decimals}f}")


def as_change(found: Difference) -> str:
    return f"{found.change:+z.1%}" + ("" if math.isnan(found.margin) else f" ± {found.margin:.1%}")


def marked(evaluation: Evaluation, name: str) -> str:
    return name + " †" * evaluation.groups[name][0].hindsight


def summary(evaluation: Evaluation) -> Table:
    measures = {name: evaluation.by_seed(name) for name in (*INDICATORS, *evaluation.objectives)}
    rows = []
    for name, table in evaluation.scores.items():
        entries = evaluation.groups[name]
        row = [marked(evaluation, name), str(len(entries)) if entries[0].run else "-"]
        row += [_with_margin(*estimate(table, interquartile), 3) for interquartile in (False, True)]
        for measure, scores in measures.items():
            decimals = 3 if measure in (*INDICATORS, "utilization") else 1
            row.append(f"{np.mean(list(scores[name].values())):.{decimals}f}")
        operations = [entry.run.metrics[-1]["operations"] for entry in entries if entry.run]
        ms = np.mean([entry.milliseconds for entry in entries])
        rows.append([*row, f"{np.mean(operations):,.0f}" if operations else "-", "-" if np.isnan(ms) else f"{ms:.2f}"])
    header = ["method", "seeds", "score", "its interquartile mean", "hypervolume", "IGD", "GD", "spread"]
    header += [*evaluation.objectives, "operations trained", "ms a decision"]
    return Table(f"{evaluation.shop}: means, with 95% intervals over seeds and instances", header, rows)


def tests(evaluation: Evaluation, found: list[Difference]) -> Table:
    words = {"better": "ahead", "equal": f"equal within {EQUAL:.0%}", "open": "cannot tell"}
    rows = [
        [
            *(marked(evaluation, it.one), marked(evaluation, it.other), as_change(it), f"{it.improvement:.2f}"),
            *("-" if math.isnan(it.p) else f"{it.p:.2g}", words[it.verdict]),
        ]
        for it in found
    ]
    header = ["method", "against", "change in score", "probability of improvement", "corrected p", "verdict"]
    return Table(f"{evaluation.shop}: every pair, corrected by Holm's method", header, rows)


def coverages(evaluation: Evaluation) -> Table:
    order = list(evaluation.scores)
    rows = [
        [
            f"{i}. {marked(evaluation, one)}",
            *("-" if one == other else f"{evaluation.coverage(one, other):.2f}" for other in order),
        ]
        for i, one in enumerate(order, 1)
    ]
    title = f"{evaluation.shop}: coverage, the share of the column's points that the row's dominate"
    return Table(title, ["method", *map(str, range(1, len(order) + 1))], rows)
