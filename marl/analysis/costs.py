"""What each method's quality costs, and how it holds up on larger shops."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from envs.errors import InputError
from envs.generators import EVALUATION
from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns, weight_vector
from envs.sim.pack import pack
from marl.analysis.evaluation import Evaluation
from marl.analysis.runs import FinishedRun
from marl.analysis.tables import Table
from marl.analysis.testset import Case, TestSet, generator_of
from marl.policy.file import Policy
from marl.policy.play import play
from marl.runs.folder import is_lesson

_TIMES, _LARGER_INSTANCES = (2, 5), 3


def had_teacher(runs: Sequence[FinishedRun]) -> str:
    """By what happened: a short run's share for the teacher may come to no iteration."""
    had = sum(any(map(is_lesson, run.metrics)) for run in runs)
    return {0: "no", len(runs): "yes"}.get(had, f"{had} of {len(runs)}")


def _larger(evaluation: Evaluation, times: int) -> list[Instance]:
    """No instances if the shop cannot be drawn at that size."""
    run, options = evaluation.runs[0], evaluation.options
    if options.instances or run.settings.get("shop.instances") or not run.settings.get("shop.jobs"):
        return []
    try:
        generator = generator_of(run, round(times * np.mean(run.settings["shop.jobs"])), options.factors)
        return list(generator.series(min(_LARGER_INSTANCES, len(evaluation.instances)), options.seed, EVALUATION))
    except InputError:
        return []


def _first_objective(instances: list[Instance], name: str, policy: Policy) -> float:
    """Its mean with all the weight on it, signed."""
    weights, (k,) = weight_vector([name], [1.0]), columns([name])
    batch = play(policy.network_for(weights), [(pack(instance), weights) for instance in instances])
    return SIGNS[k] * batch.stats["estimates"][:, k].mean()


def _on_larger(evaluation: Evaluation, times: int) -> dict[FinishedRun, float]:
    first, instances = evaluation.objectives[0], _larger(evaluation, times)
    if not instances:
        return {}
    work = partial(_first_objective, instances, first)
    runs = [it for players in evaluation.few_players.values() for it in players if isinstance(it, FinishedRun)]
    means = evaluation.for_each_run(f"{evaluation.shop}: scheduling {times} times the jobs", work, runs)
    test_set = TestSet([Case(it, it.name) for it in instances], [first])
    return _over_best_rule(test_set, dict(zip(runs, means, strict=True)))


def _over_best_rule(test_set: TestSet, means: Mapping[FinishedRun, float]) -> dict[FinishedRun, float]:
    best = float(test_set.points[:, test_set.best_rule, 0].mean())
    return {run: mean / best - 1 for run, mean in means.items()} if best else {}


def costs(evaluation: Evaluation) -> Table | None:
    """Of the runs. No figure is from validation, whose instances chose their checkpoints."""
    if not evaluation.runs:
        return None
    means = {it.run: float(np.mean([front[:, 0].min() for front in it.fronts])) for it in evaluation.entries if it.run}
    changes, rows = [_over_best_rule(evaluation.test_set, means), *(_on_larger(evaluation, it) for it in _TIMES)], []
    for name, entries in evaluation.groups.items():
        if runs := [entry.run for entry in entries if entry.run]:
            found = ([it[run] for run in runs if run in it] for it in changes)
            row = [name, *(f"{np.mean(it):+z.1%}" if it else "-" for it in found)]
            row += [f"{np.mean([run.metrics[-1][key] for run in runs]):,.0f}" for key in ("operations", "seconds")]
            rows.append([*row, had_teacher(runs), f"{np.mean([entry.ms_an_operation for entry in entries]):.2f}"])
    header = ["method", "on the test set", *(f"at {times} times the jobs" for times in _TIMES)]
    header += ["operations trained", "seconds trained", "teacher", "ms an operation"]
    return Table(f"{evaluation.shop}: {evaluation.objectives[0]} against the best rule, and its cost", header, rows)
