"""A second generator for each shop, with other distributions. Nothing is trained or chosen on these."""

from collections.abc import Callable, Iterator

import numpy as np

from envs.generators import EVALUATION, random_stream
from envs.generators.draws import Data, Range, between
from envs.model.instance import Instance
from envs.model.validation import build

Rng = np.random.Generator


def other_series(shop: str, jobs: Range, count: int) -> Iterator[Instance]:
    for i in range(count):
        rng = random_stream(1, EVALUATION, i)
        yield build(Instance, {"format": "shop/1", **_SHOPS[shop](rng, between(rng, *jobs))})


def _job_shop(rng: Rng, n: int) -> Data:
    """Exponential times. A job walks among the machines, mostly to a near one."""
    names, jobs = [f"M{i}" for i in range(between(rng, 8, 18))], []
    for j in range(n):
        walk = rng.choice([-2, -1, 1, 2, 3, 5], between(rng, 8, 20)).cumsum() + rng.integers(len(names))
        route = [{"times": {names[i % len(names)]: 1 + round(rng.exponential(30))}} for i in walk]
        jobs.append({"id": f"J{j}", "operations": route})
    return {"machines": [{"id": name} for name in names], "jobs": jobs}


def _flexible(rng: Rng, n: int) -> Data:
    """Log-normal times, on one to four neighbouring machines."""
    names = [f"M{i}" for i in range(between(rng, 5, 12))]
    return {
        "objectives": ["makespan", "energy"],
        "machines": [_machine(rng, name) for name in names],
        "jobs": [{"id": f"J{j}", "operations": _route(rng, names, between(rng, 4, 12))} for j in range(n)],
    }


def _dynamic(rng: Rng, n: int) -> Data:
    """The same routes, arriving at 90-130% of the shop's capacity. Half of the machines break down once."""
    data = _flexible(rng, n)
    _add_arrivals(rng, data, len(data["machines"]) * rng.uniform(0.9, 1.3))
    for job in data["jobs"]:
        job["weight"] = int(rng.choice([1, 2, 4], p=[0.2, 0.6, 0.2]))
    for machine in data["machines"][::2]:
        start = round(rng.uniform(0, data["jobs"][-1]["release"]))
        machine["breakdowns"] = [{"start": start, "duration": between(rng, 10, 80)}]
    return data | {"objectives": ["tardiness", "utilization", "workload_std"]}


def _blocking(rng: Rng, n: int) -> Data:
    """Two to four like factories of three to eight stages, with Taillard's times of 1-99."""
    factories, widths = [f"F{f}" for f in range(between(rng, 2, 4))], rng.integers(1, 4, between(rng, 3, 8)).tolist()
    stages = [[(f, f"{f}S{k}M{i}") for f in factories for i in range(width)] for k, width in enumerate(widths)]
    setup = int(rng.choice([0, 10, 50]))
    return {
        "objectives": ["makespan", "energy"],
        "factories": [{"id": f} for f in factories],
        "machines": [_machine(rng, name, n, setup) | {"factory": f} for stage in stages for f, name in stage],
        "jobs": [
            {"id": f"J{j}", "operations": [_step(rng, [name for _, name in it]) | {"then": "block"} for it in stages]}
            for j in range(n)
        ],
    }


def _dual(rng: Rng, n: int) -> Data:
    """Two or three lines of three to six machines, then three to six stages. Up to a third of the jobs are subs."""
    factories, setup = [f"F{f}" for f in range(between(rng, 2, 3))], int(rng.choice([0, 10, 50]))
    line = [[f"{f}M{k}" for f in factories] for k in range(between(rng, 3, 6))]
    stages = [[f"S{k}M{i}" for i in range(between(rng, 2, 4))] for k in range(between(rng, 3, 6))]
    machines = [_machine(rng, name, n, setup) | {"factory": name[:2]} for stage in line for name in stage]
    steps = rng.integers(len(line) + 1, len(line + stages) + 1, between(rng, 0, n // 3)).tolist()
    return {
        "objectives": ["makespan", "energy"],
        "factories": [{"id": f, "permutation": True} for f in factories],
        "machines": machines + [_machine(rng, name, n, setup) for stage in stages for name in stage],
        "matings": [[{"job": f"J{2 * i + k}", "operation": step} for k in (0, 1)] for i, step in enumerate(steps)],
        "jobs": [{"id": f"J{j}", "operations": [_step(rng, stage) for stage in line + stages]} for j in range(n)],
    }


def _dual_dynamic(rng: Rng, n: int) -> Data:
    data = _dual(rng, n)
    _add_arrivals(rng, data, len(data["machines"]) * rng.uniform(0.7, 1.1))
    for i in range(len(data["matings"])):
        data["jobs"][2 * i]["release"] = data["jobs"][2 * i + 1]["release"]
    return data | {"objectives": ["tardiness", "energy"]}


def _machine(rng: Rng, name: str, jobs: int = 0, longest_setup: int = 0) -> Data:
    machine: Data = {"id": name, "power": {"processing": between(rng, 2, 12), "idle": 1, "setup": 2, "blocked": 1}}
    if longest_setup:
        first, *rest = (rng.integers(1, longest_setup, (jobs + 1, jobs)) * (1 - np.eye(jobs + 1, jobs, -1))).tolist()
        machine |= {"first_setup": first, "setup": rest}
    return machine


def _step(rng: Rng, machines: list[str]) -> Data:
    return {"times": dict.fromkeys(machines, between(rng, 1, 99))}


def _route(rng: Rng, names: list[str], length: int) -> list[Data]:
    route = []
    for first, time in zip(rng.integers(len(names), size=length), rng.lognormal(3, 0.6, length), strict=True):
        eligible = [names[(first + i) % len(names)] for i in range(between(rng, 1, 4))]
        route.append({"times": {name: max(1, round(time * rng.uniform(0.7, 1.5))) for name in eligible}})
    return route


def _add_arrivals(rng: Rng, data: Data, rate: float) -> None:
    """Work arrives at `rate`, after four jobs at the start. A job is due after 1.1 to 2 times its work."""
    work = np.array([sum(np.mean(list(op["times"].values())) for op in job["operations"]) for job in data["jobs"]])
    releases = (rng.uniform(0, 2 * work.mean() / rate, len(work)) * (np.arange(len(work)) >= 4)).cumsum()
    for job, release, due in zip(data["jobs"], releases, releases + work * rng.uniform(1.1, 2, len(work)), strict=True):
        job |= {"release": round(release), "due": round(due)}


_SHOPS: dict[str, Callable[[Rng, int], Data]] = {
    "job_shop": _job_shop,
    "flexible": _flexible,
    "dynamic": _dynamic,
    "blocking": _blocking,
    "dual": _dual,
    "dual_dynamic": _dual_dynamic,
}
