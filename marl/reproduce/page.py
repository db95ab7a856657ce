"""The page of a reproduction, and its claims and learning curves as files of their own."""

from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from envs.charts.gantt import gantt
from envs.charts.output import save_figure
from envs.checker import Plan as Timetable
from envs.checker.score import energy_by_kind
from envs.files.tables import write_csv
from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns
from envs.model.schedule import Schedule
from marl.analysis.html import Plot, embedded, write_page
from marl.analysis.indicators import NORMALISATION
from marl.analysis.tables import Table
from marl.reproduce import plots
from marl.reproduce.claims import Claim, beats, change, has_levelled_off, in_doubt
from marl.reproduce.papers import CLAIMS
from marl.reproduce.plan import BLANK, CASE, FRESH, MAPPO, Plan
from marl.reproduce.scores import Scores
from marl.reproduce.significance import anova_and_ranks, gaps_and_wins
from marl.reproduce.training import run_folder
from marl.runs.folder import RunFolder
from marl.solvers.solve import solve


class Section(NamedTuple):
    title: str
    about: str
    tables: list[Table]
    plots: list[Plot]


def write(plan: Plan, scale: str, scores: dict[str, Scores], out: Path, seeds: list[int]) -> list[Claim]:
    """Returns the paper's claims, and then ours: that the method has learnt."""
    first, objective = scores[FRESH].figures("first", list(scores[FRESH].experiment.contestants)), plan.objectives[0]
    checks = [
        beats(f"In one pass, less {objective} than {what}", "-", first, plan.method, rivals, more=False)
        for what, rivals in (("its blank network", [BLANK]), (", ".join(plan.rules), plan.rules))
    ]
    doubts = _doubts(plan, checks, [RunFolder(run_folder(out, plan.method, seed)) for seed in seeds])
    claims = [in_doubt(it, doubts) for it in CLAIMS[plan.method](scores)]
    metrics = {name: RunFolder(run_folder(out, name, seeds[0])).read_metrics() for name in (*plan.trainings, MAPPO)}
    save_figure(curves := _curves(plan, metrics), out / "learning.png")
    rows = [[name, f"{its[-1]['operations']:,}", f"{its[-1]['seconds']:,.0f}"] for name, its in metrics.items()]
    training = Section(
        "Training",
        "Each of the paper's runs keeps the network that earned most of its own reward on validation.",
        [Table("The runs of the first seed", ["run", "operations", "seconds"], rows)],
        [Plot("Learning curves, on validation instances.", embedded(curves))],
    )
    sections = [training, *(_section(plan, name, it, out, seeds[0]) for name, it in scores.items())]
    about = {"plan": plan, "scale": scale, "seeds": seeds, "normalisation": NORMALISATION}
    write_page(out / "report.html", "reproduction.html", claims=claims, checks=checks, sections=sections, **about)
    write_csv(out / "claims.csv", Claim._fields, [*claims, *checks])
    return [*claims, *checks]


def _doubts(plan: Plan, checks: list[Claim], runs: list[RunFolder]) -> list[str]:
    """Where weights are trained in turn, each has a score of its own, and the first weight's counts."""
    curves = []
    for run in runs:
        blank, *lines = (it for it in run.read_metrics() if "validation/score" in it)
        in_turn = isinstance(run.read_config()["method"]["weight"], list)
        own = [it for it in lines if not in_turn or it["weight"] == lines[0]["weight"]]
        curves.append([it["validation/score"] for it in (blank, *own)])
    doubts = {
        "the method does not clearly beat its rules": any(it.verdict != "held" for it in checks),
        "it was still learning": not all(map(has_levelled_off, curves)),
        plan.untried: bool(plan.untried),
    }
    return [text for text, holds in doubts.items() if holds]


def _curves(plan: Plan, metrics: dict[str, list[dict[str, float]]]) -> Figure:
    line, measure = metrics[plan.method][0], f"validation/{plan.objectives[0]}"
    rule = line[measure] / line["validation/rule_ratio"] if line.get("validation/rule_ratio") else 0.0
    # mappo validates on more instances, so its figures are not on the same scale.
    return plots.learning_curves(
        {it: metrics[it] for it in plan.trainings}, plan.objectives[0], ("the best of 42 rules", rule)
    )


def _section(plan: Plan, name: str, scores: Scores, out: Path, seed: int) -> Section:
    experiment, objective, signs = scores.experiment, plan.objectives[0], SIGNS[columns(plan.objectives)]
    about = f"Every method scheduled the same {len(scores.settings) * experiment.n_instances} instances"
    about += "".join(
        f"; {factor.replace('_', ' ')} {', '.join(map(str, its))}" for factor, its in scores.factors.items()
    )
    tables, figures = [_means(plan, scores)], []
    if name == CASE:
        instance, about = next(iter(scores.cells.values()))[0].instances()[0], plan.published_case
        front = solve(instance, policy=run_folder(out, plan.method, seed), objectives=plan.objectives).schedules
        figures.append((f"The greedy schedule of {plan.method}.", gantt(instance, front[0])))
        tables.append(_energies(plan, instance, front))
    elif name != FRESH:
        for measure, title in (("hypervolume", "hypervolume"), ("igd", "IGD"), ("sampled", f"mean {objective}")):
            found = scores.figures(measure)
            figures.append((f"The {title}, over all instances.", plots.boxes(found, title)))
            if scores.factors:
                figures.append((f"The {title} by factor, with 95% intervals.", plots.trends(scores, found, title)))
            tables += filter(None, [anova_and_ranks(title, found, more=measure == "hypervolume")])
        tables += [gaps_and_wins(scores), _coverages(scores)]
    if name != FRESH:
        figures.append(("The fronts on one instance.", plots.fronts(scores, plan.objectives, signs)))
    return Section(experiment.title, about + ".", tables, [Plot(caption, embedded(it)) for caption, it in figures])


def _energies(plan: Plan, instance: Instance, front: list[Schedule]) -> Table:
    used = [dict(it.objectives) | energy_by_kind(Timetable(instance, it.operations)) for it in front]
    rows = [[f"{value:,.5g}" for value in it.values()] for it in used]
    return Table(f"The greedy schedules of {plan.method}, with their energy by kind", list(used[0]), rows)


def _coverages(scores: Scores) -> Table:
    ours, *others = scores.field
    rows = [[it, *(f"{scores.coverage(*pair).mean():.1%}" for pair in ((ours, it), (it, ours)))] for it in others]
    return Table(
        "Coverage", ["method", f"its points that {ours} dominates", f"points of {ours} that it dominates"], rows
    )


def _means(plan: Plan, scores: Scores) -> Table:
    names, objective = list(scores.experiment.contestants), plan.objectives[0]
    first, least = scores.figures("first", names), scores.figures("least", names)
    indicators = [scores.figures(it, names) for it in ("hypervolume", "igd", "spread", "ms")]
    signs = SIGNS[columns(plan.objectives)]
    of_runs = [scores.figures("sampled", names, k) for k in range(len(signs))]
    rows = [
        [
            name,
            f"{first[name].mean():,.1f}",
            str(change(first[name], first[names[0]])) if name != names[0] else "-",
            f"{least[name].mean():,.1f}",
            *(f"{sign * it[name].mean():,.5g}" for sign, it in zip(signs, of_runs, strict=True)),
            *(f"{it[name].mean():.3f}" for it in indicators),
        ]
        for name in names
    ]
    header = ["method", f"{objective} in one pass", f"against {names[0]}", "least on its front"]
    header += [*(f"{it} of its runs" for it in plan.objectives), "hypervolume", "IGD", "spread", "ms an operation"]
    return Table("Means, with the indicators normalised over all of these", header, rows)
