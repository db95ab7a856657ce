"""What `train.score` makes a run keep, and the slower rate of an objective agent."""

import numpy as np
import pytest
import torch

import marl
from envs.generators import VALIDATION
from marl.config.compose import compose
from marl.policy.file import Metadata, Policy
from marl.training.learning.optimizers import Optimizers
from marl.training.validation import Validation
from tests.networks import NARROW, TINY, swayed


def test_the_score_by_reward_is_the_negated_return_of_the_papers_reward():
    words = ["method=mocarl", "method.weight=1", "shop.objectives=[makespan,energy]", *TINY, *NARROW]
    settings = compose([*words, "train.validation_instances=1"])
    network, (instance,) = swayed(settings.network, 0), settings.shop.generator().series(1, 0, VALIDATION)
    batch = settings.network.batch(1, settings.reward)
    batch.load(0, instance, settings.shop.weights(1.0))
    bound, scale = batch.rewards.levels[0, 0], batch.rewards.scales[0, 0]
    policy = Policy(Metadata(network=settings.network, objectives=settings.shop.objectives), [network])
    makespan = marl.solve(instance, policy=policy, objectives=["makespan"]).schedules[0].objectives["makespan"]
    assert makespan > bound
    assert Validation(settings)(network, 1.0)["validation/score"] == pytest.approx((makespan - bound) / scale)


def test_the_score_by_samples_feels_a_network_whose_sampled_runs_are_worse():
    settings = compose(["method=hmappo", *TINY, *NARROW, "shop.jobs=12"])
    validation, network, found = Validation(settings), swayed(settings.network, 0), []
    # Greedily both take the machine that ends first. Sampled, the second often takes any other.
    for lead in (20.0, 0.1):
        last = network.heads[2].net[-1]
        last.weight.data[:], last.bias.data[:] = 0, lead * torch.eye(6)[4]
        found.append(validation(network, None))
    sure, unsure = found
    assert sure["validation/tardiness"] == unsure["validation/tardiness"]
    assert 2 * sure["validation/sampled/tardiness"] < unsure["validation/sampled/tardiness"]
    assert sure["validation/score"] < unsure["validation/score"]


def test_only_the_objective_agents_own_weights_learn_slowly():
    settings = compose(["method=hmappo", *NARROW])
    network = swayed(settings.network, 0)
    before = {name: it.detach().clone() for name, it in network.named_parameters()}
    optimizers = Optimizers(network, False, settings.method.objective_lr_share)
    optimizers.gradient.fill_(1)
    optimizers.step(0.01, by_muon=False)
    for name, after in network.named_parameters():
        own = name.startswith(("encoders.0.", "heads.0.", "critics.0."))
        assert np.allclose((before[name] - after).detach(), 0.001 if own else 0.01, rtol=0.01), name
