"""The classic job shop, as in Taillard 1993, "Benchmarks for basic scheduling problems"."""

import numpy as np

from envs.generators.draws import Data, Range, Share, between, operations, routes


def job_shop(
    rng: np.random.Generator, jobs: Range = (10, 24), machines: Range = (6, 16), varied_share: Share = None
) -> Data:
    """A job shop in which each job visits each machine once, in an order of its own, for a time from 1 to 99.

    Args:
        varied_share: The share of instances with other routes and times. Routes may pass through stages, skip machines
            or come back to them, and a few such shops have late jobs or a choice of machines. Null varies none.
    """
    n, m = between(rng, *jobs), between(rng, *machines)
    names, lengths = [f"M{i + 1}" for i in range(m)], np.full(n, m)
    visits = rng.permuted(np.tile(np.arange(m), (n, 1)), axis=1).ravel()
    times = rng.integers(1, 100, n * m).astype(float)
    if varied := bool(varied_share and rng.random() < varied_share):
        lengths, visits = _varied_routes(rng, n, m)
        times = _varied_times(rng, visits, m)
    eligible = visits[:, None] == np.arange(m)
    if varied and rng.random() < 0.15:
        eligible |= rng.random(eligible.shape) < rng.uniform(0.1, 0.6) / m
    listed = routes(operations(np.broadcast_to(times[:, None], eligible.shape), eligible, names), lengths)
    if varied and rng.random() < 0.1:
        for job in listed[n // 2 :]:
            job["release"] = round(rng.uniform(0, 0.6 * times.sum() / m))
    return {"objectives": ["makespan"], "machines": [{"id": name} for name in names], "jobs": listed}


def _varied_routes(rng: np.random.Generator, n: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Each job's length, and each operation's machine."""
    kind = rng.choice(4, p=[0.35, 0.2, 0.25, 0.2])
    if kind == 0:  # Stages, within which the order is free.
        keys = np.arange(m) * rng.choice([2, 2, 3, 4]) // m + rng.random((n, m))
    else:  # Routes that lean towards one order.
        keys = np.arange(m) / m + rng.normal(0, rng.uniform(0.03, 0.5 if kind == 1 else 2), (n, m))
    if kind < 2:
        return np.full(n, m), keys.argsort(1).ravel()
    lengths = rng.integers(max(1, m // 3), m + 1, n)
    if kind == 2:
        return lengths, keys.argsort(1)[np.arange(m) < lengths[:, None]]
    return lengths, rng.integers(m, size=lengths.sum())


def _varied_times(rng: np.random.Generator, visits: np.ndarray, m: int) -> np.ndarray:
    """Even over a range, or with a long tail. Some machines may be slower than others."""
    even = rng.uniform(rng.choice([0.0, 0.0, 0.1, 0.5]), 1, len(visits))
    times = even if rng.random() < 0.75 else rng.lognormal(-1, rng.uniform(0.4, 1), len(visits))
    paces = rng.lognormal(0, rng.choice([0.0, 0.0, 0.3]), m)
    return np.ceil(times * paces[visits] * rng.choice([10, 100, 200]))
