"""The report's answer and tables, as plain text."""

import math
from typing import NamedTuple

import numpy as np

from marl.analysis.evaluation import Evaluation
from marl.analysis.indicators import MORE_IS_BETTER
from marl.analysis.statistics import ALPHA, Difference, margin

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


def _order(evaluation: Evaluation) -> list[str]:
    scores = evaluation.by_seed("hypervolume")
    return sorted(scores, key=lambda name: -np.mean(list(scores[name].values())))


def marked(evaluation: Evaluation, name: str) -> str:
    return name + " †" * evaluation.groups[name][0].hindsight


def answer(evaluation: Evaluation, found: list[Difference]) -> list[str]:
    """In plain words: which is best, and whether the data can tell."""
    scores, (leader, *others) = evaluation.by_seed("hypervolume"), _order(evaluation)
    mean = np.mean(list(scores[leader].values()))
    if not others:
        return [f"There is nothing to compare {leader} with."]
    rivals = [it for it in found if it.better == leader]
    beaten, open_ = (
        [it for it in rivals if it.p < ALPHA and it.mean > 0],
        [it for it in rivals if not (it.p < ALPHA and it.mean > 0)],
    )
    if not open_:
        lines = [f"{leader} is best, with a hypervolume of {mean:.3f}."]
    else:
        names = "; ".join(it.worse for it in open_)
        lines = [
            f"The data cannot tell which is best. {leader} has the highest hypervolume ({mean:.3f}), "
            f"but is not shown to beat: {names}."
        ]
    lines += [
        f"It beats {it.worse} by {_with_margin(it.mean, it.margin, 3)} (corrected p = {it.p:.2g})." for it in beaten
    ]
    if any(math.isnan(it.p) for it in rivals):
        lines.append("A test needs at least two seeds that both methods share; three or more are advisable.")
    if evaluation.groups[leader][0].hindsight:
        lines.append(f"{leader} used hindsight: it saw the whole instance, which an online method does not.")
    return lines


def summary(evaluation: Evaluation) -> Table:
    measures = {name: evaluation.by_seed(name) for name in (*MORE_IS_BETTER, *evaluation.objectives)}
    rows = []
    for name in _order(evaluation):
        entries = evaluation.groups[name]
        row = [marked(evaluation, name), str(len(entries)) if entries[0].run else "-"]
        for measure, scores in measures.items():
            values = list(scores[name].values())
            decimals = 3 if measure in (*MORE_IS_BETTER, "utilization") else 1
            row.append(_with_margin(float(np.mean(values)), margin(values), decimals))
        operations = (
            f"{np.mean([e.run.metrics[-1]['operations'] for e in entries if e.run]):,.0f}" if entries[0].run else "-"
        )
        rows.append([*row, operations, f"{np.mean([entry.milliseconds for entry in entries]):.2f}"])
    header = [
        "method",
        "seeds",
        "hypervolume",
        "IGD",
        "GD",
        "spread",
        *evaluation.objectives,
        "operations trained",
        "ms a decision",
    ]
    return Table(f"{evaluation.shop}: means, with 95% intervals over seeds", header, rows)


def tests(evaluation: Evaluation, found: list[Difference]) -> Table:
    rows = [
        [
            marked(evaluation, it.better),
            marked(evaluation, it.worse),
            _with_margin(it.mean, it.margin, 3),
            "-" if math.isnan(it.p) else f"{it.p:.2g}",
            "yes" if it.p < ALPHA else "no",
        ]
        for it in found
    ]
    header = ["ahead", "behind", "difference", "corrected p", "significant"]
    return Table(
        f"{evaluation.shop}: paired t-tests of hypervolume over seeds, corrected by Holm's method", header, rows
    )


def coverages(evaluation: Evaluation) -> Table:
    order = _order(evaluation)
    rows = [
        [
            f"{i}. {marked(evaluation, one)}",
            *("-" if one == other else f"{evaluation.coverage(one, other):.2f}" for other in order),
        ]
        for i, one in enumerate(order, 1)
    ]
    title = f"{evaluation.shop}: coverage, the share of the column's points that the row's dominate"
    return Table(title, ["method", *map(str, range(1, len(order) + 1))], rows)
