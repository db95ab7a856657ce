"""Iterated greedy on flow shops, and interleaving in tightly linked job shops."""

import numpy as np
import pytest

from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.flow_line import as_flow_line
from marl.solvers.search.insertion import BEST, iterate
from marl.solvers.search.ordering import neh
from marl.solvers.search.problem import as_problem, as_state
from marl.solvers.solve import solve
from tests.shops import job, op, shop

KINDS = [
    ("wait", 1, False),
    ("block", 1, False),
    ("no_wait", 1, False),
    ("wait", 1, True),
    ("block", 2, False),
    ("wait", 3, True),
]


def flow_shop(seed, link, factories, setups, n=6):
    rng = np.random.default_rng(seed)
    machines = {f"F{f}M{k}": {"factory": f"F{f}"} for f in range(factories) for k in range(3)}
    for it in machines.values() if setups else ():
        it |= {"first_setup": rng.integers(9, size=n).tolist(), "setup": rng.integers(9, size=(n, n)).tolist()}
    routes = [
        [op(link, **{f"F{f}M{k}": int(rng.integers(20)) for f in range(factories)}) for k in range(3)] for _ in range(n)
    ]
    homes = [{"id": f"F{f}", "permutation": True} for f in range(factories)]
    return shop(*(job(f"J{j}", *route) for j, route in enumerate(routes)), machines=machines, factories=homes)


@pytest.mark.parametrize("kind", KINDS)
def test_heads_and_tails_give_the_true_makespan_and_find_the_optimum(kind):
    for seed in range(3):
        instance = flow_shop(seed, *kind)
        line, problem = as_flow_line(instance), as_problem(instance)
        scale = line.typical / np.mean(
            [t for it in instance.jobs for step in it.operations for t in step.times.values()]
        )
        walk = neh(line)
        for rounds in (0, 500):
            iterate(line.tables, walk, rounds, 0.1 * line.typical, 4, 1000)
            true = decode_whole(problem, as_state(problem, line.genome(problem, walk.orders()))).values[0]
            assert walk.spans[BEST].max() / scale == pytest.approx(true)
        assert true == solve(instance, "exact", threads=1).schedules[0].objectives["makespan"]


def test_other_shops_are_no_flow_line():
    a = job("A", op(M=1), op(N=1))
    others = job("B", op(N=1), op(M=1)), job("B", op(M=1), op(N=1), release=1), job("B", op("block", M=1), op(N=1))
    assert [as_flow_line(shop(a, it)) for it in others] == [None] * 3


@pytest.mark.parametrize("link", ["block", "no_wait"])
def test_tightly_linked_jobs_interleave(link):
    instance = shop(job("A", op(link, M=5), op(N=5)), job("B", op(link, N=5), op(M=5)))
    results = solve(instance, "policy"), solve(instance, seconds=0.5), solve(instance)
    assert [it.schedules[0].objectives["makespan"] for it in results] == [20, 10, 10]
