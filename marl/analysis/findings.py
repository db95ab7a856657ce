"""From sources to the answers of a comparison, each corrected for all the others of its kind."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from envs.errors import InputError
from marl.analysis.differences import LOOKS, corrected, difference
from marl.analysis.effects import Cell, interactions, main_effects, open_methods, parts
from marl.analysis.evaluation import OF_RULES, Evaluation
from marl.analysis.factors import Design, controls_among, factors_of
from marl.analysis.options import Options
from marl.analysis.playing import ForEachRun, in_turn
from marl.analysis.sources import Sources
from marl.solvers.solve import require_method


class Findings(NamedTuple):
    """On one test set."""

    evaluation: Evaluation
    design: Design
    effects: list[Cell]
    interactions: list[Cell]
    parts: list[Cell]
    pairs: list[Cell]
    """Of any two methods. The one that is better in the first objective is the level."""

    @property
    def leader(self) -> str:
        """Of the sources, the one that is best in the first objective."""
        return next(name for name, (entry, *_) in self.evaluation.groups.items() if not entry.is_baseline)

    def told(self, one: str, other: str) -> list[Cell]:
        """The changes from `other` to `one`, with the verdicts that the pair has in either order.

        The score is among them only against a front: a lead over single points would mislead.
        """
        cells, has_front = [], any(len(it) > 1 for entry in self.evaluation.groups[other] for it in entry.fronts)
        for cell in (it for it in self.pairs if {*it.methods} == {one, other}):
            if cell.found.metric.name == "score" and not has_front:
                continue
            samples, judged = self.evaluation.samples[cell.found.metric], cell.found
            found = difference(samples[one], samples[other], judged.metric)
            found = found._replace(p=judged.p, p_equal=judged.p_equal, tests=judged.tests)
            cells.append(cell._replace(level=one, control=other, found=found))
        return cells

    @property
    def open_runs(self) -> list[Path]:
        """Those of the methods whose effects are not all settled."""
        methods = open_methods([*self.effects, *self.parts])
        return [run.path for run in self.evaluation.runs if run.variant in methods]


def find(sources: Sources, options: Options, for_each_run: ForEachRun = in_turn) -> list[Findings]:
    for name in set(options.baselines) - set(OF_RULES):
        require_method(name, has_policy=False, samples=None)
    controls = controls_among(options.control, [run.settings for run in sources.runs])
    found = [_uncorrected(Evaluation(it, options, for_each_run), controls) for it in _by_test_set(sources, options)]
    looks = LOOKS if any(run.settings.get("comparison.max_seeds") for run in sources.runs) else 1
    _correct([cells for it in found for cells in (it.effects, it.interactions, it.parts)], looks)
    _correct([it.pairs for it in found], looks)
    return found


def _by_test_set(sources: Sources, options: Options) -> list[Sources]:
    """Given instances are for all. Else each shop has its own, and a lone policy joins the runs of its shop, or all."""
    if options.instances is not None:
        return [sources]
    for folder in sources.schedules:
        raise InputError(f"{folder.path}: holds schedules; give their instances with --instances")
    groups: dict[tuple[str, tuple[str, ...]], Sources] = defaultdict(Sources)
    for run in sources.runs:
        groups[run.shop].runs.append(run)
    for policy in sources.policies:
        own = [group for (shop, _), group in groups.items() if shop == policy.shop[0]]
        for group in own or ([*groups.values()] if sources.runs else [groups[policy.shop]]):
            group.policies.append(policy)
    return list(groups.values())


def _uncorrected(evaluation: Evaluation, controls: dict[str, str]) -> Findings:
    runs, samples = [run for run in evaluation.runs if not run.is_repeat], evaluation.samples
    design = Design(runs, factors_of(runs, controls))
    has_factories = any(len(instance.factories) > 1 for instance in evaluation.instances)
    pairs = [
        Cell("method", one, other, difference(by_method[one], by_method[other], metric), (one, other))
        for one, other in combinations(evaluation.groups, 2)
        for metric, by_method in samples.items()
    ]
    asked = main_effects(design, samples), interactions(design, samples), parts(design, samples, has_factories)
    return Findings(evaluation, design, *asked, pairs)


def _correct(lists: Sequence[list[Cell]], looks: int) -> None:
    found = iter(corrected([cell.found for cells in lists for cell in cells], looks))
    for cells in lists:
        cells[:] = [cell._replace(found=next(found)) for cell in cells]
