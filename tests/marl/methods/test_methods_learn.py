"""The papers' methods and their baselines learn, with their own features, rewards and losses."""

import numpy as np
import pytest
import torch

import marl
from envs.generators import EVALUATION, Generator
from marl.bench.quality import greedy_values
from marl.config.compose import compose
from marl.policy.file import Metadata, Policy
from marl.policy.network import Network
from marl.runs.folder import RunFolder
from marl.training.sampling.episodes import Episodes
from tests.networks import NARROW, TINY
from tests.shops import job, op, shop

POWER = {name: {"power": {"processing": 1}} for name in "MNPQ"}
# All jobs want M at once, and then Q, beside which P is slow. In the order A, B, C they end at 2, 5 and 11, each late
# by 1. Any other order is late by 5 or more in all.
LINE = [job(name, op(M=time), op(P=9, Q=1), due=due) for name, time, due in [("B", 3, 4), ("C", 6, 10), ("A", 1, 1)]]
# HMAPPO is paid only the sign of a change in the open jobs' tardiness, so a slow last step alone costs it nothing.
# Here the first step has a slow machine too, and the same order gives the same ends.
FLEXIBLE = [
    job(name, op(M=time, N=14), op(P=14, Q=time), due=due)
    for name, time, due in [("B", 2, 4), ("C", 4, 10), ("A", 1, 1)]
]
METHODS = ["mocarl", "hmappo", "hdg", "gdrl", "dmrlig", "drl_fjsp", "drl_p", "drl_g", "dmrlig_ddqn", "dmrlig_ddpg"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_it_fits_one_instance(method, tmp_path):
    jobs, objectives = (FLEXIBLE, ["tardiness"]) if method == "hmappo" else (LINE, ["tardiness", "energy"])
    marl.save(shop(*jobs, machines=POWER, objectives=objectives), path := tmp_path / "shop.json")
    words = [f"method={method}", *TINY[1:], *NARROW, "shop=own", f"shop.instances={path}", "train.envs=32"]
    words += [
        "method.lr=0.005",
        "method.epochs=2",
        "method.minibatch=64",
        "method.weight=0.9",
        "method.q.target_period=3",
    ]
    marl.train(tmp_path / "run", [*words, "train.iterations=25", "train.validations=5", "seed=2"])
    blank, *lines = RunFolder(tmp_path / "run").read_metrics()
    assert blank["validation/tardiness"] > 4, "this seed's blank network is right by luck; choose another"
    returns = [line["episode_return"] for line in lines]
    assert np.mean(returns[-3:]) > returns[0] + 0.3 * abs(returns[0])
    assert marl.solve(path, policy=tmp_path / "run", objectives=["tardiness"]).schedules[0].objectives == {
        "tardiness": 3
    }


@pytest.mark.parametrize("method", METHODS[:5])
def test_the_shipped_policy_beats_blank_networks(method):
    policy = marl.load_policy(f"shipped:{method}")
    about = policy.metadata
    instances = list(Generator(about.shop, 15).series(16, 0, EVALUATION))
    torch.manual_seed(0)
    blank = [Policy(Metadata(network=about.network), [Network(about.network)]) for _ in range(3)]
    ours, *theirs = (np.mean(greedy_values(it, instances, about.objectives[0])) for it in (policy, *blank))
    assert (about.method, about.lookahead, about.operations > 0) == (method, False, True)
    assert ours < np.mean(theirs)


def test_an_iteration_is_whole_episodes_on_instances_that_are_kept_for_twenty(tmp_path):
    words = ["method=gdrl", *TINY, *NARROW, "shop.stages=2", "shop.line_machines=2", "train.iterations=1"]
    marl.train(tmp_path, words)
    line, episodes = RunFolder(tmp_path).read_metrics()[-1], Episodes(compose(words), 0)
    assert (line["new_episodes"], line["operations"]) == (4, 4 * 4 * 4)
    first, kept, renewed = ([episodes.instance(n)[0] for n in episodes.groups(i)[0]] for i in (0, 19, 20))
    assert first == kept != renewed
    assert first[0] != first[1]


def test_gdrl_trains_on_four_sub_orders_and_takes_any_other_shop():
    assert len(next(compose(["method=gdrl"]).shop.generator().series(1, 0)).matings) == 4
    assert compose(["method=gdrl", "shop=flexible"]).shop.options == compose([]).shop.options
