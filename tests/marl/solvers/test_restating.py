"""Fixed work, flow time and the number of late jobs."""

import numpy as np
import pytest

from envs.checker import check_schedule
from envs.errors import InputError
from envs.model.instance import Instance
from envs.model.validation import build
from marl.config.compose import compose
from marl.solvers.measuring import solve_in_set
from marl.solvers.solve import solve
from tests.mixes import mix
from tests.shops import job, op, shop, times

# By due date all three but the first are late. Leaving A to the last makes only A late.
QUEUE = shop(job("A", op(M=4), due=4), job("B", op(M=1), due=4.5, weight=9), job("C", op(M=2), due=5, release=1))
METHODS = [("policy", None), ("policy", 0.1), ("edd", None), ("exact", None), ("ig", 0.1), ("rolling_search", None)]


def fixed(machine, start, time, **keys):
    return op(**{machine: time}) | {"fixed": {"machine": machine, "start": start}} | keys


@pytest.mark.parametrize(("method", "seconds"), [("exact", None), ("policy", 0.2)])
def test_the_least_flow_time_and_the_fewest_late_jobs(method, seconds):
    for name, least in (("flow_time", 1 + 2 + 7), ("late_jobs", 1)):
        result = solve(QUEUE, method, objectives=[name], seconds=seconds)
        assert (result.schedules[0].objectives, result.optimal) == ({name: least}, True if method == "exact" else None)


def test_few_late_jobs_are_not_the_least_tardiness():
    instance = shop(job("A", op(M=9), due=9, weight=9), job("B", op(M=1), due=9), job("C", op(M=1), due=9))
    front = solve(instance, "exact", objectives=["tardiness", "late_jobs"])
    assert [list(it.objectives.values()) for it in front.schedules] == [[3, 2], [18, 1]]
    assert front.optimal is False
    for how in ({"weights": [0, 1]}, {"limit": {"late_jobs": 1}}):
        (best,) = solve(instance, "exact", objectives=["tardiness", "late_jobs"], **how).schedules
        assert best.objectives["late_jobs"] == 1


def test_late_jobs_in_thirds_of_an_hour_and_under_weights():
    minutes = (20, 10), (40, 10), (40, 100), (40, 40), (20, 60)
    instance = shop(*(job(f"J{j}", op(M=time / 60), due=due / 60) for j, (time, due) in enumerate(minutes)))
    assert solve(instance, "exact", objectives=["late_jobs"]).schedules[0].objectives == {"late_jobs": 2}
    rows = (0.03, 0.07, 0.19), (0.09, 0.04, 0.2), (0.05, 0.08, 0.16)
    instance = shop(*(job(f"J{j}", op(M=a), op(N=b), due=due) for j, (a, b, due) in enumerate(rows)))
    (best,) = solve(instance, "exact", objectives=["makespan", "late_jobs"], weights=[0.9, 0.1]).schedules
    assert best.objectives == pytest.approx({"makespan": 0.22, "late_jobs": 2})


def test_fixed_work_counts_against_a_limit_on_energy():
    powers = {"M": {"power": {"processing": 10}}, "N": {"power": {"processing": 1}}}
    instance = shop(job("A", fixed("M", 0, 2)), job("B", op(M=2, N=10)), machines=powers)
    assert solve(instance, "exact", limit={"energy": 35}).schedules[0].objectives == {"makespan": 10, "energy": 30}


def test_training_names_the_objective_to_use_instead():
    with pytest.raises(InputError, match="tardiness"):
        compose(["shop.objectives=[flow_time]"])


@pytest.mark.parametrize(("method", "seconds"), METHODS)
def test_a_plan_redone_at_noon(method, seconds):
    jobs = (
        job("A", fixed("M", 10, 5, least_wait=1), op(N=2), family="a"),
        job("B", op(M=3), family="b"),
        job("C", op(P=1)),
    )
    instance = shop(*jobs, now=12, machines={"M": {"family_setup": {"a": {"b": 2}}}})
    found = times(solve(instance, method, seconds=seconds).schedules[0])
    assert (found["A1"], found["B1"]) == (("M", 10, 10, 15, 15), ("M", 15, 17, 20, 20))
    assert (found["A2"][2] >= 16, found["C1"][2] >= 12) == (True, True)


def test_the_checker_names_fixed_work_that_was_moved():
    schedule = solve(shop(job("A", op(M=1)), job("B", op(M=1))), "fifo").schedules[0]
    for instance in (
        shop(job("A", fixed("M", 3, 1)), job("B", op(M=1))),
        shop(job("A", op(M=1)), job("B", op(M=1)), now=1),
    ):
        assert [it.rule for it in check_schedule(instance, schedule)] == ["fixed"]


@pytest.mark.parametrize(
    ("jobs", "cause"),
    [
        ([job("A", fixed("M", 0, 2)), job("B", fixed("M", 1, 2))], "overlap"),
        ([job("A", op(M=1), fixed("M", 5, 1))], "the one before it"),
        ([job("A", fixed("M", 0, 1, then="no_wait"), op(M=1))], "tight link"),
    ],
)
def test_fixed_work_that_cannot_be_kept_is_refused(jobs, cause):
    with pytest.raises(InputError, match=cause):
        solve(shop(*jobs), "fifo")


def test_any_mix_can_be_redone_from_any_moment():
    rng, redone = np.random.default_rng(0), 0
    for seed in range(300):
        instance = mix(seed, breakdowns=False, calendars=seed % 2)
        if "closures" in instance.constraints() and "setups" in instance.constraints():
            continue
        tasks, data = solve(instance, "random").schedules[0].operations, instance.model_dump()
        if any(it.start == it.end for it in tasks):
            continue
        data["now"] = float(rng.choice([it.end for it in tasks]))
        for it in (it for it in tasks if it.start < data["now"]):
            data["jobs"][int(it.job[1:])]["operations"][it.operation - 1]["fixed"] = {
                "machine": it.machine,
                "start": it.start,
            }
        try:
            result = solve_in_set(
                again := build(Instance, data), "mwkr", objectives=["flow_time", "late_jobs", "energy"]
            )
        except InputError as error:
            assert "fix that too" in str(error), seed
            continue
        assert check_schedule(again, result.schedules[0]) == []
        redone += 1
    assert redone >= 50


def test_free_work_takes_the_gaps_that_hold_it():
    instance = shop(job("A", fixed("M", 10, 5)), job("B", op(M=12), due=9), job("C", op(M=4), due=9))
    for method, seconds in METHODS:
        found = times(solve(instance, method, objectives=["tardiness"], seconds=seconds).schedules[0])
        assert [found[it][2:4] for it in ("C1", "A1", "B1")] == [(0, 4), (10, 15), (15, 27)], method


def test_exact_proves_only_what_needed_no_fitting():
    for work, makespan, proven in ((10, 15, True), (12, 27, False)):
        result = solve(shop(job("A", fixed("M", 10, 5)), job("B", op(M=work))), "exact")
        assert (result.schedules[0].objectives["makespan"], result.optimal) == (makespan, proven)


def test_a_gap_must_hold_the_setup_of_the_fixed_work_too():
    for setup, right in ((6, {"B1": (0, 0, 4), "A1": (4, 10, 15)}), (7, {"B1": (15, 15, 19), "A1": (10, 10, 15)})):
        jobs = job("A", fixed("M", 10, 5), family="a"), job("B", op(M=4), family="b")
        found = times(solve(shop(*jobs, machines={"M": {"family_setup": {"b": {"a": setup}}}}), "fifo").schedules[0])
        assert {name: it[1:4] for name, it in found.items()} == right


@pytest.mark.parametrize(("start", "now"), [(0, 360), (0, 50), (500, 0)])
def test_fixed_work_counts_when_workloads_are_balanced(start, now):
    jobs = job("A", fixed("M", start, 100)), job("B", op(M=50, N=50)), job("C", op(M=50, N=50))
    (best,) = solve(shop(*jobs, now=now), "policy", objectives=["workload_std"]).schedules
    assert best.objectives == {"workload_std": 0}


def test_a_limit_holds_for_the_true_times_while_workloads_are_balanced():
    jobs = job("A", fixed("M", 0, 100)), *(job(name, op(M=25, N=25)) for name in "BCDE")
    instance = shop(*jobs, now=100)
    (best,) = solve(instance, "policy", objectives=["workload_std"], limit={"makespan": 175}, seconds=0.3).schedules
    assert best.objectives == {"workload_std": 25, "makespan": 175}


def told(start, time, **progress):
    return op(M=time) | {"fixed": {"machine": "M", "start": start, **progress}}


@pytest.mark.parametrize(
    ("first", "second", "ends"),
    [
        (told(0, 8), told(5, 9), [5, 14, 15]),
        (told(0, 2, end=6), told(5, 9), [6, 14, 15]),
        (told(0, 2, remaining=3), told(5, 9, end=7), [13, 7, 14]),
        (told(0, 2), told(5, 9, remaining=0), [2, 10, 11]),
    ],
)
def test_what_has_happened_is_a_fact(first, second, ends):
    instance = shop(job("A", first, release=1), job("B", second), job("C", op(M=1)), now=10)
    (schedule,) = solve(instance, "fifo").schedules
    assert [times(schedule)[it][3] for it in ("A1", "B1", "C1")] == ends
    moved = [it.model_copy(update={"end": it.end - 1, "leave": it.end - 1}) for it in schedule.operations[:1]]
    changed = schedule.model_copy(update={"operations": moved + schedule.operations[1:]})
    assert "duration" in [it.rule for it in check_schedule(instance, changed)]


@pytest.mark.parametrize(
    ("operations", "cause"),
    [
        ([told(0, 2, remaining=3), told(5, 9)], "overlap"),
        ([told(5, 2, end=4)], "before its start"),
        ([told(11, 2, remaining=1)], "starts after `now`"),
        ([told(0, 2, end=2, remaining=0)], "keep one"),
    ],
)
def test_facts_that_contradict_each_other_are_refused(operations, cause):
    with pytest.raises(InputError, match=cause):
        solve(shop(*(job(f"J{j}", it) for j, it in enumerate(operations)), now=10), "fifo")


def test_fixed_operations_of_no_length_keep_their_links():
    jobs = job("A", fixed("M", 2, 0)), job("B", fixed("M", 0, 2, then="same_machine"), fixed("M", 2, 0))
    assert list(times(solve(shop(*jobs), "fifo").schedules[0])) == ["B1", "B2", "A1"]


def test_any_plain_mix_is_fitted_around_work_that_is_booked():
    rng, fitted = np.random.default_rng(0), 0
    for seed in range(150):
        data = mix(seed, breakdowns=False, calendars=seed % 2).model_dump() | {"matings": []}
        data["factories"] = [it | {"permutation": False} for it in data["factories"]]
        for it in (it for its in data["jobs"] for it in its["operations"]):
            it["then"] = "wait"
        counts = [rng.integers(len(it["operations"]) + 1) for it in data["jobs"]]
        for it in solve(build(Instance, data), "random").schedules[0].operations:
            if it.operation <= counts[j := int(it.job[1:])]:
                data["jobs"][j]["operations"][it.operation - 1]["fixed"] = {"machine": it.machine, "start": it.start}
        data["objectives"] = ["makespan", "workload_std"][: 1 + seed % 3 // 2]
        try:
            result = solve_in_set(again := build(Instance, data), "mwkr")
        except InputError as error:
            # Without the work between them, two fixed operations may need a longer setup.
            assert "the fixed operations break" in str(error) and "setups" in again.constraints(), seed
            continue
        assert check_schedule(again, result.schedules[0]) == []
        fitted += 1
    assert fitted >= 100
