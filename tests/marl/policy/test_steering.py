"""An objective agent that alone sees what the user wants."""

import numpy as np
import pytest
import torch

import marl
from envs.agents.objective import Bound
from envs.agents.steering import USERS_MIX, mixes
from envs.errors import InputError
from envs.model.objectives import ENERGY, MAKESPAN, OBJECTIVES, weight_vector
from marl.config.compose import compose
from marl.policy.choosers import sampling
from marl.runs.folder import RunFolder
from marl.training.module import ShopModule
from marl.training.sampling.trajectories import Trajectories
from marl.training.sampling.vector_env import Outcome
from tests.marl.solvers.test_online import other_future
from tests.networks import TINY, untrained
from tests.shops import job, op, shop

STEERING, NAMES = "hierarchy.steering=true", ["makespan", "energy"]
EVEN = weight_vector(NAMES, [1, 1])
# Each step is quick and costs 12, or slow and costs 4.
POWERS = {"M": {"power": {"processing": 12}}, "N": {"power": {"processing": 2}}}
CHAIN = shop(job("A", *[op(M=1, N=2)] * 4), machines=POWERS, objectives=NAMES)


def started(network, bound):
    batch = network.spec.batch(1)
    batch.load(0, CHAIN, EVEN, bound)
    return batch


def test_the_mixes_run_from_the_main_objective_through_the_wish_to_the_rest():
    found = mixes(weight_vector(NAMES, [0.6, 0.4]), MAKESPAN)
    assert found[:, MAKESPAN] == pytest.approx([1, 0.8, 0.6, 0.3, 0])
    assert found[:, ENERGY] == pytest.approx([0, 0.2, 0.4, 0.7, 1])


def test_only_the_objective_agent_sees_the_limit_and_the_others_see_its_mix():
    (network,) = untrained(STEERING).networks
    tight, loose = (network(started(network, Bound(MAKESPAN, most)).observe()) for most in (4, 8))
    assert [torch.equal(a, b) for a, b in zip(tight.logits, loose.logits, strict=True)] == [False, True, True, True]
    batch = started(network, None)
    assert batch.observe().counts[0, -1] == USERS_MIX
    batch.step(np.array([0]), np.array([3]))
    row = batch.observe().shop[0]
    assert (row[[MAKESPAN, ENERGY]].tolist(), row[-7:-2].tolist()) == ([0.25, 0.75], EVEN.tolist())


@pytest.mark.parametrize("objective", range(len(OBJECTIVES)))
def test_the_slack_tells_nothing_of_jobs_yet_to_come(objective):
    instance = marl.generate("dynamic", 1, 24, 10)
    batch = untrained(STEERING).networks[0].spec.batch(2)
    for b, it in enumerate((instance, other_future(instance, 150, np.random.default_rng(0)))):
        batch.load(b, it, EVEN, Bound(objective, 900))
    for _ in range(5):
        assert np.allclose(*batch.observe().shop, atol=1e-6)
        batch.step(np.array([0, 0]))


@pytest.mark.parametrize(("most", "paid"), [(8, 0.0), (6, -0.4 - 2 * 2 / 4)])
def test_under_a_limit_it_loses_only_for_a_miss(most, paid):
    batch, rows, total = started(untrained(STEERING).networks[0], Bound(MAKESPAN, most)), np.array([0]), 0
    while batch.deciding[0]:
        batch.observe()
        rewards = batch.step(np.array([batch.pairs()["end"].argmax()]))
        total += (own := batch.preferences.own_rewards(rewards, batch.stats, rows, ~batch.deciding))[0, MAKESPAN]
        assert own[0, ENERGY] == rewards[0, ENERGY]
    assert (batch.objectives(0)["makespan"], total) == (8, pytest.approx(paid))


def test_under_a_limit_only_the_objective_agent_explores_and_learns():
    spec = untrained(STEERING).networks[0].spec
    module, batch = ShopModule(model_config={"network": spec.model_dump()}), spec.batch(80)
    for b in range(80):
        batch.load(b, CHAIN, EVEN, Bound(MAKESPAN, 6) if b < 40 else None)
    played = Trajectories(module, sampling(np.random.default_rng(0)), values=False)
    with torch.inference_mode():
        moves = played.decide(np.arange(80), batch.observe())
        played.outcomes.append(Outcome(batch.step(moves[:, 0], moves[:, 1]), np.ones(80, bool), np.ones(80, int)))
        explored = played.rollout(None, 1)
    assert [[len(set(it[:, agent])) for agent in (0, 3)] for it in np.split(explored.actions, 2)] == [[5, 1], [5, 2]]
    assert explored.has_choice[0, [0, 40]][:, [0, 3]].tolist() == [[True, False], [True, True]]


@pytest.mark.slow
def test_it_learns_to_give_energy_more_weight_under_a_looser_limit(tmp_path):
    words = ["shop.jobs=6", "shop.machines=4", "hierarchy.period=5", "train.validations=1", "cluster.threads=1"]
    marl.train(tmp_path, [*words, STEERING, "train.iterations=80", "tracking.mode=disabled"])
    (network,) = marl.load_policy(tmp_path).networks
    instances = [marl.generate("flexible", seed, 6, 4) for seed in range(20)]
    least = [marl.solve(it, "mwkr").schedules[0].objectives["makespan"] for it in instances]

    def mean_mix(room):
        batch = network.spec.batch(len(instances))
        for b, instance in enumerate(instances):
            batch.load(b, instance, EVEN, Bound(MAKESPAN, room * least[b]))
        return (network(batch.observe()).logits[0].softmax(1) @ torch.arange(5.0)).mean().item()

    # A blank agent has 2 under both.
    assert mean_mix(1.3) > mean_mix(0.95) + 0.1


def test_it_trains_after_the_teacher_and_solves_within_a_limit(tmp_path):
    marl.train(tmp_path, [*TINY, STEERING, "train.iterations=6", "method.imitation.share=0.3"])
    assert RunFolder(tmp_path).read_metrics()[-1]["kl/objective"] != 0
    assert marl.solve(CHAIN, policy=tmp_path, limit={"makespan": 8}).schedules[0].objectives["makespan"] <= 8
    with pytest.raises(InputError, match="objective agent changes the weights"):
        marl.solve(CHAIN, policy=tmp_path, lookahead=True)


@pytest.mark.parametrize(
    "words",
    [
        "hierarchy=flat",
        "method.baseline=critic",
        "train.runner=pettingzoo",
        "shop=dynamic method.baseline=group reward=luo",
    ],
)
def test_what_it_needs_is_named(words):
    with pytest.raises(InputError, match=r"hierarchy\.steering: needs"):
        compose([*words.split(), STEERING])
