"""Sources and baselines on the same instances."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from envs.errors import InputError
from envs.files.text import blamed_on
from envs.model.instance import Instance
from envs.model.measurable import require_measurable
from envs.model.objectives import objective_names, signs, spread_weights
from envs.rules.names import all_rule_names
from envs.sim.pack import pack
from marl.analysis.differences import Metric, Sample
from marl.analysis.fronts import policy_fronts
from marl.analysis.indicators import coverage, front_of, indicators, points_of
from marl.analysis.options import Options
from marl.analysis.playing import ForEachRun, in_turn
from marl.analysis.runs import FinishedRun, name_variants
from marl.analysis.sources import Player, Sources, require_distinct
from marl.analysis.testset import TestSet, cases_for
from marl.policy.play import play
from marl.solvers.measuring import solve_whole

OF_RULES = ("best_rule", "all_rules")
FEW = 20
"""The first so many instances serve where more would only cost time."""
_FEW_SEEDS = 2
# Within these shares, two means are equal. Sums of lateness and deviations move about five times as far as the rest.
_TOLERANCE, _TOLERANCES = 0.01, {"tardiness": 0.05, "workload_std": 0.05}


@dataclass
class Entry:
    """One run, policy, folder of schedules or baseline."""

    name: str
    fronts: list[np.ndarray]
    """For each instance, [point, objective], signed so that less is better."""
    hindsight: bool
    player: Player | None = None
    is_baseline: bool = False
    milliseconds: float = math.nan
    """For one decision; or, for a method that searches, its whole time over the operations."""
    ms_an_operation: float = math.nan
    """Of a policy. Machines that act at once schedule several operations in one decision."""
    scores: list[dict[str, float]] = field(default_factory=list)

    @property
    def run(self) -> FinishedRun | None:
        return self.player if isinstance(self.player, FinishedRun) else None

    @property
    def seed(self) -> int | None:
        return self.run.seed if self.run else None


class Evaluation:
    def __init__(self, sources: Sources, options: Options, for_each_run: ForEachRun = in_turn) -> None:
        self.runs, self.players, self.options, self.for_each_run = sources.runs, sources.players, options, for_each_run
        name_variants(self.runs)
        others = [*(it.variant for it in sources.policies), *(it.name for it in sources.schedules)]
        require_distinct([*{run.variant for run in self.runs}, *others, *{*options.baselines}])
        cases, shops = cases_for(self.players, options), {it.shop[0] for it in self.runs}
        self.instances = [case.instance for case in cases]
        named = options.instances is None or len(shops) == 1
        self.shop = self.players[0].shop[0] if named else Path(options.instances or "").resolve().name
        with blamed_on(options.instances or self.shop):
            self.objectives = objective_names(options.objectives or self._usual_objectives())
            require_measurable(self.instances, self.objectives)
        self.signs, self.test_set = signs(self.objectives), TestSet(cases, self.objectives)
        given = [
            Entry(it.name, it.fronts(self.instances, self.test_set.places, self.objectives), it.hindsight)
            for it in sources.schedules
        ]
        work = policy_fronts(self.instances, self.objectives, options.samples, options.lookahead)
        fronts = for_each_run(f"{self.shop}: scheduling {len(self.instances)} instances", work, self.players)
        played = [
            Entry(it.variant, its, bool(options.samples), it) for it, its in zip(self.players, fronts, strict=True)
        ]
        self._time(played)
        self.entries = [*played, *given]
        self.refused: dict[str, str] = {}
        for name in dict.fromkeys(options.baselines):
            try:
                self.entries.append(self._of_baseline(name))
            except InputError as error:
                self.refused[name] = str(error)
        for i in range(len(self.instances)):
            self._score(i)

    @cached_property
    def groups(self) -> dict[str, list[Entry]]:
        """Each method's entries. The best in the first objective comes first."""
        groups = defaultdict(list)
        for entry in self.entries:
            groups[entry.name].append(entry)
        means = {
            name: np.mean([it[:, 0].min() for entry in its for it in entry.fronts]) for name, its in groups.items()
        }
        return {name: groups[name] for name in sorted(groups, key=means.__getitem__)}

    @cached_property
    def few_players(self) -> dict[str, list[Player]]:
        """Each method's first seeds, for the tables that show only large effects."""
        players = {name: [it.player for it in entries if it.player] for name, entries in self.groups.items()}
        return {name: its[:_FEW_SEEDS] for name, its in players.items() if its}

    def sample(self, name: str, measure: str) -> Sample:
        entries = self.groups[name]
        values = np.array([[it[measure] for it in entry.scores] for entry in entries])
        return Sample(values, tuple(entry.run.seed for entry in entries if entry.run))

    @cached_property
    def metrics(self) -> list[Metric]:
        """Each objective, and then the score."""
        own = [
            Metric(name, float(sign), _TOLERANCES.get(name, _TOLERANCE))
            for name, sign in zip(self.objectives, self.signs, strict=True)
        ]
        return [*own, Metric("score", -1.0, self._score_tolerance(own[0].tolerance))]

    @cached_property
    def samples(self) -> dict[Metric, dict[str, Sample]]:
        return {metric: {name: self.sample(name, metric.name) for name in self.groups} for metric in self.metrics}

    @property
    def looking_ahead(self) -> list[str]:
        """The methods whose policies do, on any of the instances."""
        return sorted({it.variant for it in self.players if any(self._looks_ahead(it, one) for one in self.instances)})

    def gap(self, name: str) -> float:
        """The mean share by which its makespan exceeds the best known, where there is one."""
        gaps = self.sample(name, "gap").values
        return math.nan if np.isnan(gaps).all() else float(np.nanmean(gaps))

    def coverage(self, one: str, other: str) -> float:
        pairs = [(a.fronts[:FEW], b.fronts[:FEW]) for a in self.groups[one] for b in self.groups[other]]
        return float(np.mean([coverage(x, y) for a, b in pairs for x, y in zip(a, b, strict=True)]))

    def _usual_objectives(self) -> Sequence[str]:
        """Those that every policy was trained for and the instances have data for, or else the instances' own."""
        trained = [it.shop[1] for it in self.runs or self.players]
        shared = [name for it in trained[:1] for name in it if all(name in other for other in trained)]
        return [name for name in shared if _can_measure(self.instances, name)] or self.instances[0].objectives

    def _score(self, i: int) -> None:
        found = indicators({e: entry.fronts[i] for e, entry in enumerate(self.entries)})
        for e, entry in enumerate(self.entries):
            best = dict(zip(self.objectives, (entry.fronts[i].min(0) * self.signs).tolist(), strict=True))
            best["gap"] = best.get("makespan", math.nan) / float(self.test_set.best_known[i]) - 1
            entry.scores.append(found[e] | self.test_set.measured(i, entry.fronts[i]) | best)

    def _score_tolerance(self, first: float) -> float:
        """The share of the score that the sources' fronts lose if their first objective worsens by its tolerance."""
        step, scores = first * np.eye(len(self.objectives))[0], []
        for entry in (it for it in self.entries if not it.is_baseline):
            for i, front in enumerate(entry.fronts[:FEW]):
                scores.append([entry.scores[i]["score"], self.test_set.measured(i, front + step * abs(front))["score"]])
        now, worse = np.sum(scores, 0)
        return max(_TOLERANCE, round(float(1 - worse / now), 2)) if now else _TOLERANCE

    def _looks_ahead(self, player: Player, instance: Instance) -> bool:
        policy = player.policy
        return (
            policy.looks_ahead_on(instance)
            if self.options.lookahead
            else policy.metadata.network.encoder.reads_lookahead
        )

    def _time(self, entries: Sequence[Entry]) -> None:
        """Here, while no worker plays. Methods take turns, or a drift in the machine's speed would pass for their cost.

        The quicker of each policy's two passes counts, since the first may compile.
        """
        instance, weights = self.instances[0], spread_weights(self.objectives)[0]
        episode = [(pack(instance), weights)]
        for entry in 2 * sorted(entries, key=lambda it: it.seed or 0):
            assert entry.player is not None
            network, ahead = entry.player.policy.network_for(weights), self._looks_ahead(entry.player, instance)
            began = time.perf_counter()
            decisions = max(play(network, episode, lookahead=ahead).simulator.state["decisions"][0], 1)
            ms = 1000 * (time.perf_counter() - began)
            entry.milliseconds = np.fmin(entry.milliseconds, ms / decisions)
            entry.ms_an_operation = np.fmin(entry.ms_an_operation, ms / instance.n_operations)

    def _of_method(self, method: str, name: str | None = None) -> Entry:
        solved = partial(solve_whole, method=method, objectives=self.objectives)
        solved(self.instances[0], seconds=0.01)  # Compiles, and may refuse.
        began = time.perf_counter()
        results = [solved(instance, seconds=self.options.seconds) for instance in self.instances]
        ms = 1000 * (time.perf_counter() - began) / sum(instance.n_operations for instance in self.instances)
        fronts = [points_of(result.schedules, self.objectives).round(6) for result in results]
        return Entry(name or method, fronts, results[0].hindsight, is_baseline=True, milliseconds=ms)

    def _of_baseline(self, name: str) -> Entry:
        if name == "all_rules":
            return Entry("all rules' front", [*map(front_of, self.test_set.rules)], True, is_baseline=True)
        if name != "best_rule":
            return self._of_method(name)
        best = all_rule_names()[self.test_set.best_rule]
        return self._of_method(best, f"best rule ({best})")


def _can_measure(instances: list[Instance], objective: str) -> bool:
    try:
        require_measurable(instances, [objective])
    except InputError:
        return False
    return True
