"""The questions of a sweep over several shops in one table: each answer in its shop's first objective, and its cost."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from marl.analysis.effects import Cell
from marl.analysis.evaluation import Entry, Evaluation
from marl.analysis.findings import Findings
from marl.analysis.tables import Table, judged

_COSTS: dict[str, Callable[[Entry], float]] = {
    "time to train": lambda it: it.run.metrics[-1]["seconds"] if it.run else 0.0,
    "time to schedule": lambda it: it.ms_an_operation,
}


def _questions(findings: Findings) -> Iterator[tuple[str, Cell]]:
    """A hierarchy that tells what a part does is not also set against the control."""
    first, told = findings.evaluation.metrics[0], {name for cell in findings.parts for name in cell.methods}
    yield from ((cell.factor, cell) for cell in findings.parts if cell.found.metric == first)
    for cell in findings.effects:
        if cell.found.metric == first and not (cell.factor == "hierarchy" and told.issuperset(cell.methods)):
            yield f"{cell.factor}={cell.level}", cell


def _times_as_long(asked: Sequence[tuple[Evaluation, Cell]], cost: Callable[[Entry], float]) -> str:
    """The level's time on all these shops, over the control's."""
    level, control = (
        sum(fmean(map(cost, it.groups[name])) for it, cell in asked for name in cell.sides[side]) for side in (0, 1)
    )
    return f"{level / control:.1f} times" if control else "-"


def overview(findings: Sequence[Findings]) -> Table | None:
    answers: dict[tuple[str, str], dict[Evaluation, Cell]] = defaultdict(dict)
    # A shop with factories has the most questions, and gives their order.
    for its in sorted(findings, key=lambda it: -len(it.parts)):
        for question, cell in _questions(its):
            answers[question, cell.control][its.evaluation] = cell
    shops = [it.evaluation for it in findings if any(it.evaluation in cells for cells in answers.values())]
    if len(shops) < 2:
        return None
    rows = [
        [
            *question,
            *(_times_as_long([*cells.items()], cost) for cost in _COSTS.values()),
            *(judged(cells[shop].found) if shop in cells else "-" for shop in shops),
        ]
        for question, cells in answers.items()
    ]
    settled = [cell.found.verdict != "open" for cells in answers.values() for cell in cells.values()]
    title = f"Does it help? The change in each shop's first objective; {sum(settled)} of {len(settled)} are settled"
    columns = [f"{it.shop}: {it.metrics[0].name} (equal: {it.metrics[0].tolerance:.0%})" for it in shops]
    return Table(title, ["what", "against", *_COSTS, *columns], rows, len(shops))
