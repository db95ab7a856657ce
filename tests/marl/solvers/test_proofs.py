"""`exact` claims no proof that rounding, overflow or a search could undo."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import marl
from envs.generators import generate
from marl.solvers.exact.session import Answer, Session
from tests.shops import job, op, shop, times

ROUTING = """job,step,machine,duration (min)
J0,1,M1,{}
J0,1,M0,92
J0,2,M2,263
J0,3,M0,201
J0,3,M2,147
J1,1,M0,126
J1,2,M1,137
J1,2,M2,236
J2,1,M0,122
J2,1,M2,32
J2,2,M0,128
J2,2,M2,115
J2,3,M2,151
J3,1,M2,313
J3,2,M2,156
J3,3,M2,300
J3,3,M1,379
"""
EPOCH = 1798228800


def best(instance, name="makespan", **options):
    result = marl.solve(instance, "exact", objectives=[name], threads=1, **options)
    return result.schedules[0].objectives[name], result.optimal


@pytest.mark.parametrize(("time", "proven"), [(2113 / 7, True), (301.857143, True), (96 * np.pi, False)])
def test_an_unrounded_time_beside_shifts(tmp_path, time, proven):
    (tmp_path / "shop.csv").write_text(ROUTING.format(time))
    (tmp_path / "shop.shifts.csv").write_text("machine,days,from,to\nall,Mon-Fri,00:00,08:00\n")
    assert best(tmp_path / "shop.csv") == (pytest.approx(1893), proven)


@pytest.mark.parametrize("unit", [1e-9, 1e-5, 1e9])
def test_weights_of_any_size_count(unit):
    jobs = [job(f"J{j}", op(M=1000 * (5 - j)), due=0, weight=unit * j) for j in range(1, 5)]
    assert best(shop(*jobs), "tardiness") == (pytest.approx(unit * 35_000, rel=1e-9, abs=0), True)


def test_rounding_takes_the_proof_only_from_the_objective_that_it_touches():
    powers = {"M": {"power": {"processing": np.pi, "idle": np.e, "setup": 2**0.5}}}
    jobs = (job(f"J{j}", op(M=j), due=0, weight=j**0.5) for j in (2, 3, 5))
    instance = shop(*jobs, machines=powers)
    assert best(instance) == (10, True)
    assert best(instance, "energy") == (pytest.approx(10 * np.pi), False)
    assert best(instance, "tardiness") == (pytest.approx(2 * 2**0.5 + 5 * 3**0.5 + 10 * 5**0.5), False)


@pytest.mark.parametrize(("divisor", "proven"), [(7, True), (None, False)])
def test_a_front_of_long_unrounded_times(divisor, proven):
    rng = np.random.default_rng(0)

    def step(machine):
        return op(**{machine: int(rng.integers(1, 9)) * 3000 / (divisor or rng.uniform(6, 8))})

    instance = shop(*(job(f"J{j}", step("M"), step("N"), due=2000, weight=1 + j * 2.5) for j in range(6)))
    result = marl.solve(instance, "exact", objectives=["tardiness", "makespan"], threads=1)
    assert (result.optimal, len(result.schedules) > 1) == (proven, True)
    for name, end in (("tardiness", 0), ("makespan", -1)):
        assert result.schedules[end].objectives[name] == pytest.approx(best(instance, name)[0])


def test_the_clocks_origin_changes_nothing():
    nights = {"M": {"closed": [{"start": 64800, "duration": 43200, "every": 86400}], "power": {"idle": 0.5}}}
    jobs = job("A", op(M=40000.25), release=EPOCH, due=0), job("B", op(M=5000), release=EPOCH, due=EPOCH + 41000)
    instance, end = shop(*jobs, machines=nights), EPOCH + 36000 + 45000.25 + 43200
    assert best(instance) == best(instance, "tardiness") == (end, True)
    assert best(instance, "energy") == (0.5 * (end - 45000.25), True)
    assert best(instance, "late_jobs") == (1, True)


def test_rounded_steps_give_the_shops_own_times():
    steps = [op("no_wait", M=np.pi * 1e8), op("block", N=np.e * 1e-7), op(M=2**0.5)]
    (schedule,) = marl.solve(shop(job("A", *steps, release=1 / 3)), "exact").schedules
    assert times(schedule)["A3"][3] == pytest.approx(1 / 3 + np.pi * 1e8 + np.e * 1e-7 + 2**0.5, rel=0, abs=1e-6)


def test_a_proof_that_the_search_beats_is_not_claimed(monkeypatch):
    instance = generate("flexible", 3, 6, 4)
    optimum, minimise = best(instance)[0], Session.minimise

    def falsely(session, weights, below, seconds, hint):
        """As a faulty presolve does, it cuts the optimum off."""
        worse = marl.solve(instance, "lpt+machine6", objectives=["makespan"]).schedules[0]
        answer = minimise(session, weights, below, seconds, hint)
        session.found[-1] = worse if session.request.instance is instance else session.found[-1]
        return Answer(answer.point, True)

    monkeypatch.setattr(Session, "minimise", falsely)
    assert best(instance) == (optimum, False)


@pytest.mark.slow
def test_ctrl_c_still_reaches_python_afterwards():
    code = (
        "import marl, os, signal, time\nmarl.solve('case:dual_shop_example', 'exact', objectives=['makespan'])\n"
        "try:\n os.kill(os.getpid(), signal.SIGINT); time.sleep(5)\nexcept KeyboardInterrupt:\n print('caught')"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "caught\n"


def test_ctrl_c_ends_it_with_the_best_so_far(monkeypatch):
    instance, solve = generate("flexible", 1, 20, 8), Session._solve

    def interrupted(session, solver, cp):
        if session.request.instance is instance:
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        return solve(session, solver, cp)

    monkeypatch.setattr(Session, "_solve", interrupted)
    began = time.monotonic()
    assert best(instance, seconds=300)[1] is False
    assert time.monotonic() - began < 150
