"""Machines that act at once, as a PettingZoo environment."""

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import marl
from envs.checker import check_schedule
from envs.generators import SHOPS
from tests.marl.solvers.test_online import other_future
from tests.mixes import mix
from tests.shops import job, op, shop, times


@pytest.mark.parametrize("name", SHOPS)
def test_pettingzoos_own_tests(name):
    parallel_api_test(marl.parallel_env(name, jobs=4), num_cycles=200)
    parallel_seed_test(lambda: marl.parallel_env(name, jobs=4))


def at_random(env, seed):
    """Yields each step's observations."""
    observations, rng = env.reset(seed)[0], np.random.default_rng(seed)
    while env.agents:
        yield observations
        acting = {name: it["action_mask"].nonzero()[0] for name, it in observations.items()}
        observations = env.step({name: rng.choice(legal) for name, legal in acting.items()})[0]


def test_random_play_passes_the_checker():
    for seed, source in enumerate([*(marl.generate(name, jobs=6) for name in SHOPS), *map(mix, range(300))]):
        env = marl.parallel_env(source, illegal="raise")
        for observations in at_random(env, seed):
            assert all(env.observation_space(name).contains(it) for name, it in list(observations.items())[:3])
        assert check_schedule(source, env.schedule()) == [], seed


def test_no_agent_sees_the_future():
    instance, compared = marl.generate("dynamic", 1, 24, 10), 0
    other = other_future(instance, 150, np.random.default_rng(0))
    envs = [marl.parallel_env(it, weights=[1, 1, 1]) for it in (instance, other)]
    for _ in zip(*(at_random(env, 0) for env in envs), strict=False):
        if max(env._batch.simulator.state["now"][0] for env in envs) >= 150:
            break
        assert np.array_equal(*(env.state() for env in envs))
        compared += 1
    assert compared > 10


def picked(instance, **wishes):
    env = marl.parallel_env(instance)
    env.reset()
    actions = {name: {it: action for action, it in env.choices(name).items()}[wish] for name, wish in wishes.items()}
    env.step(actions)
    return {name: task[0] for name, task in times(env.schedule()).items()}


def test_all_picks_go_ahead_and_a_clash_goes_to_the_machine_that_ends_first():
    instance = shop(*(job(name, op(M=5 - i, N=4 + i)) for i, name in enumerate("ABCD")))
    assert picked(instance, machine_0="A", machine_1="B") == {"A1": "M", "B1": "N"}
    assert picked(instance, machine_0="A", machine_1="A") == {"A1": "N"}
    assert picked(instance, machine_0="A", machine_1="wait") == {"A1": "M"}
    assert picked(instance, machine_0="wait", machine_1="wait") == {"D1": "M"}


def test_the_factory_agent_routes_before_the_machines_act():
    homes, factories = {"M": {"factory": "F"}, "N": {"factory": "G"}}, [{"id": "F"}, {"id": "G"}]
    env = marl.parallel_env(shop(job("A", op(M=1, N=2)), job("B", op(M=1, N=2)), machines=homes, factories=factories))
    env.reset()
    assert (env.choices("factory"), env.choices("machine_1")) == ({1: "F", 2: "G"}, {0: "wait"})
    env.step({"factory": 2})
    assert (env.choices("machine_0"), env.choices("machine_1")) == ({0: "wait"}, {0: "wait", 1: "A", 2: "B"})
    with pytest.raises(marl.InputError, match="machine_1: None is no action"):
        env.step({})


LOCAL = ["machines_local", "jobs", "factories", {"agents": [{"name": "objective"}, {"name": "jobs"}], "period": 2}]


@pytest.mark.parametrize("hierarchy", LOCAL, ids=str)
def test_a_local_hierarchy_passes_pettingzoos_tests_and_the_checker(hierarchy):
    parallel_api_test(marl.parallel_env("dual", jobs=4, hierarchy=hierarchy), num_cycles=50)
    parallel_seed_test(lambda: marl.parallel_env(jobs=4, hierarchy=hierarchy))
    for seed, source in enumerate(map(mix, range(30))):
        env = marl.parallel_env(source, illegal="raise", hierarchy=hierarchy, slots=2)
        for observations in at_random(env, seed):
            assert all(env.observation_space(name).contains(it) for name, it in observations.items())
            assert env.state_space.contains(env.state())
        assert check_schedule(source, env.schedule()) == [], seed


def test_the_objective_agent_has_a_step_of_its_own_and_the_jobs_then_see_its_subgoal():
    env = marl.parallel_env(marl.generate("flexible", 1, 3, 4), weights=[1, 1], hierarchy=LOCAL[-1])
    env.reset()
    assert (env.choices("objective"), env.choices("job_0")) == ({0: "makespan", 2: "energy"}, {0: "wait"})
    observations, *_, infos = env.step({"objective": 2})
    assert observations["job_0"]["observation"][:5].tolist() == [0, 0, 1, 0, 0]
    assert (infos["job_0"]["operations"], env.choices("job_0")[1].startswith("J1 on M")) == (0, True)


def test_of_jobs_that_want_one_machine_the_first_to_end_gets_it():
    env = marl.parallel_env(shop(job("A", op(M=3)), job("B", op(M=2)), job("C", op(M=4))), hierarchy="jobs")
    env.reset()
    env.step({"job_0": 1, "job_1": 0, "job_2": 1})
    assert list(times(env.schedule())) == ["A1"]


def test_a_blocking_job_goes_to_the_factory_that_would_be_through_with_it_first():
    homes = {name: {"factory": "F" if name in "ab" else "G"} for name in "abcd"}
    jobs = [job(name, op("block", a=1, c=2), op(b=9, d=3)) for name in "AB"]
    env = marl.parallel_env(shop(*jobs, machines=homes, factories=[{"id": "F"}, {"id": "G"}]), hierarchy="factories")
    env.reset()
    env.step({"factory_0": 1, "factory_1": 1})
    assert [it[0] for it in times(env.schedule()).values()] == ["c", "d"]


def test_a_hierarchy_that_takes_turns_is_refused():
    with pytest.raises(marl.InputError, match=r"use marl\.env"):
        marl.parallel_env(hierarchy="full")
