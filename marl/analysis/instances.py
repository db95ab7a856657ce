"""The instances on which runs are compared: wherever there are such, those that no run has learnt from."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from envs.errors import InputError, InputWarning
from envs.generators import EVALUATION, Generator
from envs.generators.own import OwnInstances, own_instances
from envs.model.instance import Instance
from marl.analysis.runs import FinishedRun
from marl.runs.folder import RunFolder

NOT_FRESH = (
    "These instances are not fresh: they trained a run or chose its checkpoint, so the figures flatter it. "
    "Give others with --instances."
)
GENERATED = 20
"""The instances of a generator, unless their count is given."""
_NO_OPTIONS = ("name", "jobs", "machines", "instances", "reading", "keep_test", "objectives")


def generator_of(run: FinishedRun, jobs: int | list[int] | None, factors: Mapping[str, Any]) -> Generator:
    shop = run.config["shop"]
    options = {key: value for key, value in shop.items() if key not in _NO_OPTIONS}
    return Generator(shop["name"], jobs or shop.get("jobs"), shop.get("machines"), options | dict(factors))


def comparison_instances(
    runs: Sequence[FinishedRun],
    source: str | Path | None,
    count: int | None,
    jobs: int | list[int] | None,
    seed: int,
    factors: Mapping[str, Any],
    reading: Mapping[str, Any],
) -> tuple[list[Instance], bool]:
    """Also says whether they are fresh. Runs may have had different files, or the same under other names."""
    owns = [
        OwnInstances(RunFolder(run.path).instances, bool(run.settings.get("shop.keep_test")))
        for run in runs
        if run.settings.get("shop.instances")
    ]
    if source is None and not owns:
        return list(generator_of(runs[0], jobs, factors).series(count or GENERATED, seed, EVALUATION)), True
    for name in factors:
        raise InputError(f"{name}: is a factor of generated instances, and these are files; leave it out")
    seen = {_content(it) for own in owns for it in (*own.trained_on, *own.held_out)}
    offered = own_instances(source, **reading) if source else [it for own in owns for it in own.test]
    # Runs on one folder keep the same instances for comparisons.
    offered = offered if source else list({_content(it): it for it in offered}.values())
    if fresh := [it for it in offered if _content(it) not in seen]:
        if stale := len(offered) - len(fresh):
            why = "since they trained a run or chose its checkpoint"
            warnings.warn(f"{stale} of the {len(offered)} instances are left out, {why}", InputWarning, 2)
        return fresh[:count], True
    return (offered if source else owns[0].held_out)[:count], False


def _content(instance: Instance) -> str:
    return instance.model_dump_json(exclude={"name"})
