"""Small random instances that mix every constraint."""

from functools import partial

import numpy as np

from envs.errors import InputError
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.model.validation import build
from envs.sim.pack import pack


def mix(seed, breakdowns=True, most_jobs=6, most_operations=4, calendars=False, unrounded=True):
    """The first draw from this seed that is not refused. `calendars` adds closures, families and least waits.

    Its numbers are whole, tenths, sevenths or `unrounded`. The exact solver proves nothing about the last kind.
    """
    rng = np.random.default_rng(seed)
    time = partial(number, rng, rng.choice([1, 1, 10, 7, *[None] * unrounded]))
    while True:
        try:
            data = draw(rng, time, breakdowns, most_jobs, most_operations)
            instance = build(Instance, add_calendars(data, rng, time) if calendars else data)
            pack(instance)
            return instance
        except InputError:
            continue


def number(rng, steps, high, size=None):
    """From 0 to `high`, with so many steps to a unit. With no steps, some are still 0."""
    if steps is None:
        return np.maximum(rng.uniform(-0.5, high, size), 0).tolist()
    return (rng.integers(0, high * steps + 1, size) / steps).tolist()


def draw(rng, time, breakdowns, most_jobs, most_operations):
    def often(chance=0.5):
        return rng.random() < chance

    n, names = int(rng.integers(1, most_jobs + 1)), [f"M{i}" for i in range(rng.integers(1, 6))]
    factories = [{"id": f"F{f}", "permutation": often()} for f in range(rng.choice([0, 0, 1, 2]))]
    links = ["wait", *(link for link in ("block", "no_wait", "same_machine") if often(0.4))]
    setups, releases, failing, carried = often(), often(), breakdowns and often(), often(0.3)
    machines = []
    for name in names:
        machine = {"id": name, "power": {state: time(4) for state in ("processing", "setup", "idle", "blocked")}}
        if factories and often(0.7):
            machine["factory"] = factories[rng.integers(len(factories))]["id"]
        if setups and often(0.8):
            machine |= {"first_setup": time(3, n), "setup": time(4, (n, n))}
        if failing:
            machine["breakdowns"] = [{"start": time(25), "duration": time(6)} for _ in range(rng.integers(4))]
        machines.append(machine)

    def operation():
        times = {name: time(6) for name in names if often(0.6)} or {names[0]: time(6)}
        away = {name: time(3) for name in times if carried and often()}
        return {"times": times, "then": str(rng.choice(links)), "transport": away}

    jobs = [
        {"id": f"J{j}", "release": time(12) * releases, "due": time(25) if often(0.8) else None, "weight": time(3)}
        | {"operations": [operation() for _ in range(rng.integers(1, most_operations + 1))]}
        for j in range(n)
    ]
    matings = [
        [
            {"job": f"J{j}", "operation": int(rng.integers(len(jobs[j]["operations"]))) + 1}
            for j in rng.permutation(n)[:2]
        ]
        for _ in range(rng.integers(1, 4) if n > 1 and often(0.6) else 0)
    ]
    table = {a: {b: time(3) for b in names if b != a} for a in names} if often() else {}
    return {
        "format": "shop/1",
        "objectives": list(OBJECTIVES),
        "idle_from": "zero" if often() else "first_use",
        "factories": factories,
        "transport": {"power": time(2), "times": table},
        "matings": matings,
        "machines": machines,
        "jobs": jobs,
    }


def add_calendars(data, rng, time):
    closing, families, resting = rng.random(3) < 0.6
    for job in data["jobs"]:
        if families and rng.random() < 0.9:
            job["family"] = str(rng.choice(["a", "b", "c"]))
        for operation in job["operations"]:
            if resting and operation["then"] == "wait":
                operation["least_wait"] = time(4)
    for machine in data["machines"]:
        if closing:
            machine["closed"] = [
                {"start": time(14), "duration": time(3), "every": int(rng.choice([0, 12]))}
                for _ in range(rng.integers(3))
            ]
        if families and "setup" not in machine:
            machine["family_setup"] = {one: {other: time(3) for other in "abc"} for one in "abc"}
    return data
