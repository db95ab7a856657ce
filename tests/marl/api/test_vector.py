"""`marl.vector_env`"""

import numpy as np
import pytest

import marl
from envs.generators import SHOPS
from tests.shops import job, op, shop


@pytest.mark.parametrize("name", SHOPS)
def test_observations_lie_in_the_space_and_a_seed_repeats(name):
    envs = [marl.vector_env(name, 3, jobs=4) for _ in range(2)]
    observations, rng = [env.reset(seed=1)[0] for env in envs], np.random.default_rng(0)
    for _ in range(10):
        assert envs[0].observation_space.contains(observations[0])
        assert all(np.array_equal(observations[0][key], it) for key, it in observations[1].items())
        actions = rng.integers(observations[0]["action_mask"].sum(1))
        observations = [env.step(actions)[0] for env in envs]


def test_each_row_plays_as_the_single_environment_does_and_then_begins_anew():
    many = marl.vector_env("flexible", 4, weights=[0.7, 0.3], jobs=5, reuse=2)
    arrays, _ = many.reset(seed=0)
    instances, single = many.instances[:], marl.env(many.instances[3], "flat", weights=[0.7, 0.3])
    assert [it is instances[2] for it in instances] == [False, False, True, True]
    single.reset()
    while not single.terminations["pair"]:
        graph = single.layout.decode(single.state())
        assert arrays["counts"][3].tolist() == graph.counts[0, :5].tolist()
        for name in ("jobs", "machines", "homes", "edges", "ends"):
            rows = getattr(graph, name)
            assert np.array_equal(arrays[name][3, : len(rows)], rows)
            assert not arrays[name][3, len(rows) :].any()
        assert arrays["pairs"][3, arrays["action_mask"][3] > 0].tolist() == graph.pairs[:, 0].tolist()
        arrays, rewards, ended, _, infos = many.step(actions := arrays["counts"][:, 4] - 1)
        single.step(actions[3])
        assert (rewards[3], ended[3]) == (pytest.approx(single.rewards["pair"]), single.terminations["pair"])
    assert infos["final_info"]["energy"][3] == single.schedule().objectives["energy"]
    assert all(many.instances[3] is not it for it in instances)


def test_operation_nodes_come_as_further_arrays():
    arrays, _ = marl.vector_env(shop(job("A", op(a=1), op(b=2)), job("B", op(a=3))), 1, view="jobs/3").reset()
    assert arrays["counts"][0, 5:7].tolist() == [3, 1]
    assert (arrays["operation"].shape[1], arrays["operation_precedes_operation_ends"][0, 0].tolist()) == (512, [0, 1])


def test_an_illegal_action_is_replaced_or_refused():
    instance = shop(job("A", op(a=1, b=2)), job("B", op(a=3)))
    (env := marl.vector_env(instance, 2)).reset()
    infos = env.step(np.array([1, 4]))[-1]
    assert (infos["illegal"].tolist(), len(set(infos["reward_makespan"]))) == ([False, True], 1)
    strict = marl.vector_env(instance, 2, illegal="raise")
    for actions, message in (([0, 0], "call reset"), ([0, 3], "3 is illegal in episode 1"), ([0.0, 1.0], "whole")):
        with pytest.raises(marl.InputError, match=message):
            strict.step(actions)
        strict.reset()
    with pytest.raises(marl.InputError, match="size: is 0"):
        marl.vector_env(size=0)
