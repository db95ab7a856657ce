import numpy as np
import pytest

from marl.config.compose import compose
from marl.policy.choosers import sampling
from marl.training.sampling.episodes import Episodes
from marl.training.sampling.pettingzoo_env import PettingZooVectorEnv
from marl.training.sampling.vector_env import BatchedVectorEnv
from tests.networks import NARROW, TINY, untrained

pytestmark = pytest.mark.slow

CASES = [
    ["shop=flexible"],
    ["shop=dual_dynamic"],
    ["hierarchy=flat", "shop=blocking"],
    ["method=hmappo", *NARROW],
    ["method=mocarl", *NARROW],
]


def filled(kind, overrides, worker=0):
    vector_env = kind(Episodes(compose([*TINY, *overrides]), worker))
    vector_env.fill()
    return vector_env


def step_alike(pools, network, steps):
    """Returns how many episodes ended."""
    choose, ended = sampling(np.random.default_rng(0)), 0
    for _ in range(steps):
        graph, other = (vector_env.observe() for vector_env in pools)
        assert all(np.array_equal(a, b) for a, b in zip(graph, other, strict=True))
        moves = network(graph, choose).moves()
        one, two = (vector_env.step(moves) for vector_env in pools)
        assert np.allclose(one.rewards, two.rewards, atol=1e-12)
        assert (one.ended.tolist(), one.operations.tolist()) == (two.ended.tolist(), two.operations.tolist())
        ended += one.ended.sum()
    return ended


@pytest.mark.parametrize("overrides", CASES, ids=lambda words: words[0])
def test_both_runners_give_the_same_transitions(overrides):
    pools = [filled(kind, overrides) for kind in (BatchedVectorEnv, PettingZooVectorEnv)]
    assert step_alike(pools, untrained(*overrides).networks[0], 90) > 0


@pytest.mark.parametrize("kind", [BatchedVectorEnv, PettingZooVectorEnv])
def test_a_restored_pool_goes_on_alike(kind):
    network, first = untrained().networks[0], filled(kind, [])
    for _ in range(35):
        first.step(network(first.observe()).moves())
    second = kind(first.episodes, first.drawn)
    second.restore([episode | {"moves": list(episode["moves"])} for episode in first.running])
    assert step_alike([first, second], network, 40) > 0


def doubled(env):
    step = env.step

    def paying_double(action):
        step(action)
        env.rewards = {agent: 2 * reward for agent, reward in env.rewards.items()}

    env.step = paying_double
    return env


def test_a_wrappers_rewards_are_what_is_learnt_from():
    wrapped = filled(PettingZooVectorEnv, ["train.runner=pettingzoo", f"train.wrapper={__name__}.doubled"])
    plain = filled(BatchedVectorEnv, [])
    network, paid = untrained().networks[0], []
    for _ in range(8):
        moves = network(graph := plain.observe()).moves()
        wrapped.observe()
        paid.append([(vector_env.step(moves).rewards * graph.shop[:, :5]).sum(1) for vector_env in (plain, wrapped)])
    once, twice = np.array(paid).swapaxes(0, 1)
    assert once.any()
    assert twice == pytest.approx(2 * once, abs=1e-6)


def test_workers_and_seeds_draw_distinct_instances():
    drawn = [
        Episodes(compose([f"seed={seed}"]), worker).instance(n)[0].model_dump_json()
        for seed in range(3)
        for worker in range(3)
        for n in (0, 8)
    ]
    assert len(set(drawn)) == 18


def test_a_group_shares_its_instance_and_weights_and_no_group_comes_twice():
    episodes = Episodes(compose(["method.baseline=group", "method.group=4", "train.envs=16"]), 0)
    groups = [group for iteration in range(8) for group in episodes.groups(iteration)]
    assert len(set(groups)) == len(groups) > 16
    for group in groups:
        assert len({(id(episodes.instance(n)[0]), *episodes.weights(n, None)) for n in group}) == 1
    assert len({tuple(episodes.weights(group[0], None)) for group in groups}) > 3
