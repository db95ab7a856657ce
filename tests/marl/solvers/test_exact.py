import math

import numpy as np
import pyjobshop
import pytest

from envs.errors import InputError
from envs.files import load_instance
from envs.generators import generate
from envs.rewards.scales import objective_scales
from marl.solvers.exact.session import Session
from marl.solvers.measuring import solve_in_set
from marl.solvers.request import Request
from marl.solvers.solve import solve
from tests.mixes import mix
from tests.shops import at_random, job, mating, op, shop

THREE = ("makespan", "tardiness", "energy")
TRADE_OFF = shop(
    *(job(name, op(M=2, N=3)) for name in "ABC"),
    machines={"M": {"power": {"processing": 5}}, "N": {"power": {"processing": 1}}},
)


def optimum(instance, name):
    result = solve_in_set(instance, "exact", objectives=[name], seconds=120)
    assert (result.optimal, result.hindsight) == (True, True)
    return result.schedules[0].objectives[name]


def points(result):
    return [tuple(schedule.objectives.values()) for schedule in result.schedules]


@pytest.mark.parametrize(("name", "value"), [("makespan", 20), ("energy", 373), ("tardiness", 8.4667)])
def test_the_optima_of_the_dual_shop_example(name, value):
    assert optimum(load_instance("case:dual_shop_example"), name) == pytest.approx(value, abs=1e-3)


def test_the_optimum_of_mk01_with_transport(data):
    assert optimum(load_instance(data / "cases/mk01_energy.json"), "makespan") == 42


def test_the_least_energy_of_mk01_within_a_makespan_of_45(data):
    session = Session(Request(load_instance(data / "cases/mk01_energy.json"), ["makespan", "energy"]), math.inf)
    assert session.minimise([0, 1], [session.model.grid.time(45) + 1, math.inf], 300, None).proven
    assert session.found[-1].objectives == pytest.approx({"makespan": 45, "energy": 508.29})


def test_a_zero_time_is_an_operation(data):
    assert optimum(load_instance(data / "odd_files/zero_duration_edata_orb7.fjs"), "makespan") == 389


def test_the_whole_front_and_a_weighted_point_by_hand():
    front = solve(TRADE_OFF, "exact", objectives=["makespan", "energy"])
    assert (points(front), front.optimal) == ([(4, 23), (6, 16), (9, 9)], True)
    rates = np.array([0.5, 0.5]) / objective_scales(TRADE_OFF)[[0, 2]]
    best = min(points(front), key=lambda point: rates @ point)
    assert points(solve(TRADE_OFF, "exact", objectives=["makespan", "energy"], weights=[1, 1])) == [best]


def test_no_rule_policy_or_random_play_beats_a_proven_optimum(policy):
    rng, reached = np.random.default_rng(0), 0
    for seed in range(120):
        instance, name = mix(seed, breakdowns=False, most_jobs=4, most_operations=3, unrounded=False), THREE[seed % 3]
        rivals = [at_random(instance, rng, np.full(5, 0.2))[0] for _ in range(12)]
        rivals += solve(instance, "cr2").schedules + solve(instance, policy=policy, weights=[1] * 5).schedules
        best, proven = min(rival.objectives[name] for rival in rivals), optimum(instance, name)
        assert proven <= best + 1e-6, seed
        reached += proven > best - 1e-6
    assert reached > 70


def test_a_proven_front_of_three_objectives_covers_random_play():
    rng = np.random.default_rng(0)
    mixes = {seed: mix(seed, breakdowns=False, most_jobs=3, most_operations=2, unrounded=False) for seed in range(16)}
    with_due_dates = [(seed, it) for seed, it in mixes.items() if any(job.due is not None for job in it.jobs)]
    for seed, instance in with_due_dates[:8]:
        result = solve(instance, "exact", objectives=THREE)
        assert result.optimal
        for _ in range(20):
            point = at_random(instance, rng, np.full(5, 0.2))[0].objectives
            assert (np.array(points(result)) <= np.add([point[name] for name in THREE], 1e-6)).all(1).any(), seed


def second_opinion(instance, name):
    model = pyjobshop.Model()
    machines, tasks = (
        {
            m.id: model.add_machine(breaks=[(int(it.start), int(it.start + it.duration)) for it in m.closed])
            for m in instance.machines
        },
        [],
    )
    for j, it in enumerate(instance.jobs):
        handle = model.add_job(weight=int(it.weight), release_date=int(it.release), due_date=int(it.due))
        route = [
            model.add_task(handle, allow_idle=step.then == "block" and step is not it.operations[-1], allow_breaks=True)
            for step in it.operations
        ]
        tasks += [(j, task, step) for task, step in zip(route, it.operations, strict=True)]
        for first, second, step in zip(route, route[1:], it.operations, strict=False):
            link = model.add_end_before_start if step.then == "wait" else model.add_end_at_start
            link(first, second, int(step.least_wait))
    for j, task, step in tasks:
        for machine in (m for m in instance.machines if m.id in step.times):
            model.add_mode(task, machines[machine.id], int(step.times[machine.id]))
            for i, other, _ in tasks if machine.has_setups else ():
                if i != j:
                    model.add_setup_time(machines[machine.id], other, task, int(instance.setup(machine, i, j)))
    model.set_objective(**{"makespan": {"weight_makespan": 1}, "tardiness": {"weight_total_tardiness": 1}}[name])
    result = model.solve(display=False, num_workers=2)
    assert result.status == pyjobshop.SolveStatus.OPTIMAL
    return result.objective


@pytest.mark.parametrize("seed", range(12))
def test_pyjobshop_agrees(seed):
    rng, setups = np.random.default_rng(seed), seed % 2

    def step():
        return op(
            str(rng.choice(["wait", "block", "no_wait"])),
            **{m: int(rng.integers(1, 8)) for m in rng.choice(list("MNP"), 2)},
        )

    # PyJobShop lets a setup precede its job's release, so the two do not come together.
    keys = [
        {"release": int(rng.integers(6)) * (1 - setups), "due": int(rng.integers(5, 15)), "weight": 1 + j}
        for j in range(3)
    ]
    tables = {m: {"setup": rng.integers(0, 4, (3, 3)).tolist()} for m in "MNP" if setups}
    instance = shop(*(job(f"J{j}", step(), step(), step(), **keys[j]) for j in range(3)), machines=tables)
    for name in ("makespan", "tardiness"):
        assert optimum(instance, name) == second_opinion(instance, name)


@pytest.mark.parametrize("seed", range(8))
def test_pyjobshop_agrees_on_closures_families_and_least_waits(seed):
    rng = np.random.default_rng(seed)

    def step():
        times = {m: int(rng.integers(1, 8)) for m in rng.choice(list("MNP"), 2)}
        return op(**times) | {"least_wait": int(rng.integers(4))}

    # PyJobShop's setups run on through a closure, so the two do not come together.
    closed = {m: {"closed": [{"start": int(rng.integers(9)), "duration": 4}]} for m in "MNP"}
    families = {m: {"family_setup": {"0": {"1": 3}, "1": {"0": 2}}} for m in "MNP"}
    jobs = (job(f"J{j}", step(), step(), due=9, family=str(j % 2)) for j in range(4))
    instance = shop(*jobs, machines=closed if seed % 2 else families)
    assert optimum(instance, "makespan") == second_opinion(instance, "makespan")


def test_it_takes_a_mix_that_the_simulator_refuses():
    jobs = job("A", op("block", M=1), op(P=1)), job("B", op("block", N=3), op(P=1))
    assert optimum(shop(*jobs, matings=[mating(("A", 2), ("B", 2))]), "makespan") == 5


def test_out_of_time_it_still_answers_and_claims_no_proof():
    result = solve(generate("dual", jobs=30), "exact", seconds=0.3)
    assert result.optimal is False
    assert result.schedules


def test_what_it_cannot_model_is_refused():
    with pytest.raises(InputError, match="breakdowns"):
        solve(generate("dynamic", jobs=5), "exact")
    with pytest.raises(InputError, match="cannot optimise utilization"):
        solve(TRADE_OFF, "exact", objectives=["utilization"])
