"""The policies that come with the package, one for each shop and one for each published method."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from envs.errors import InputError, shown, suggest
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES

PREFIX = "shipped:"
# What each was trained for, its main objective first.
TRAINED_FOR = {
    "job_shop": ("makespan",),
    "flexible": ("makespan", "energy"),
    "dynamic": ("tardiness", "utilization", "workload_std"),
    "blocking": ("makespan", "energy"),
    "dual": ("makespan", "energy"),
    "dual_dynamic": ("tardiness", "energy"),
}
# From the most like each kind of shop to the least.
_NEAREST = {
    "job shop": ("flexible", "dynamic", "dual_dynamic"),
    "blocking": ("blocking", "dual_dynamic", "dynamic"),
    "lines": ("dual", "dual_dynamic", "dynamic"),
}
# Fewer jobs than this say too little of those to come.
_LEAST_JOBS = 6


def shipped_file(name: str) -> Path:
    files = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.safetensors"))}
    if name not in files:
        raise InputError(f"no policy named {shown(name)} ships; {suggest(name, files)}")
    return files[name]


def fitting(instance: Instance, objectives: Sequence[str], weights: np.ndarray | None = None) -> str:
    """Of the policies that know the objective with most weight, or else the first, the one for the nearest shop."""
    main = objectives[0] if weights is None else OBJECTIVES[int(weights.argmax())]
    only_makespan = main == "makespan" and (len(objectives) == 1 or (weights is not None and weights.max() == 1))
    if only_makespan and _is_classic(instance):
        return PREFIX + "job_shop"
    for name in _NEAREST[_kind(instance)]:
        if main in TRAINED_FOR[name]:
            return PREFIX + name
    raise InputError(f"no shipped policy was trained for {main}; give a policy of your own, or another method")


def _is_classic(instance: Instance) -> bool:
    """Whether it begins as a job shop with no choice of machines. What comes later is the future, and has no say."""
    first = min(job.release for job in instance.jobs)
    jobs = [job for job in instance.jobs if job.release == first]
    others = set(instance.model_copy(update={"jobs": jobs}).constraints()) - {"releases", "due_dates", "breakdowns"}
    return len(jobs) >= _LEAST_JOBS and not others and all(len(op.times) == 1 for job in jobs for op in job.operations)


def _kind(instance: Instance) -> str:
    links = [op.then for job in instance.jobs for op in job.operations[:-1]]
    if links.count("block") > len(links) / 2:
        return "blocking"
    return "lines" if instance.matings or any(factory.permutation for factory in instance.factories) else "job shop"
