"""A comparison's figures, for other programs."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from envs.files.atomic import write_text
from envs.files.tables import write_csv
from envs.model.objectives import OBJECTIVES
from marl.analysis.evaluation import Entry, Evaluation
from marl.analysis.findings import Findings
from marl.analysis.indicators import INDICATORS


def write_results(path: Path, evaluations: Sequence[Evaluation]) -> None:
    """A row for each run or baseline on each instance. An objective's column holds its best value on the front."""
    measures = [*INDICATORS, *OBJECTIVES]
    header = ["shop", "method", "run", "seed", "hindsight", "instance", "points", *measures, "ms_a_decision"]
    rows = (
        [
            *(evaluation.shop, entry.name, str(entry.player.path) if entry.player else "", entry.seed, entry.hindsight),
            *(instance.name, len(front), *(score.get(measure) for measure in measures), _number(entry.milliseconds)),
            *(True, score["score"], _number(score["gap"])),
        ]
        for evaluation in evaluations
        for entry in evaluation.entries
        for instance, front, score in zip(evaluation.instances, entry.fronts, entry.scores, strict=True)
    )
    write_csv(path, [*header, "fresh", "score", "gap"], rows)


def write_effects(path: Path, findings: Sequence[Findings]) -> None:
    rows = (
        [
            *(section.evaluation.shop, factor, level, control, it.metric.name),
            *map(_number, (it.change, it.change - it.margin, it.change + it.margin)),
            it.verdict,
        ]
        for section in findings
        for factor, level, control, it, _ in section.effects
    )
    write_csv(path, ["shop", "factor", "level", "control", "metric", "change", "low", "high", "verdict"], rows)


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def write_marl_eval(path: Path, evaluations: Sequence[Evaluation]) -> None:
    """By environment, task, algorithm and run, as marl-eval reads it. `return` is the score. Names hold no comma."""
    tasks: dict[str, Any] = {}
    for evaluation in evaluations:
        task = evaluation.shop + (f"_{'_'.join(evaluation.objectives)}" if evaluation.shop in tasks else "")
        tasks[task] = {
            name.replace(",", ";"): {f"seed_{entry.seed}": _steps(entry) for entry in entries}
            for name, entries in evaluation.groups.items()
            if entries[0].run
        }
    write_text(path, json.dumps({"shopmarl": tasks}, indent=1) + "\n")


def _steps(entry: Entry) -> dict[str, Any]:
    assert entry.run is not None
    lines = [line for line in entry.run.metrics if "validation/hypervolume" in line]
    steps = {
        f"step_{i}": {"step_count": line["operations"], "return": [line["validation/hypervolume"]]}
        for i, line in enumerate(lines, 1)
    }
    return steps | {"absolute_metrics": {"return": [score["score"] for score in entry.scores]}}
