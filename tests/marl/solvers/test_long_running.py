"""A dispatcher's memory follows what is open, however long it runs."""

import gc
import pickle
import tracemalloc

import pytest

import marl
from envs.sim.pack import pack
from marl.solvers.live import Dispatcher
from tests.marl.solvers.test_floor import COLOURS, floor
from tests.shops import job, op, shop


def steady(live, first, stop):
    for i in range(first, stop):
        live.arrive(job(f"J{i}", op(M=1, N=2), release=2 * i, family=("red", "blue")[i % 2]))
        for order in live.running():
            live.complete(order.job, order.operation, 2 * i)
        live.dispatch(2 * i)


@pytest.mark.parametrize("options", [{"method": "spt"}, {"method": "spt", "setups": lambda *_: 0.0}, {}])
def test_memory_follows_the_open_jobs(options):
    live = Dispatcher([{"id": "M"}, {"id": "N"}], history=50, **options)
    steady(live, 0, 100)
    tracemalloc.start()
    steady(live, 100, 200)
    gc.collect()
    before = tracemalloc.get_traced_memory()[0]
    steady(live, 200, 700)
    gc.collect()
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    # A job that is kept takes over 2 kB.
    assert grown < 200_000
    assert len(live.state()["jobs"]) <= 3
    assert 50 <= len(live.plan()) <= 53


def test_the_plan_still_has_the_jobs_that_were_dropped_and_a_rule_their_numbers(plugins):
    numbers = []
    marl.register("rule", "noting")(lambda pairs: (numbers.append(pairs.job[0]), pairs.time)[1])
    live = Dispatcher([{"id": "M"}, {"id": "N"}], "noting")
    steady(live, 0, 100)
    assert [(it.job, it.start) for it in live.plan()] == [(f"J{i}", 2 * i) for i in range(100)]
    assert (numbers, live.explain()[0].job) == (list(range(100)), "J99")
    live.complete("J0", 1, 1)


def test_families_need_no_table_of_jobs_by_jobs():
    jobs = [job(f"J{i}", op(M=1), family=("red", "blue")[i % 2]) for i in range(8000)]
    machines = {"M": {"family_setup": COLOURS}}
    assert pack(shop(*jobs, machines=machines)).setups.size == 4
    assert len(pickle.dumps(floor(*jobs, machines=machines))) < 8000 * 1000


def test_an_arrival_reads_no_calendar():
    closed = [{"start": 3 * i, "duration": 1} for i in range(20_000)]
    live = floor(job("A", op(M=1)), job("first", op(M=1), release=9), machines={"M": {"closed": closed}})
    live.cancel("A", 0)
    tracemalloc.start()
    live.arrive(job("B", op(M=1)), job("C", op(M=1)))
    live.cancel("C", 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 8
    assert live.dispatch(1) == [("start", "B", 1, "M", 2)]
