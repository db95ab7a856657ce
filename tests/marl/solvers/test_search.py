"""The search is bounded by time, so these ask only what any machine reaches."""

import _thread
import itertools
import math
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from ortools.sat.python import cp_model

from envs.checker import check_schedule
from envs.files import load_instance
from envs.generators import SHOPS, generate
from envs.model.objectives import OBJECTIVES, SIGNS
from marl.bench.contest import Contestant
from marl.solvers.genomes import Decoder
from marl.solvers.request import Request
from marl.solvers.rules import by_rule
from marl.solvers.search import Search, search, warm_up
from marl.solvers.search.breeding import least_makespan
from marl.solvers.search.clock import Clock
from marl.solvers.search.cooling import Cooler
from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.problem import as_problem, as_state, as_tasks
from marl.solvers.solve import solve
from tests.fronts import covers, points
from tests.mixes import mix
from tests.shops import job, op, shop


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm_up()


def test_on_any_mix_what_the_search_keeps_is_feasible_and_scored_as_the_checker_scores_it():
    kept = 0
    for seed in range(120):
        request = Request(instance := mix(seed), list(OBJECTIVES), threads=1, seed=seed)
        it = Search(request, by_rule(request, "fifo"), 0.03)
        it.run()
        for values, genome in list(zip(it.front.values, it.front.genomes, strict=True))[:10]:
            schedule = request.scored(
                as_tasks(it.problem, instance, decode_whole(it.problem, as_state(it.problem, genome)))
            )
            assert check_schedule(instance, schedule) == [], seed
            assert values * SIGNS == pytest.approx(list(schedule.objectives.values()), abs=1e-4), seed
            kept += 1
    assert kept > 200


@pytest.mark.parametrize("name", SHOPS)
def test_it_improves_a_rule_on_each_shop_and_covers_what_it_was_given(name):
    instance = generate(name, jobs=12)
    request = Request(instance, list(instance.objectives), seconds=0.5)
    given = solve(instance, "lpt")
    found = given.model_copy(update={"schedules": search(request, given.schedules)})
    assert covers(found, given)
    assert not covers(given, found)


def test_it_finds_a_whole_front_that_no_weights_reach():
    """The middle point lies above the line between the others."""
    powers = {name: {"power": {"processing": power}} for name, power in (("A", 10), ("B", 4), ("C", 0.25))}
    instance = shop(job("J", op(A=1, B=2.25, C=4)), machines=powers, objectives=["makespan", "energy"])
    assert points(solve(instance, seconds=0.5)).tolist() == [[1, 10], [2.25, 9], [4, 1]]


@pytest.mark.parametrize("seed", range(6))
def test_tabu_search_reaches_the_proven_optimum_which_the_bound_does_not_pass(seed):
    instance = generate("flexible", seed, jobs=5, machines=4)
    best = solve(instance, "exact", objectives=["makespan"])
    assert best.optimal
    assert points(solve(instance, objectives=["makespan"], seconds=0.6)) == pytest.approx(points(best))
    assert least_makespan(as_problem(instance)) <= points(best)[0, 0] + 1e-6


def test_it_reaches_the_optimum_of_mk01(data):
    assert points(solve(load_instance(data / "fjsp/brandimarte/mk01.fjs"), seconds=2)).tolist() == [[40]]


def test_it_stops_at_the_bound():
    instance = shop(*(job(name, op(M=time, N=time)) for name, time in zip("ABCDE", (3, 3, 2, 2, 2), strict=True)))
    assert points(solve(instance, objectives=["makespan"], seconds=3600)).tolist() == [[6]]


@pytest.mark.parametrize("starting", [0.0, 0.3], ids=["quick threads", "threads that are slow to start"])
def test_ctrl_c_keeps_the_best_so_far(monkeypatch, starting):
    """It comes in the middle of the first cooling, when the front has not been told of anything better."""
    request = Request(instance := generate("dual", jobs=15), ["makespan"], threads=2)
    [given] = by_rule(request, "lpt")
    it, better, run = Search(request, [given], 60), given.objectives["makespan"] - 1, Cooler.run
    first, start = threading.Lock(), threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (start(thread), time.sleep(starting)))

    def interrupted_once_better(cooler, *arguments):
        done = run(cooler, *arguments)
        if (cooler.archive.values[: cooler.archive.used[0], 0] < better).any() and first.acquire(blocking=False):
            _thread.interrupt_main()
            time.sleep(2 * starting)
        return done

    monkeypatch.setattr(Cooler, "run", interrupted_once_better)
    [found] = it.run()
    assert (it.clock.stopped.is_set(), found.objectives["makespan"] < better) == (True, True)
    assert check_schedule(instance, found) == []


@pytest.mark.parametrize("method", ["rule_search:60", "ig:60", "nsga2:60"])
def test_ctrl_c_ends_a_measurement_where_it_would_only_cut_a_search_short(monkeypatch, method):
    kind, name = (Cooler, "run") if method.startswith("rule") else (Decoder, "__call__")
    instance, calls, call = generate("dual", jobs=6), itertools.count(), getattr(kind, name)
    contestant = Contestant(method, None, 1)

    def interrupted(self, *arguments):
        if next(calls) == 200:
            _thread.interrupt_main()
        return call(self, *arguments)

    monkeypatch.setattr(kind, name, interrupted)
    with pytest.raises(KeyboardInterrupt):
        contestant.front(instance, ["makespan"])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_ends_a_measurement_of_cp_sat_too(monkeypatch):
    call, ctrl_c = cp_model.CpSolver.solve, threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))

    def interrupted(solver, model):
        if solver.parameters.max_time_in_seconds < 0.5 or ctrl_c.ident:
            return call(solver, model)
        ctrl_c.start()
        try:
            return call(solver, model)
        finally:
            ctrl_c.join()

    monkeypatch.setattr(cp_model.CpSolver, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        Contestant("exact:4", None, 1).front(generate("flexible", 1, 20, 8), ["makespan"])


@pytest.mark.parametrize("where", ["a worker", "the main thread"])
def test_an_error_in_one_thread_stops_the_others(where):
    clock, stopped = Clock(math.inf, 2), []

    def work(thread):
        if thread == 0:
            stopped.append(clock.stopped.wait(30))
        elif where == "a worker":
            sys.exit()
        else:
            _thread.interrupt_main()

    # As Ray's handler of SIGTERM does.
    signal.signal(signal.SIGINT, lambda *_: sys.exit())
    with pytest.raises(SystemExit):
        clock.on_all_threads(work)
    assert stopped == [True]


def test_weights_give_one_schedule_that_leans_their_way():
    instance = generate("flexible", 1, jobs=8)
    fast, thrifty = (points(solve(instance, weights=weights, seconds=0.4)) for weights in ([1, 0], [0, 1]))
    assert (len(fast), len(thrifty)) == (1, 1)
    assert np.sign(fast - thrifty).tolist() == [[-1, 1]]


def test_samples_and_search_never_lose_to_the_greedy_pass_and_use_hindsight(policy):
    instance = generate("flexible", jobs=12, machines=8)
    greedy, sampled, searched = (
        solve(instance, policy=policy, **keys) for keys in ({}, {"samples": 8}, {"seconds": 0.5})
    )
    assert (greedy.hindsight, sampled.hindsight, searched.hindsight) == (False, True, True)
    assert covers(sampled, greedy)
    assert covers(searched, greedy)
    assert not covers(greedy, sampled)


@pytest.mark.parametrize("method", ["policy", "random"])
def test_a_time_limit_ends_sampling(policy, method):
    result = solve(
        generate("flexible", jobs=4), method, policy=policy if method == "policy" else None, samples=10**9, seconds=0.2
    )
    assert result.schedules
