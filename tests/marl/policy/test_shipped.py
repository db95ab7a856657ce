import numpy as np
import pytest
import torch

from envs.errors import InputError
from envs.generators import SHOPS, generate
from envs.model.objectives import weight_vector
from marl.bench.quality import greedy_values
from marl.policy.file import Policy, load_policy
from marl.policy.network import Network
from marl.policy.shipped import TRAINED_FOR, fitting, shipped_file
from marl.solvers.solve import solve
from tests.marl.solvers.test_online import other_future
from tests.shops import job, op, shop

# Each shop's best rule for its first objective, and the share of that rule's mean that the policy stays under.
RIVALS = {
    "job_shop": ("mwkr", 0.93),
    "flexible": ("mwkr", 0.96),
    "dynamic": ("job2+machine5", 0.85),
    "blocking": ("cr5", 0.9),
    "dual": ("edd", 0.97),
    "dual_dynamic": ("edd", 0.85),
}


@pytest.mark.parametrize("shop", SHOPS)
def test_each_shop_gets_its_own_policy_which_beats_its_best_rule(shop):
    instances, metadata = [generate(shop, seed, jobs=20) for seed in range(6)], load_policy(f"shipped:{shop}").metadata
    assert (metadata.shop, tuple(metadata.objectives)) == (shop, TRAINED_FOR[shop])
    assert fitting(instances[0], instances[0].objectives) == f"shipped:{shop}"
    (rule, share), first = RIVALS[shop], metadata.objectives[0]
    ours, theirs = (
        np.mean([solve(it, method, objectives=[first]).schedules[0].objectives[first] for it in instances])
        for method in ("policy", rule)
    )
    assert ours < share * theirs


def test_the_objective_with_most_weight_chooses_among_them():
    instance, names = generate("flexible"), ["makespan", "tardiness"]
    assert fitting(instance, names) == "shipped:flexible"
    assert fitting(instance, names, weight_vector(names, [0.2, 0.8])) == "shipped:dynamic"


def test_the_job_shops_policy_gets_only_what_it_knows():
    instance, names = generate("job_shop"), ["makespan", "workload_std"]
    assert fitting(instance, names, weight_vector(names, [1, 0])) == "shipped:job_shop"
    others = (
        generate("job_shop", jobs=3),
        generate("flexible"),
        shop(*(job(it, op("no_wait", M=1), op(N=1)) for it in "ABCDEF")),
    )
    assert {fitting(instance, names), *(fitting(it, ["makespan"]) for it in others)} == {"shipped:flexible"}


def test_jobs_that_come_later_do_not_change_which_policy_schedules_a_job_shop():
    instance = generate("job_shop", jobs=8, machines=5)
    longer = other_future(instance, 200, np.random.default_rng(0))
    early = [
        [(it.job, it.start) for it in solve(each).schedules[0].operations if it.start < 200]
        for each in (instance, longer)
    ]
    assert (early[0] == early[1], len(early[0]) > 10) == (True, True)


def test_together_they_take_under_5_mb():
    assert sum(shipped_file(shop).stat().st_size for shop in SHOPS) < 5e6


def test_an_objective_that_none_knows_is_named(monkeypatch):
    monkeypatch.setitem(TRAINED_FOR, "dynamic", ("tardiness",))
    with pytest.raises(InputError, match="no shipped policy was trained for utilization"):
        fitting(generate("flexible"), ["utilization"])


@pytest.mark.parametrize("shop", SHOPS)
def test_a_shipped_network_alone_beats_a_blank_one(shop):
    instances, shipped = [generate(shop, seed, jobs=15) for seed in range(6)], load_policy(f"shipped:{shop}")
    torch.manual_seed(0)
    blank, first = Policy(shipped.metadata, [Network(shipped.metadata.network)]), shipped.metadata.objectives[0]
    ours, theirs = (np.mean(greedy_values(it, instances, first, lookahead=False)) for it in (shipped, blank))
    assert shipped.networks[0].encoders[0].scoring.prior == {}
    assert ours < 0.9 * theirs
