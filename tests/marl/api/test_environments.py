"""`marl.env` and `marl.gym_env`, against their libraries' own checks and against `ShopEnv`."""

import pickle
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.test import api_test, seed_test
from torch_geometric.data import Batch

import marl
from envs.api import flat
from envs.checker import check_schedule
from envs.errors import InputError
from envs.generators import SHOPS
from marl.config.compose import compose
from marl.config.files import CONF
from tests.shops import job, op, shop

TWO_JOBS = shop(job("A", op(M=4, N=6), op(M=1)), job("B", op(M=2, N=3)))
# Machines that act at once take no turns; they have `parallel_env`.
HIERARCHIES = sorted(
    {path.stem for path in (CONF / "hierarchy").glob("*.yaml")} - {"machines", "machines_local", "jobs", "factories"}
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("observation", ["padded", "flat"])
@pytest.mark.parametrize("name", SHOPS)
def test_the_libraries_own_checks(name, observation):
    api_test(marl.env(name, jobs=3, observation=observation), num_cycles=20)
    seed_test(lambda: marl.env(name, jobs=3, observation=observation), num_cycles=10)
    check_env(
        gymnasium.make("marl.gym:Shop-v0", shop=name, jobs=3, observation=observation).unwrapped, skip_render_check=True
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("view", [None, "jobs/3"])
def test_pettingzoos_check_takes_hetero_data(view):
    api_test(marl.env("dual", jobs=3, observation="hetero", view=view), num_cycles=20)


MAKERS = {
    "env": marl.env,
    "hetero": partial(marl.env, observation="hetero"),
    "ShopEnv": marl.ShopEnv,
    "gym_env": marl.gym_env,
    "parallel_env": marl.parallel_env,
    "local": partial(marl.parallel_env, hierarchy="jobs"),
    "vector_env": partial(marl.vector_env, size=1),
}


def first_legal(env):
    """One step, and what it paid."""
    if isinstance(env, AECEnv):
        env.step(env.observe(env.agent_selection)["action_mask"].argmax())
        return env.rewards
    if isinstance(env, ParallelEnv):
        return env.step({name: max(env.choices(name)) for name in env.agents})[1]
    return env.step(env.action_masks().argmax())[1] if isinstance(env, gymnasium.Env) else env.step([0])[1].tolist()


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_pickled_environment_goes_on_as_the_original_does(make):
    env = pickle.loads(pickle.dumps(make("flexible", jobs=6)))
    env.reset(seed=0)
    first_legal(env)
    twin = pickle.loads(pickle.dumps(env))
    paid = [first_legal(env) for _ in range(4)]
    assert [first_legal(twin) for _ in range(4)] == paid != paid[:1] * 4


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_np_random_draws_the_next_instance(make):
    def drawn(seed):
        env = make("flexible", jobs=3)
        env.np_random = np.random.default_rng(seed)
        env.reset()
        return env.instances[0] if hasattr(env, "instances") else getattr(env, "turns", env).instance

    assert drawn(1) == drawn(1) != drawn(2)


@pytest.mark.parametrize("make", [marl.env, marl.gym_env, marl.parallel_env])
def test_without_a_render_mode_nothing_is_drawn(make):
    env = make([TWO_JOBS, TWO_JOBS])
    env.reset(seed=0)
    assert env.render() is None


def test_a_parallel_environments_infos_and_schedule(tmp_path):
    env = marl.parallel_env([TWO_JOBS])
    env.reset(seed=0)
    infos = env.step({"machine_0": 8, "machine_1": 1})[-1]
    assert [infos[name]["illegal"] for name in env.possible_agents] == [1, 0]
    while env.agents:
        infos = env.step({name: max(env.choices(name)) for name in env.agents})[-1]
    schedule = env.schedule()
    assert infos["machine_0"]["makespan"] == schedule.objectives["makespan"]
    marl.save(schedule, tmp_path / "result.json")
    assert marl.load_result(tmp_path / "result.json").schedules == [schedule]
    assert marl.check(TWO_JOBS, schedule) == []
    assert [it.rule for it in marl.check(TWO_JOBS, schedule.operations[1:])] == ["missing"]
    with pytest.raises(InputError, match="is no schedule"):
        marl.check(TWO_JOBS, {})


@pytest.mark.parametrize("observation", ["padded", "flat", "hetero"])
@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_any_action_in_any_hierarchy_ends_in_a_feasible_schedule(hierarchy, observation):
    env, rng = marl.env("dual_dynamic", hierarchy, jobs=3, observation=observation), np.random.default_rng(0)
    first = env.possible_agents[0]
    assert all(env.action_space(it) == env.action_space(first) for it in env.possible_agents)
    assert all(env.observation_space(it) == env.observation_space(first) for it in env.possible_agents)
    env.reset(seed=1)
    keys = env.infos[first].keys()
    for agent in env.agent_iter():
        seen, _, done, _, info = env.last()
        assert env.observation_space(agent).contains(seen)
        assert (info.keys(), {type(it) for it in info.values()}) == (keys, {float})
        assert list(env.choices()) == np.flatnonzero(seen["action_mask"]).tolist()
        env.step(None if done else rng.integers(env.action_space(agent).n))
    assert check_schedule(env.instance, env.schedule()) == []
    assert info["tardiness"] == env.schedule().objectives["tardiness"]


def test_legal_play_is_that_of_shop_env():
    ours, theirs = marl.env("dual", jobs=4), marl.ShopEnv("dual", jobs=4)
    for env in (ours, theirs):
        env.reset(seed=2)
    for agent in theirs.agent_iter():
        (seen, reward, done, _, info), last = theirs.last(), ours.last()
        assert (ours.agent_selection, last[1:3]) == (agent, (reward, done))
        assert np.array_equal(last[0]["observation"], seen["observation"])
        for env in (ours, theirs):
            env.step(None if done else max(info["choices"]))
    assert ours.schedule() == theirs.schedule()


def test_what_an_illegal_action_does():
    def stepped(action, **options):
        env = marl.gym_env(TWO_JOBS, **options)
        assert env.reset()[1]["action_mask"].tolist() == [1, 1, 1, 1, 0, 0, 0, 0]
        _, reward, done, _, info = env.step(action)
        return reward, done, info["illegal"], env.schedule().operations

    reward, done, illegal, operations = stepped(6 % 4)
    assert (illegal, stepped(6)) == (0, (reward, done, 1, operations))
    assert stepped(6, illegal="terminate", illegal_reward=-7) == (-7, True, 1, [])
    with pytest.raises(InputError, match=r"6 is illegal .* \[0, 1, 2, 3\]"):
        stepped(6, illegal="raise")
    with pytest.raises(InputError, match="8 is no action"):
        stepped(8)


def test_the_flat_observation_worked_by_hand():
    env = marl.gym_env(TWO_JOBS, hierarchy="job_machine", slots=3)
    observation, _ = env.reset()
    slots = observation[len(flat.SHOP) + 2 : -3].reshape(3, -1)
    # Each job on the machine where it ends first. The least times average 7/3.
    assert slots[:, flat.SLOT.index("time")] == pytest.approx([12 / 19, 6 / 13, 0])
    assert slots[:, flat.SLOT.index("extra_end")] == pytest.approx([6 / 13, 0, 0])
    assert (env.choices(), observation[-3:].tolist()) == ({0: "A", 1: "B"}, [1, 1, 0])
    env.step(1)
    assert env.choices() == {0: "M", 1: "N"}


def test_the_flat_observation_says_nothing_of_a_job_that_is_yet_to_come():
    later = shop(*(it.model_dump() for it in TWO_JOBS.jobs), job("C", op(M=50), op(N=9), release=99))
    assert np.array_equal(marl.gym_env(TWO_JOBS).reset()[0], marl.gym_env(later).reset()[0])


def test_hetero_data_names_the_action_of_each_edge_and_batches():
    env = marl.env(TWO_JOBS, "job_machine", observation="hetero")
    env.reset()
    env.step(1)
    data = env.last()[0]["observation"]
    edges = data["job", "to", "machine"]
    assert data.validate()
    assert edges.action[edges.legal].tolist() == [-1, -1, 0, 1]
    assert Batch.from_data_list([data, data])["job"].batch.tolist() == [0, 0, 1, 1]


def test_a_hierarchy_from_a_file_and_wrong_arguments(tmp_path):
    (path := tmp_path / "mine.yaml").write_text("agents: [{name: machine}, {name: job}]")
    assert (
        marl.env(hierarchy=path).possible_agents == marl.env(hierarchy=str(path)).possible_agents == ["machine", "job"]
    )
    for options, message in (
        ({"hierarchy": "ful"}, "'full'"),
        ({"observation": "flta"}, "'flat'"),
        ({"illegal": "x"}, "'replace'"),
    ):
        with pytest.raises(InputError, match=message):
            marl.env(**options)


@pytest.mark.parametrize("name", SHOPS)
def test_an_environment_shows_by_default_what_training_sees(name):
    view = compose([f"shop={name}"]).network.view
    made = marl.env(name, jobs=3), marl.gym_env(name, jobs=3).turns, marl.ShopEnv(name, jobs=3)
    assert [it._batch.view for it in made] == [view] * 3
