"""`marl.compare`"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from envs.errors import InputError, shown
from marl.analysis import report
from marl.analysis.options import Options
from marl.analysis.runs import spelt


def compare(
    runs: Sequence[str | Path] | str | Path,
    out: str | Path,
    *,
    count: int | None = None,
    instances: str | Path | None = None,
    jobs: int | list[int] | None = None,
    baselines: Sequence[str] = ("best_rule",),
    seconds: float = 1.0,
    samples: int | None = None,
    seed: int = 0,
    factors: Mapping[str, float] | None = None,
    reading: Mapping[str, Any] | None = None,
    control: Mapping[str, Any] | None = None,
    objectives: Sequence[str] | None = None,
    lookahead: bool = False,
) -> str:
    """Compare runs, policies, schedules and baselines on the same instances, as `marl compare` does.

    Args:
        runs: Runs, sweeps, policy files, `shipped:NAME` or folders of schedules, each perhaps as `LABEL=SOURCE`.
        out: The folder for `report.html`, `results.csv`, `effects.csv`, `tables.tex`, `marl_eval.json` and `figures`.
        count: The number of instances of each shop. By default, 20 generated ones, or all of `instances`.
        instances: A file or folder of instances, in place of generated ones.
        jobs: Their size, as a number or `[low, high]`. By default, the size that was trained on.
        baselines: `best_rule`, `all_rules` for the front of them all, or any method of `solve` but `policy`.
        seconds: The time for each instance of a baseline that searches.
        samples: The number of schedules that each policy also samples for each weight.
        seed: The seed of the instances.
        factors: Options of the generator, such as `{"factories": 3}`. By default, those that were trained on.
        reading: Options of `load_instance` for `instances`, such as `{"kind": "flow_shop", "encoding": "cp1251"}`.
        control: What each factor's levels are set against, such as `{"hierarchy": "flat"}`. By default, its default.
        objectives: By default, those that all were trained for and that the instances have data for.
        lookahead: Whether policies look ahead where `solve` would. By default the networks play alone.

    Returns:
        The answer with which the report begins, and a line for each run that was left out.

    Raises:
        InputError: No run has finished, or an argument is wrong.
    """
    if count is not None and (type(count) is not int or count < 1):
        raise InputError(f"count: is {shown(count)}; give a whole number of 1 or more")
    controls = [f"{key}={spelt(value)}" for key, value in (control or {}).items()]
    of_instances = seed, instances, factors or {}, reading or {}
    options = Options(count, jobs, baselines, seconds, samples, *of_instances, controls, objectives, lookahead)
    _, sections, left_out = report.compare([runs] if isinstance(runs, str | Path) else runs, Path(out), options)
    answers = [line for section in sections for line in section.answer]
    return "\n".join([*answers, *(f"Left out {path}: {reason}" for path, reason in left_out.items())])
