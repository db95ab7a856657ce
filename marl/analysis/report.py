"""`marl compare`: from run folders to a page, a CSV and LaTeX tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from envs.errors import InputError
from envs.files.atomic import write_text
from envs.files.outputs import begins_with, replacing, require_replaceable
from marl.analysis import agents, answers, plots, tables, yardstick
from marl.analysis.bootstrap import Difference, differences
from marl.analysis.costs import costs
from marl.analysis.evaluation import OF_RULES, Evaluation, Options
from marl.analysis.exports import write_marl_eval, write_results
from marl.analysis.html import Plot, embedded, write_page
from marl.analysis.instances import NOT_FRESH
from marl.analysis.playing import ForEachRun, in_turn
from marl.analysis.runs import find_runs, name_variants
from marl.analysis.statistics import friedman
from marl.solvers.solve import require_method

_FILES = {
    "report.html": begins_with(r"<!doctype html>.{0,400}<title>shopmarl comparison<"),
    "tables.tex": begins_with(r"\\begin\{table\}\n\\caption\{[^\n]*\n\\begin\{tabular\}\{lr*\}\n\\hline\n"),
    "results.csv": begins_with("shop,method,run,seed,hindsight,instance,points,"),
    "marl_eval.json": begins_with(r'\{\n "shopmarl": '),
}


class Section(NamedTuple):
    evaluation: Evaluation
    answer: list[str]
    tables: list[tables.Table]
    """The summary first."""
    details: list[tables.Table]
    plots: list[Plot]


def compare(
    paths: Sequence[Path], out: Path, options: Options, for_each_run: ForEachRun = in_turn
) -> tuple[list[Section], dict[Path, str]]:
    """One section for each shop. Also returns the runs that were left out, with the reasons."""
    for name in set(options.baselines) - set(OF_RULES):
        require_method(name, has_policy=False, samples=None)
    require_replaceable(out, _FILES)
    runs, left_out = find_runs(paths)
    if not runs:
        reasons = "; ".join(f"{path}: {reason}" for path, reason in left_out.items())
        raise InputError(f"no run has finished ({reasons}); finish one with `marl train resume=RUN`")
    by_shop = defaultdict(list)
    for run in runs:
        by_shop[run.shop].append(run)
    for group in by_shop.values():
        name_variants(group)
    sections = [_section(Evaluation(group, options, for_each_run)) for group in by_shop.values()]
    with replacing(out, _FILES) as drafts:
        write_page(
            drafts / "report.html", "comparison.html", sections=sections, left_out=left_out, method=yardstick.METHOD
        )
        write_text(
            drafts / "tables.tex", "\n".join(table.latex() for it in sections for table in (*it.tables, *it.details))
        )
        write_results(drafts / "results.csv", evaluations := [section.evaluation for section in sections])
        write_marl_eval(drafts / "marl_eval.json", evaluations)
    return sections, left_out


def _section(evaluation: Evaluation) -> Section:
    found = differences(evaluation.scores)
    questions = answers.questions(evaluation, found), answers.first_objective_questions(evaluation)
    main = tables.summary(evaluation), *questions, costs(evaluation), agents.replacements(evaluation)
    return Section(
        evaluation,
        [*answers.answer(evaluation, found), *([] if evaluation.fresh else [NOT_FRESH])],
        [table for table in main if table],
        [tables.tests(evaluation, found), tables.coverages(evaluation)],
        [Plot(caption, embedded(figure)) for caption, figure in _figures(evaluation, found)],
    )


def _figures(evaluation: Evaluation, found: Sequence[Difference]) -> Iterator[tuple[str, Figure]]:
    yield "The mean score with its 95% interval. Each tick is one seed.", plots.intervals(evaluation)
    if leads := plots.behind(evaluation, found):
        yield "The leader's lead on the same instances, with its 95% interval. The band is equal within 1%.", leads
    yield "Performance profiles: the share of all seeds and instances above each score.", plots.profiles(evaluation)
    if ranking := friedman(evaluation.by_seed("score")):
        about = f"Friedman ranks over {ranking.blocks} seeds (p = {ranking.p:.2g})."
        yield f"{about} A bar joins those too close to tell.", plots.critical_difference(ranking)
    curves = "Learning curves, one for each run, on its own validation instances. The start may lie off the scale."
    yield curves, plots.learning_curves(evaluation)
    if len(evaluation.objectives) > 1:
        yield "Fronts on the first instance, from each method's first seed.", plots.fronts(evaluation)
    if steered := agents.steering(evaluation):
        yield f"The band on top is what the objective agent of {steered[0]} set, under even weights.", steered[1]
    for key, figure in plots.sensitivities(evaluation):
        yield f"Sensitivity to {key}, with 95% intervals over seeds.", figure
