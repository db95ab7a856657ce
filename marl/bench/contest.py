"""Methods side by side: makespan on benchmark files, hypervolume on fresh instances, and published fronts."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from envs.errors import InputError, shown, suggest
from envs.files import instance_files, load_instance, load_instances
from envs.files.folders import warn_of_unused
from envs.files.text import blamed_on
from envs.generators import EVALUATION, Generator
from envs.model.instance import Instance
from envs.model.measurable import require_measurable
from envs.model.objectives import columns
from envs.rules.compiled import JOB_SHOP_RULES
from envs.rules.names import all_rule_names
from marl.analysis.best_known import BestKnown, read_bounds
from marl.analysis.indicators import indicators, points_of
from marl.analysis.printed import ROUNDING, printed_fronts
from marl.solvers.measuring import solve_in_set, whole_search
from marl.solvers.request import Request
from marl.solvers.rules import by_rule
from marl.solvers.search import search
from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.flow_line import as_flow_line
from marl.solvers.search.ordering import neh
from marl.solvers.search.problem import as_problem, as_state
from marl.solvers.solve import require_feasible

# Whether each looks ahead.
_ONE_PASS = {"greedy": None, "alone": False, "lookahead": True}
_TIMED = ("search", "rule_search", "nsga2", "random_nsga2", "ig", "exact")


class Contestant:
    """One of _ONE_PASS, `default`, a rule, `neh`, `samples:N`, or with `:SECONDS` one of _TIMED.

    `rule_search` starts from mwkr.
    """

    def __init__(self, text: str, policy: str | None, threads: int | None) -> None:
        self.text, (self.name, _, amount) = text, text.partition(":")
        known = [*_ONE_PASS, "samples", "default", "neh", *_TIMED, *all_rule_names(), *JOB_SHOP_RULES]
        if self.name not in known:
            raise InputError(f"unknown method {shown(self.name)}; {suggest(self.name, known)}")
        self.options: dict[str, Any] = {"threads": threads, "lookahead": _ONE_PASS.get(self.name)}
        try:
            if self.name == "samples":
                self.options["samples"] = int(amount)
            elif self.name in _TIMED:
                self.options["seconds"] = float(amount)
        except ValueError:
            raise InputError(f"{shown(text)}: needs a number after a colon, as in {self.name}:10") from None
        self.policy = policy

    @whole_search()
    def front(self, instance: Instance, objectives: Sequence[str]) -> np.ndarray:
        """[point, objective], signed so that less is better."""
        if self.name == "rule_search":
            request = Request(instance, list(objectives), **self.options)
            require_feasible(instance, schedules := search(request, by_rule(request, "mwkr")), self.name)
        elif self.name == "neh":
            if (line := as_flow_line(instance)) is None:
                return np.full((1, len(objectives)), np.nan)
            problem = as_problem(instance)
            state = decode_whole(problem, as_state(problem, line.genome(problem, neh(line).orders())))
            return state.values[None, columns(objectives)]
        elif self.name in (*_ONE_PASS, "samples", "search"):
            schedules = solve_in_set(instance, policy=self.policy, objectives=objectives, **self.options).schedules
        else:
            method = None if self.name == "default" else self.name
            schedules = solve_in_set(instance, method, objectives=objectives, **self.options).schedules
        return points_of(schedules, objectives)


def on_files(contestants: Sequence[Contestant], root: Path, every: int, **reading: Any) -> Iterator[list[object]]:
    """A row for each folder and method. `best_known.csv` in the root chooses the folders, and gives the gaps."""
    listed = root / "best_known.csv"
    groups: dict[tuple[Path, bool], list[Path]] = defaultdict(list)
    unused: list[Path] = []
    known = dict.fromkeys(it.file for it in read_bounds(listed)) if listed.is_file() else {}
    best_known = BestKnown()
    folders = {path.parent for path in known}
    for path in dict.fromkeys([*known, *instance_files(root)]):
        (groups[path.parent, path in known] if not known or path.parent in folders else unused).append(path)
    warn_of_unused(root, unused, f"are in folders that {listed.name} does not list")
    for (folder, has_bounds), paths in groups.items():
        paths = paths[every // 2 :: every] or paths[-1:]
        instances = [it for path in paths for it in load_instances(path, **reading)]
        if has_bounds and len(instances) > len(paths):
            raise InputError(f"{listed}: has one bound for a file of several instances; give each a file of its own")
        best = np.array([*map(best_known, paths, instances)] if has_bounds else [np.nan])
        if 0 < np.isnan(best).sum() < len(best):
            lacking = shown(paths[np.isnan(best).argmax()].name)
            raise InputError(f"{listed}: has {lacking} only as another kind of shop than is read; add a row for it")
        for contestant in contestants:
            began = time.perf_counter()
            found = np.array([contestant.front(instance, ["makespan"])[0, 0] for instance in instances])
            seconds = (time.perf_counter() - began) / len(instances)
            gaps = [f"{best.mean():.1f}", f"{np.mean(found / best - 1):.2%}"] if np.isfinite(best).all() else ["", ""]
            name = folder.relative_to(root) if root.is_dir() else root.name
            yield [str(name), len(instances), contestant.text, f"{found.mean():.1f}", *gaps, f"{seconds:.2f}"]


def hypervolumes(contestants: Sequence[Contestant], shop: str, count: int) -> list[object]:
    """The mean of each contestant, on fresh instances of the shop's own size."""
    found = []
    for instance in Generator(shop).series(count, 0, EVALUATION):
        fronts: dict[object, np.ndarray] = {}
        for contestant in contestants:
            if contestant.name != "exact" or shop != "dynamic":  # It has no model of breakdowns.
                fronts[contestant] = contestant.front(instance, instance.objectives)
        scores = indicators(fronts)
        found.append([scores[it]["hypervolume"] if it in scores else np.nan for it in contestants])
    return [shop, *("" if np.isnan(mean) else f"{mean:.3f}" for mean in np.mean(found, 0))]


def against_published(contestant: Contestant, root: Path) -> Iterator[list[object]]:
    """For each instance of `published_fronts.csv`: its points, how many of them ours cover, and those left."""
    if not (points := printed_fronts(root)):
        raise InputError(f"{root}: its published_fronts.csv lists no points; add them")
    for name, theirs in points.items():
        instance = load_instance(path := root / f"{name}.json")
        with blamed_on(path):
            require_measurable([instance], ["energy"])
        ours = contestant.front(instance, ["makespan", "energy"])
        left = [point for point in theirs if not (ours <= np.array(point) + ROUNDING).all(1).any()]
        yield [name, contestant.text, len(theirs), len(theirs) - len(left), " ".join(map(str, left))]
