"""What each level of a factor does, against the factor's control; and whether that depends on another factor."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from marl.analysis.differences import Difference, Metric, Sample, difference
from marl.analysis.factors import Design

Samples = Mapping[Metric, Mapping[str, Sample]]
"""For each metric, the first objective first: each method's."""
_FACTORY_AGENT = "the factory agent"
# What is asked about, the hierarchy that has it, and one that differs only in lacking it.
_PARTS = (
    ("the objective agent", "full", "job_factory_machine"),
    (_FACTORY_AGENT, "job_factory_machine", "job_machine"),
    ("splitting the choice", "job_machine", "flat"),
    ("a shared encoder", "full", "full_separate"),
    ("a central critic", "full", "full_independent"),
    ("acting at once", "machines", "job_factory_machine"),
    ("seeing only one's own part", "machines_local", "machines"),
)


class Cell(NamedTuple):
    """One question, in one metric."""

    factor: str
    level: str
    control: str
    found: Difference
    methods: tuple[str, ...]
    """Those whose runs answer it."""

    @property
    def sides(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Of an effect or a part: the methods at the level, and their twins at the control."""
        return self.methods[: len(self.methods) // 2], self.methods[len(self.methods) // 2 :]


def _combined(samples: Sequence[Sample], weights: Sequence[float]) -> Sample | None:
    """Their weighted sum, over the seeds that all have."""
    seeds = sorted(set.intersection(*({*it.seeds} for it in samples)))
    return Sample(np.tensordot(weights, [it.of(seeds).values for it in samples], 1), (*seeds,)) if seeds else None


def _of_settings(one: Sample, control: Sample, metric: Metric) -> Difference:
    """One seed cannot tell what a setting does from the luck of its run."""
    found = difference(one, control, metric)
    return found if min(len(one.seeds), len(control.seeds)) > 1 else found.untested()


def _cells(samples: Samples, twins: Sequence[tuple[str, str]], factor: str, level: str, control: str) -> Iterator[Cell]:
    """Each side is the mean of its methods, so an effect is averaged over the other factors' levels."""
    sides = list(zip(*twins, strict=True))
    for metric, by_method in samples.items() if twins else ():
        ours, theirs = (_combined([by_method[name] for name in it], [1 / len(it)] * len(it)) for it in sides)
        if ours and theirs:
            yield Cell(factor, level, control, _of_settings(ours, theirs, metric), sides[0] + sides[1])


def main_effects(design: Design, samples: Samples) -> list[Cell]:
    return [
        cell
        for it in design.factors
        for level in it.others
        for cell in _cells(samples, design.twins(it.key, level, it.control), it.name, level, it.control)
    ]


def interactions(design: Design, samples: Samples) -> list[Cell]:
    """In the first objective: how far two levels together do more than the sum of what each does alone."""
    (metric, by_method), *_ = samples.items()
    cells = []
    for first, one, second, other, squares in design.squares():
        methods = tuple(name for square in squares for name in square)
        # The first side is the controls' own figure with the interaction added.
        ours, theirs = (
            _combined([by_method[name] for name in methods], [weight / len(squares) for weight in it] * len(squares))
            for it in ((1, -1, -1, 2), (0, 0, 0, 1))
        )
        if ours and theirs:
            names = f"{first.name} and {second.name}", f"{one} and {other}", f"{first.control} and {second.control}"
            cells.append(Cell(*names, _of_settings(ours, theirs, metric), methods))
    return cells


def parts(design: Design, samples: Samples, has_factories: bool) -> list[Cell]:
    """Where two hierarchies were trained that differ only in one part."""
    return [
        cell
        for part, one, other in _PARTS
        if part != _FACTORY_AGENT or has_factories
        for cell in _cells(samples, design.twins("hierarchy.name", one, other), part, one, other)
    ]


def open_methods(cells: Sequence[Cell]) -> set[str]:
    """Those of which more seeds might settle a question."""
    return {name for cell in cells if cell.found.verdict == "open" for name in cell.methods}
