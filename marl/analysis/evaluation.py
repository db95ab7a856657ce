"""Runs and baselines on the same instances of one shop."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from envs.errors import InputError
from envs.files.text import blamed_on
from envs.model.instance import Instance
from envs.model.measurable import require_measurable
from envs.model.objectives import SIGNS, columns, spread_weights
from envs.rules.names import all_rule_names
from envs.sim.pack import pack
from marl.analysis.bootstrap import Scores
from marl.analysis.fronts import policy_fronts
from marl.analysis.indicators import coverage, front_of, indicators, points_of
from marl.analysis.instances import comparison_instances
from marl.analysis.playing import ForEachRun, in_turn
from marl.analysis.runs import FinishedRun
from marl.analysis.yardstick import Yardstick
from marl.policy.play import play
from marl.solvers.measuring import solve_whole

OF_RULES = ("best_rule", "all_rules")
BEST_RULE = "best rule"


@dataclass
class Options:
    count: int | None = None
    jobs: int | list[int] | None = None
    baselines: Sequence[str] = ("best_rule",)
    seconds: float = 1.0
    samples: int | None = None
    seed: int = 0
    instances: str | Path | None = None
    factors: Mapping[str, Any] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)
    """How to read `instances`: the options of `load_instance`."""


@dataclass
class Entry:
    """One run, or one baseline."""

    name: str
    run: FinishedRun | None
    hindsight: bool
    fronts: list[np.ndarray]
    """For each instance, [point, objective], signed so that less is better."""
    milliseconds: float
    """For one decision; or, for a method that searches, its whole time over the operations."""
    ms_an_operation: float = math.nan
    """Of a policy. Machines that act at once schedule several operations in one decision."""
    scores: list[dict[str, float]] = field(default_factory=list)

    @property
    def seed(self) -> int | None:
        return self.run.seed if self.run else None


class Evaluation:
    def __init__(self, runs: list[FinishedRun], options: Options, for_each_run: ForEachRun = in_turn) -> None:
        self.runs, self.options, self.for_each_run = runs, options, for_each_run
        self.shop, self.objectives = runs[0].shop[0], list(runs[0].shop[1])
        self.signs = SIGNS[columns(self.objectives)]
        self.instances, self.fresh = comparison_instances(
            runs, options.instances, options.count, options.jobs, options.seed, options.factors, options.reading
        )
        with blamed_on(options.instances or self.shop):
            require_measurable(self.instances, self.objectives)
        self.yardsticks = [Yardstick(instance, self.objectives) for instance in self.instances]
        self.refused: dict[str, str] = {}
        work = partial(policy_fronts, self.instances, self.objectives, options.samples)
        fronts = for_each_run(f"{self.shop}: scheduling {len(self.instances)} instances", work, runs)
        self.entries = [self._of_run(run, its) for run, its in zip(runs, fronts, strict=True)]
        for name in dict.fromkeys(options.baselines):
            try:
                self.entries.append(self._of_baseline(name))
            except InputError as error:
                self.refused[name] = str(error)
        for i in range(len(self.instances)):
            found = indicators({e: entry.fronts[i] for e, entry in enumerate(self.entries)})
            for e, entry in enumerate(self.entries):
                best = dict(zip(self.objectives, (entry.fronts[i].min(0) * self.signs).tolist(), strict=True))
                entry.scores.append(found[e] | self.yardsticks[i](entry.fronts[i]) | best)

    @property
    def groups(self) -> dict[str, list[Entry]]:
        groups = defaultdict(list)
        for entry in self.entries:
            groups[entry.name].append(entry)
        return dict(groups)

    def by_seed(self, measure: str) -> dict[str, dict[int | None, float]]:
        """Each run's mean over the instances."""
        return {
            name: {entry.seed: float(np.mean([score[measure] for score in entry.scores])) for entry in entries}
            for name, entries in self.groups.items()
        }

    def by_seed_and_instance(self, measure: str) -> dict[str, Scores]:
        tables = {
            name: np.array([[it[measure] for it in entry.scores] for entry in entries])
            for name, entries in self.groups.items()
        }
        return {name: table if self.groups[name][0].run else table[0] for name, table in tables.items()}

    @cached_property
    def scores(self) -> dict[str, Scores]:
        """The highest mean first."""
        return dict(sorted(self.by_seed_and_instance("score").items(), key=lambda item: -item[1].mean()))

    @property
    def looking_ahead(self) -> list[str]:
        """The methods whose policies do, on any of the instances."""
        runs = ((name, entry.run) for name, entries in self.groups.items() for entry in entries)
        return sorted({name for name, run in runs if run and any(map(run.policy.looks_ahead_on, self.instances))})

    def coverage(self, one: str, other: str) -> float:
        pairs = [(a, b) for a in self.groups[one] for b in self.groups[other]]
        return float(np.mean([coverage(x, y) for a, b in pairs for x, y in zip(a.fronts, b.fronts, strict=True)]))

    def _of_run(self, run: FinishedRun, fronts: list[np.ndarray]) -> Entry:
        """It is timed here, while no worker plays. The quicker of two passes counts, since the first may compile."""
        instance, weights = self.instances[0], spread_weights(self.objectives)[0]
        network, episode, ms = run.policy.network_for(weights), [(pack(instance), weights)], math.inf
        for _ in range(2):
            began = time.perf_counter()
            batch = play(network, episode, lookahead=run.policy.looks_ahead_on(instance))
            ms = min(ms, 1000 * (time.perf_counter() - began))
        decisions = max(batch.simulator.state["decisions"][0], 1)
        return Entry(run.variant, run, bool(self.options.samples), fronts, ms / decisions, ms / instance.n_operations)

    def _of_method(self, method: str, name: str | None = None) -> Entry:
        solved = partial(solve_whole, method=method, objectives=self.objectives)
        solved(self.instances[0], seconds=0.01)  # Compiles, and may refuse.
        began = time.perf_counter()
        results = [solved(instance, seconds=self.options.seconds) for instance in self.instances]
        ms = 1000 * (time.perf_counter() - began) / _operations(self.instances)
        fronts = [points_of(result.schedules, self.objectives) for result in results]
        return Entry(name or method, None, results[0].hindsight, fronts, ms)

    def _of_baseline(self, name: str) -> Entry:
        if name == "all_rules":
            fronts = [front_of(it.rules) for it in self.yardsticks]
            return Entry("all rules' front", None, True, fronts, math.nan)
        if name != "best_rule":
            return self._of_method(name)
        best = all_rule_names()[int(np.mean([it.points[:, 0] for it in self.yardsticks], 0).argmin())]
        return self._of_method(best, f"{BEST_RULE} ({best})")


def _operations(instances: list[Instance]) -> int:
    return sum(instance.n_operations for instance in instances)
