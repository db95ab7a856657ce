"""Runs and baselines on the same instances of one shop."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from envs.errors import InputError
from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns, spread_weights
from envs.model.schedule import Schedule
from envs.rules.names import all_rule_names
from envs.sim.pack import pack
from marl.analysis.bootstrap import Scores
from marl.analysis.indicators import coverage, front_of, indicators
from marl.analysis.instances import comparison_instances
from marl.analysis.runs import FinishedRun
from marl.analysis.yardstick import Yardstick
from marl.policy.play import play, rows_at_once
from marl.solvers.request import Request
from marl.solvers.solve import require_feasible, solve

OF_RULES = ("best_rule", "all_rules")
BEST_RULE = "best rule"


@dataclass
class Options:
    count: int = 20
    jobs: int | list[int] | None = None
    baselines: Sequence[str] = ("best_rule",)
    seconds: float = 1.0
    samples: int | None = None
    seed: int = 0
    instances: str | Path | None = None
    factors: Mapping[str, Any] = field(default_factory=dict)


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
    def __init__(self, runs: list[FinishedRun], options: Options) -> None:
        self.runs, self.options = runs, options
        self.shop, self.objectives = runs[0].shop[0], list(runs[0].shop[1])
        self.signs = SIGNS[columns(self.objectives)]
        self.instances, self.fresh = comparison_instances(
            runs, options.instances, options.count, options.jobs, options.seed, options.factors
        )
        self.yardsticks = [Yardstick(instance, self.objectives) for instance in self.instances]
        self.refused: dict[str, str] = {}
        self.entries = [self._of_run(run) for run in runs]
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

    @cached_property
    def scores(self) -> dict[str, Scores]:
        """The highest mean first."""
        tables = {
            name: np.array([[it["score"] for it in entry.scores] for entry in entries])
            for name, entries in self.groups.items()
        }
        order = sorted(tables, key=lambda name: -tables[name].mean())
        return {name: tables[name] if self.groups[name][0].run else tables[name][0] for name in order}

    @property
    def looking_ahead(self) -> list[str]:
        """The methods whose policies do, on any of the instances."""
        runs = ((name, entry.run) for name, entries in self.groups.items() for entry in entries)
        return sorted({name for name, run in runs if run and any(map(run.policy.looks_ahead_on, self.instances))})

    def coverage(self, one: str, other: str) -> float:
        pairs = [(a, b) for a in self.groups[one] for b in self.groups[other]]
        return float(np.mean([coverage(x, y) for a, b in pairs for x, y in zip(a.fronts, b.fronts, strict=True)]))

    def _solved(self, method: str, **options: Any) -> tuple[list[np.ndarray], bool]:
        results = [solve(instance, method, objectives=self.objectives, **options) for instance in self.instances]
        return [self._points(result.schedules) for result in results], results[0].hindsight

    def _points(self, schedules: Sequence[Schedule]) -> np.ndarray:
        return np.array([list(schedule.objectives.values()) for schedule in schedules]) * self.signs

    def _of_run(self, run: FinishedRun) -> Entry:
        if self.options.samples:
            fronts = self._solved("policy", policy=run.policy, samples=self.options.samples)[0]
        else:
            fronts = self._greedy_fronts(run)
        weights = spread_weights(self.objectives)[0]
        episode = [(pack(self.instances[0]), weights)]
        began, network = time.perf_counter(), run.policy.network_for(weights)
        decisions = play(network, episode, lookahead=run.policy.looks_ahead_on(self.instances[0])).simulator.state[
            "decisions"
        ][0]
        ms = 1000 * (time.perf_counter() - began)
        each = ms / self.instances[0].n_operations
        return Entry(run.variant, run, bool(self.options.samples), fronts, ms / max(decisions, 1), each)

    def _greedy_fronts(self, run: FinishedRun) -> list[np.ndarray]:
        """As `solve` gives them, but with the instances side by side, which is several times faster."""
        if len(ahead := {run.policy.looks_ahead_on(instance) for instance in self.instances}) > 1:
            return self._solved("policy", policy=run.policy)[0]
        shops = [pack(instance) for instance in self.instances]
        found: dict[int, list[Schedule]] = defaultdict(list)
        requests = [Request(instance, self.objectives) for instance in self.instances]
        for network, weights in run.policy.passes(spread_weights(self.objectives)):
            at_once = max(1, rows_at_once(shops) // len(weights))
            for first in range(0, len(shops), at_once):
                episodes = [(shop, w) for shop in shops[first : first + at_once] for w in weights]
                batch = play(network, episodes, lookahead=True in ahead)
                for i, rows in enumerate(np.arange(batch.size).reshape(-1, len(weights)), first):
                    best = rows[requests[i].best(batch.stats["estimates"][rows])].tolist()
                    found[i] += [requests[i].scored(batch.tasks(b, self.instances[i])) for b in best]
        fronts = [request.keep_best(found[i]) for i, request in enumerate(requests)]
        for instance, front in zip(self.instances, fronts, strict=True):
            require_feasible(instance, front, "policy")
        return [self._points(front) for front in fronts]

    def _of_method(self, method: str, name: str | None = None) -> Entry:
        solve(self.instances[0], method, objectives=self.objectives, seconds=0.01)  # Compiles, and may refuse.
        began = time.perf_counter()
        fronts, hindsight = self._solved(method, seconds=self.options.seconds)
        return Entry(
            name or method, None, hindsight, fronts, 1000 * (time.perf_counter() - began) / _operations(self.instances)
        )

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
