import numpy as np
import pytest
import torch

import marl as api
from envs.errors import InputError
from envs.generators import SHOPS
from marl.policy.lookahead import _likeliest
from tests.networks import NARROW, untrained
from tests.shops import job, op, shop


def makespan(instance, policy, **options):
    return api.solve(instance, policy=policy, objectives=["makespan"], **options).schedules[0].objectives["makespan"]


def indifferent():
    policy = untrained()
    for parameter in policy.networks[0].parameters():
        torch.nn.init.zeros_(parameter)
    return policy


@pytest.mark.parametrize("keys", [{}, {"factories": [{"id": "F"}], "machines": {"a": {"factory": "F"}}}])
def test_where_the_network_cannot_tell_the_playout_decides(keys):
    # B first ends at 8, and A first at 6.
    instance = shop(job("B", op(a=2)), job("A", op(a=1), op(b=5)), **keys)
    assert [makespan(instance, indifferent(), lookahead=choice) for choice in (False, True)] == [8, 6]


@pytest.mark.parametrize(("link", "end"), [("wait", 6), ("no_wait", 8)])
def test_an_unlikely_pair_is_played_only_where_the_rules_judge_well(link, end):
    policy, instance = indifferent(), shop(job("B", op(a=2)), job("A", op(a=1, then=link), op(b=5)))
    time = policy.metadata.network.view.edge.names.index("time")
    policy.networks[0].heads[1].prior.data[:, time] = 20
    assert [makespan(instance, policy, lookahead=choice) for choice in (False, True)] == [8, end]


@pytest.mark.parametrize("name", SHOPS)
def test_it_improves_an_untrained_policy_on_every_shop(name):
    instances, policy = [api.generate(name, seed, jobs=6) for seed in range(3)], indifferent()
    alone, ahead = (np.mean([makespan(it, policy, lookahead=choice) for it in instances]) for choice in (False, True))
    assert ahead < alone


@pytest.mark.parametrize("choice", ["method=hmappo", "method=mocarl", "method=gdrl", "hierarchy=machine_job"])
def test_any_policy_can_look_ahead(choice):
    instances, policy = [api.generate("flexible", seed, 6, 4) for seed in range(4)], untrained(choice, *NARROW)
    alone, ahead = ([makespan(it, policy, lookahead=choice) for it in instances] for choice in (None, True))
    assert np.mean(np.divide(ahead, alone)) < 0.98


def test_the_policy_says_what_is_usual():
    policy, instance = indifferent(), shop(job("B", op(a=2)), job("A", op(a=1), op(b=5)))
    policy.metadata = policy.metadata.model_copy(update={"lookahead": True})
    assert [makespan(instance, policy, lookahead=choice) for choice in (None, False)] == [6, 8]


def test_a_policy_that_was_trained_on_playouts_cannot_do_without(marl, tmp_path):
    untrained("encoder.lookahead_features=true").save(path := tmp_path / "policy.safetensors")
    words = ["solve", "case:guide_roller", "--policy", path, "--out", tmp_path / "out", "--no-plots", "--weights=1,0"]
    code, _, error = marl(*words, "--no-lookahead")
    assert (code, "trained on lookahead features" in error, (tmp_path / "out").exists()) == (2, True, False)
    assert marl(*words, "--lookahead")[0] == 0


def test_a_rule_does_not_look_ahead():
    with pytest.raises(InputError, match="only a policy looks ahead"):
        api.solve("case:guide_roller", "spt", lookahead=True)


@pytest.mark.parametrize("hierarchy", ["full", "flat", "machine_job", "full_separate"])
@pytest.mark.parametrize("name", ["flexible", "blocking"])
def test_one_pass_names_the_greedy_pair_first_and_gives_all_pairs_their_probabilities(hierarchy, name):
    network = untrained(f"hierarchy={hierarchy}").networks[0]
    batch = network.spec.batch(3)
    for b in range(3):
        batch.load(b, api.generate(name, b, jobs=6), np.array([0.5, 0, 0.5, 0, 0]))
    with torch.inference_mode():
        for _ in range(4):
            named, decision = _likeliest(network, graph := batch.observe(), 1000), network(graph)
            picking = [i for i, agent in enumerate(network.spec.hierarchy.names) if agent != "objective"]
            assert (named.pairs[:, 0].tolist(), named.subgoal[:, 0].tolist()) == (
                list(decision.pairs),
                list(decision.subgoal),
            )
            assert named.log_probs[:, 0] == pytest.approx(decision.log_probs()[:, picking].sum(1).numpy(), abs=1e-4)
            assert np.exp(named.log_probs).sum(1) == pytest.approx(1)
            batch.step(decision.pairs, decision.subgoal)
