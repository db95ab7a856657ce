"""What each method's quality costs, and how it holds up on larger shops."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from envs.errors import InputError
from envs.generators import EVALUATION
from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns, weight_vector
from envs.sim.pack import pack
from marl.analysis.evaluation import Evaluation
from marl.analysis.instances import generator_of
from marl.analysis.runs import FinishedRun
from marl.analysis.tables import Table
from marl.analysis.yardstick import Yardstick
from marl.policy.file import Policy
from marl.policy.play import play
from marl.runs.folder import is_lesson

_RATIO = "validation/rule_ratio"
_TIMES, _LARGER_INSTANCES = (2, 5), 3


def _curve(run: FinishedRun, key: str) -> tuple[np.ndarray, np.ndarray]:
    """Over the teacher's phase, the operations stand at 0."""
    lines = [line for line in run.metrics if _RATIO in line]
    return np.array([line[key] for line in lines]), np.array([line[_RATIO] for line in lines])


def at_equal(runs: Sequence[FinishedRun], key: str, budget: float) -> str:
    curves = [_curve(run, key) for run in runs]
    if not all(len(spent) for spent, _ in curves):
        return "-"
    return f"{np.mean([np.interp(budget, *curve) for curve in curves]) - 1:+z.1%}"


def to_pass(runs: Sequence[FinishedRun], sign: float) -> str:
    """The operations at the first validation that beats the best rule."""
    curves = [_curve(run, "operations") for run in runs]
    passed = [spent[ahead][0] for spent, ratios in curves if (ahead := sign * (ratios - 1) < 0).any()]
    if len(passed) < len(runs):
        return f"{len(passed)} of {len(runs)} passed" if len(curves[0][0]) else "-"
    return f"{np.mean(passed):,.0f}"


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


def _against_best_rule(evaluation: Evaluation, times: int) -> dict[FinishedRun, float]:
    first, instances = evaluation.objectives[0], _larger(evaluation, times)
    best = np.mean([Yardstick(instance, [first]).rules[:, 0] for instance in instances], 0).min() if instances else 0
    if not best:
        return {}
    work = partial(_first_objective, instances, first)
    means = evaluation.for_each_run(f"{evaluation.shop}: scheduling {times} times the jobs", work, evaluation.runs)
    return {run: mean / best - 1 for run, mean in zip(evaluation.runs, means, strict=True)}


def costs(evaluation: Evaluation) -> Table:
    least = {key: min(run.metrics[-1][key] for run in evaluation.runs) for key in ("operations", "seconds")}
    larger = [_against_best_rule(evaluation, times) for times in _TIMES]
    rows = []
    for name in evaluation.scores:
        if runs := [entry.run for entry in evaluation.groups[name] if entry.run]:
            row = [name, had_teacher(runs)]
            row += [at_equal(runs, key, budget) for key, budget in least.items()]
            row.append(to_pass(runs, evaluation.signs[0]))
            row += [f"{np.mean([changes[run] for run in runs]):+z.1%}" if changes else "-" for changes in larger]
            rows.append([*row, f"{np.mean([entry.ms_an_operation for entry in evaluation.groups[name]]):.2f}"])
    header = ["method", "teacher", f"after {least['operations']:,.0f} operations", f"after {least['seconds']:,.0f} s"]
    header += ["operations to pass it", *(f"at {times} times the jobs" for times in _TIMES), "ms an operation"]
    return Table(f"{evaluation.shop}: {evaluation.objectives[0]} against the best rule, and its cost", header, rows)
