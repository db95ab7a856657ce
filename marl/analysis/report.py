"""`marl compare`: from sources to a page, CSV files, LaTeX tables and figures."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from envs.files.atomic import write_text
from envs.files.outputs import begins_with, replacing, require_replaceable
from marl.analysis import agents, plots, tables
from marl.analysis.answers import answer
from marl.analysis.costs import costs
from marl.analysis.evaluation import Evaluation
from marl.analysis.exports import write_effects, write_marl_eval, write_results
from marl.analysis.figures import Figures
from marl.analysis.findings import Findings, find
from marl.analysis.fronts import MOST_IN_FULL
from marl.analysis.html import Plot, write_page
from marl.analysis.options import Options
from marl.analysis.overview import overview
from marl.analysis.playing import ForEachRun, in_turn
from marl.analysis.sources import find_sources
from marl.analysis.tables import Table

_FILES = {
    "report.html": begins_with(r"<!doctype html>.{0,400}<title>shopmarl comparison<"),
    "tables.tex": begins_with(r"\\begin\{table\}\n\\caption\{[^\n]*\n\\begin\{tabular\}\{lr*\}\n\\hline\n"),
    "results.csv": begins_with("shop,method,run,seed,hindsight,instance,points,"),
    "effects.csv": begins_with("shop,factor,level,control,metric,change,low,high,verdict"),
    "marl_eval.json": begins_with(r'\{\n "shopmarl": '),
}
_KEY = "Bars are 95% intervals, and the band is equal. Green is better, red worse, blue equal and grey open."
Drawn = Iterator[tuple[str, str, Figure]]
"""Each figure's name and caption, and the figure."""


class Section(NamedTuple):
    evaluation: Evaluation
    answer: list[str]
    verdicts: list[Table]
    """These and `lead` stand at the top of the page."""
    lead: list[Plot]
    tables: list[Table]
    """The summary first."""
    details: list[Table]
    plots: list[Plot]


class Report(NamedTuple):
    overview: Table | None
    sections: list[Section]
    """One for each test set."""
    left_out: dict[Path, str]
    """Runs, with the reasons."""

    @property
    def tables(self) -> Iterator[Table]:
        yield from filter(None, [self.overview])
        yield from (table for it in self.sections for table in (*it.verdicts, *it.tables, *it.details))


def compare(given: Sequence[str | Path], out: Path, options: Options, for_each_run: ForEachRun = in_turn) -> Report:
    require_replaceable(out, _FILES)
    figures = Figures(out / "figures")
    sources = find_sources(given)
    findings = find(sources, options, for_each_run)
    report = Report(overview(findings), [_section(it, figures) for it in findings], sources.left_out)
    with replacing(out, _FILES) as drafts:
        write_page(drafts / "report.html", "comparison.html", **report._asdict(), most_in_full=MOST_IN_FULL)
        write_text(drafts / "tables.tex", "\n".join(table.latex() for table in report.tables))
        write_results(drafts / "results.csv", evaluations := [it.evaluation for it in findings])
        write_effects(drafts / "effects.csv", findings)
        write_marl_eval(drafts / "marl_eval.json", evaluations)
        figures.write()
    return report


def _section(findings: Findings, figures: Figures) -> Section:
    evaluation, shop = findings.evaluation, findings.evaluation.shop
    verdicts = (
        tables.verdicts(f"{shop}: each level against its control", ["factor", "level", "control"], findings.effects),
        tables.verdicts(f"{shop}: does each part help?", ["part", "with it", "without"], findings.parts),
        tables.verdicts(
            f"{shop}: interactions, or what two levels do beyond the sum of their effects",
            ["factors", "levels", "controls"],
            findings.interactions,
        ),
    )
    lead, others = (
        [Plot(caption, figures.add(f"{shop}_{name}", figure)) for name, caption, figure in drawn]
        for drawn in (_lead_figures(findings), _other_figures(findings))
    )
    main = tables.summary(evaluation), costs(evaluation), agents.replacements(evaluation)
    details = [tables.pairs(evaluation, findings.pairs), tables.coverages(evaluation)]
    return Section(
        evaluation, answer(findings), [*filter(None, verdicts)], lead, [*filter(None, main)], details, others
    )


def _lead_figures(findings: Findings) -> Drawn:
    for factor in findings.design.factors:
        cells, against = (
            [it for it in findings.effects if it.factor == factor.name],
            f"against {factor.control}. {_KEY}",
        )
        if cells and factor.numeric:
            yield (
                f"sensitivity_{factor.name}",
                f"Sensitivity to {factor.name}, {against}",
                plots.sensitivity(factor, cells),
            )
        elif cells:
            yield f"effects_{factor.name}", f"Each {factor.name} {against}", plots.changes(cells)
    if not findings.effects and findings.pairs:
        leader, names = findings.leader, findings.evaluation.groups
        cells = [cell for name in names if name != leader for cell in findings.told(leader, name)]
        yield "changes", f"{leader} against the others, on the same instances. {_KEY}", plots.changes(cells)


def _other_figures(findings: Findings) -> Drawn:
    evaluation, crossed = findings.evaluation, {cell.factor for cell in findings.interactions}
    for first, second in combinations(findings.design.factors, 2):
        if (both := f"{first.name} and {second.name}") in crossed:
            figure = plots.interaction(evaluation, findings.design, first, second)
            yield f"interaction_{both}", f"The interaction of {both}. Without one, the lines are parallel.", figure
    profiles = "Performance profiles: the share of all seeds and instances above each score."
    yield "profiles", profiles, plots.profiles(evaluation)
    if any(f"validation/{evaluation.objectives[0]}" in run.metrics[-1] for run in evaluation.runs):
        curves = "Learning curves, one for each run, on its own validation instances. The start may lie off the scale."
        yield "learning", curves, plots.learning_curves(evaluation)
    if len(evaluation.objectives) > 1:
        yield "fronts", "Fronts on the first instance, from each method's first seed.", plots.fronts(evaluation)
    if steered := agents.steering(evaluation):
        caption = f"The band on top is what the objective agent of {steered[0]} set, under even weights."
        yield "subgoals", caption, steered[1]
