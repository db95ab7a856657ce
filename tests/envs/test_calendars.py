"""Closures, setups by family and least waits: worked by hand, and in the random mixes."""

from collections import Counter

import numpy as np
import pytest

from envs.checker import check_schedule
from envs.errors import InputError
from envs.generators import Generator
from envs.model.schedule import Schedule
from marl.solvers.solve import solve
from tests.mixes import mix
from tests.shops import at_random, in_order, job, op, shop, times

NIGHTS = {"M": {"closed": [{"start": 4, "duration": 6, "every": 10}]}}


def broken_rules(instance, schedule):
    return {it.rule for it in check_schedule(instance, Schedule(objectives={}, operations=schedule.operations))}


def test_work_pauses_each_time_that_the_machine_closes():
    schedule = in_order(shop(job("A", op(M=9)), job("B", op(M=3)), job("C", op(M=1)), machines=NIGHTS))
    assert times(schedule) == {"A1": ("M", 0, 0, 21, 21), "B1": ("M", 21, 21, 24, 24), "C1": ("M", 30, 30, 31, 31)}


def test_the_checker_names_a_start_in_a_closure():
    jobs = job("A", op(M=4)), job("B", op(M=1))
    assert "closed" in broken_rules(shop(*jobs, machines=NIGHTS), in_order(shop(*jobs)))


def test_a_setup_depends_on_the_two_families():
    jobs = [
        job(name, op(M=1), family=family) for name, family in zip("ABCD", ["red", "red", "white", "red"], strict=True)
    ]
    table = {"M": {"family_setup": {"red": {"white": 5}, "white": {"red": 2}}}}
    assert [it[1:4] for it in times(in_order(shop(*jobs, machines=table))).values()] == [
        (0, 0, 1),
        (1, 1, 2),
        (2, 7, 8),
        (8, 10, 11),
    ]
    assert "setup" in broken_rules(shop(*jobs, machines=table), in_order(shop(*jobs)))
    assert solve(shop(*jobs, machines=table), "exact").schedules[0].objectives["makespan"] == 6


def test_a_job_rests_before_it_is_carried_on():
    carried = {"transport": {"times": {"M": {"N": 2}}}}
    instance = shop(job("A", op(M=1) | {"least_wait": 5}, op(N=1)), **carried)
    assert times(in_order(instance))["A2"] == ("N", 8, 8, 9, 9)
    assert broken_rules(instance, in_order(shop(job("A", op(M=1), op(N=1)), **carried))) == {"least_wait"}


@pytest.mark.parametrize(
    ("jobs", "machine", "cause"),
    [
        ([job("A", op(M=1))], {"closed": [{"duration": 24, "every": 24}]}, "closed for the whole"),
        ([job("A", op(M=1))], {"closed": [{"duration": 1, "every": 5}, {"duration": 1, "every": 7}]}, "must go into"),
        ([job("A", op(M=1), family="rde")], {"family_setup": {"red": {"blue": 1}}}, "'red'"),
        ([job("A", op(M=1))], {"family_setup": {"a": {"b": 1}}, "setup": [[0]]}, "both setup and family_setup"),
        ([job("A", op("no_wait", M=1) | {"least_wait": 1}, op(M=1))], {}, "least_wait and the link"),
    ],
)
def test_what_cannot_be_meant_is_refused(jobs, machine, cause):
    with pytest.raises(InputError, match=cause):
        shop(*jobs, machines={"M": machine})


def test_random_play_passes_the_checker():
    rng, seen = np.random.default_rng(0), Counter()
    for seed in range(400):
        instance = mix(seed, calendars=True)
        assert check_schedule(instance, at_random(instance, rng)[0]) == [], seed
        seen.update(instance.constraints())
    assert min(seen["closures"], seen["least_waits"], seen["setups"]) >= 100


@pytest.mark.parametrize(("method", "seconds"), [("mwkr", None), ("policy", 0.03), ("rolling_search:moves=3", None)])
def test_each_method_passes_the_checker(method, seconds):
    for seed in range(60):
        instance = mix(seed, calendars=True)
        (schedule,) = solve(instance, method, objectives=["makespan"], seconds=seconds, threads=1).schedules
        assert check_schedule(instance, schedule) == [], seed


def test_exact_is_never_beaten():
    proven = 0
    for seed in range(80):
        instance = mix(seed, breakdowns=False, most_jobs=4, most_operations=3, calendars=True, unrounded=False)
        if "closures" in instance.constraints() and {"blocking", "no_wait"} & set(instance.constraints()):
            continue
        best = solve(instance, "exact", objectives=["makespan"], threads=1)
        found = solve(instance, objectives=["makespan"], seconds=0.02, threads=1)
        assert best.optimal, seed
        assert best.schedules[0].objectives["makespan"] <= found.schedules[0].objectives["makespan"] + 1e-6, seed
        proven += "closures" in instance.constraints()
    assert proven >= 8


@pytest.mark.parametrize("name", ["flexible", "dynamic"])
def test_generators_add_them_to_the_instance_that_they_draw_anyway(name):
    (plain,) = Generator(name, 6).series(1, 0)
    (drawn,) = Generator(name, 6, options={"closed_share": 1.0, "families": 3}).series(1, 0)
    assert all(machine.closed and len(machine.family_setup) == 3 for machine in drawn.machines)
    assert [it.operations for it in drawn.jobs] == [it.operations for it in plain.jobs]
