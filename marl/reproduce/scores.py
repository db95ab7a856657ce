"""An experiment's cells as tables of figures, each [setting, instance]."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from marl.analysis.indicators import coverage, front_of, indicators
from marl.reproduce.cells import Cell
from marl.reproduce.plan import BLANK, MAPPO, Experiment, Learnt, Plan

Figures = dict[str, np.ndarray]
"""By contestant."""


def _of_runs(found: dict[str, Any]) -> list[float]:
    return found.get("sampled") or [found["first"], *np.mean(found["points"], 0)[1:]]


class Scores:
    def __init__(self, plan: Plan, experiment: Experiment, out: Path, seeds: Sequence[int]) -> None:
        self.experiment, self.settings = experiment, experiment.settings
        self.cells = {
            (name, seed): [
                Cell(out, plan.shop, plan.objectives, it, experiment.n_instances, plan.in_setting(who, it), seed)
                for it in self.settings
            ]
            for name, who in experiment.contestants.items()
            for seed in (seeds if isinstance(who, Learnt) else [None])
        }
        self.field = [name for name in experiment.contestants if name not in (BLANK, MAPPO)]
        """Those that the claims compare. `mappo` would change the front that they are measured against."""

    @cached_property
    def found(self) -> dict[tuple[str, int | None], list[Any]]:
        return {key: [cell.read() for cell in cells] for key, cells in self.cells.items()}

    def figures(self, measure: str, names: Sequence[str] | None = None, objective: int = 0) -> Figures:
        """Means over the seeds. An indicator is normalised over the fronts of `names`, by default the paper's field.

        `sampled` is the mean of a method's runs in that `objective`, signed so that less is better.
        """
        keys = [key for key in self.cells if key[0] in (names or self.field)]
        table = np.zeros((len(keys), len(self.settings), self.experiment.n_instances))
        for s, i in np.ndindex(*table.shape[1:]):
            found = {key: self.found[key][s][i] for key in keys}
            if measure in ("first", "ms"):
                table[:, s, i] = [it[measure] for it in found.values()]
            elif measure == "sampled":
                table[:, s, i] = [_of_runs(it)[objective] for it in found.values()]
            elif measure == "least":
                table[:, s, i] = [min(point[0] for point in it["points"]) for it in found.values()]
            else:
                scored = indicators({key: front_of(it["points"]) for key, it in found.items()})
                table[:, s, i] = [scored[key][measure] for key in keys]
        return {name: table[[key[0] == name for key in keys]].mean(0) for name in names or self.field}

    def coverage(self, one: str, other: str) -> np.ndarray:
        """[setting, instance]: the share of the other's points that the one dominates, under the first seed."""
        ones, others = (next(its for key, its in self.found.items() if key[0] == name) for name in (one, other))
        shares = [
            coverage(front_of(a["points"]), front_of(b["points"]))
            for a, b in zip(chain(*ones), chain(*others), strict=True)
        ]
        return np.reshape(shares, (len(self.settings), -1))

    def at(self, figures: Figures, **levels: Any) -> Figures:
        """In the settings that have one of these levels of each factor."""
        rows = [all(it[factor] in np.atleast_1d(level) for factor, level in levels.items()) for it in self.settings]
        return {name: values[rows] for name, values in figures.items()}

    @property
    def factors(self) -> dict[str, list[Any]]:
        """Those that vary, with their levels."""
        levels = {
            name: sorted({it[name] for it in self.settings}) for name in self.settings[0] if len(self.settings) > 1
        }
        return {name: its for name, its in levels.items() if len(its) > 1 and name != "file"}
