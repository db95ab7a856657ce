"""Advantages, losses and targets, worked by hand."""

import math

import numpy as np
import pytest
import torch

from envs.observation.graph import Graph
from marl.algorithms import losses
from marl.algorithms.advantages import (
    against_group,
    compute_advantages,
    gae,
    reward_weights,
    scale_advantages,
    standardised,
)
from marl.methods.dmrlig.adaptation import next_weight
from marl.methods.dmrlig.loss import mgda_weights
from tests.networks import agents_of

REWARDS, VALUES = np.array([[1.0], [2.0], [3.0]]), np.array([[0.5], [1.0], [2.0], [4.0]])


def test_gae():
    # With gamma 0.5 the errors are 1, 2 and 3; each advantage adds a quarter of the next.
    found = gae(REWARDS, VALUES, np.zeros((3, 1), bool), 0.5, np.full((3, 1), 0.5))
    assert found[:, 0].tolist() == [1 + 2.75 / 4, 2 + 3 / 4, 3]


def test_gae_stops_at_the_end_of_an_episode():
    found = gae(REWARDS, VALUES, np.array([[False], [True], [False]]), 0.5, np.full((3, 1), 0.5))
    assert found[:, 0].tolist() == [1 + 1 / 4, 1, 3]


def test_each_objective_may_have_its_own_lambda():
    rewards, values = np.ones((3, 1, 2)), np.zeros((4, 1, 1, 2))
    ended, decisions = np.zeros((3, 1), bool), np.arange(3)[:, None]
    advantages, _ = compute_advantages(agents_of("flat"), rewards, values, ended, decisions, 1.0, np.array([1.0, 0.5]))
    assert advantages[:, 0, 0].tolist() == [[3, 1.75], [2, 1.5], [1, 1]]


def test_the_objective_agent_is_credited_with_its_whole_period():
    hierarchy = agents_of("full", "hierarchy.period=2")
    ended, decisions = np.zeros((3, 1), bool), np.arange(3)[:, None]
    advantages, targets = compute_advantages(
        hierarchy, REWARDS[..., None], VALUES[..., None, None], ended, decisions, 1.0, 0.5
    )
    # The errors are 1.5, 3 and 5.
    assert advantages[0, 0, :, 0].tolist() == [1.5 + 3 + 5 / 2, *[1.5 + 3 / 2 + 5 / 4] * 3]
    assert targets[:, 0, 0, 0].tolist() == [4.25 + 0.5, 5.5 + 1, 5 + 2]


def test_luos_objective_agent_discounts_once_a_period():
    hierarchy = agents_of("luo", "hierarchy.period=2")
    ended, decisions, values = np.zeros((3, 1), bool), np.arange(3)[:, None], VALUES[..., None, None].repeat(3, 2)
    advantages, _ = compute_advantages(
        hierarchy, REWARDS[..., None], values, ended, decisions, 0.5, 1.0, period_discount=True
    )
    # Its first period pays 1 + 2 / 2, its second 3, and the value at the cut is 4.
    assert advantages[0, 0, :2, 0].tolist() == [2 + (3 + 4) / 2 - 0.5, 1 + 2 / 2 + 3 / 4 + 4 / 8 - 0.5]


def test_a_group_advantage_is_the_return_less_the_groups_mean_return_at_that_step():
    # Two groups of two. The second episode ends after one step.
    rewards = np.array([[1.0, 5, 10, 20], [2, 0, 30, 10]])[..., None]
    ended, values = np.array([[False, True, False, False], [True] * 4]), np.zeros((3, 4, 1, 1))
    returns, _ = compute_advantages(agents_of("flat"), rewards, values, ended, np.zeros((2, 4), int), 1.0, 1.0)
    assert returns[..., 0, 0].tolist() == [[3, 5, 40, 30], [2, 0, 30, 10]]
    assert against_group(returns, 2)[..., 0, 0].tolist() == [[-1, 1, 5, -5], [1, -1, 10, -10]]
    assert (against_group(returns, 1) == returns).all()


def test_a_group_is_scale_advantages_as_one_and_by_its_played_steps():
    advantages = np.array([[1.0, -1, 9, -9], [1, 500, 9, -9]])[..., None, None]
    played = np.array([[True] * 4, [True, False, True, True]])
    assert np.allclose(
        scale_advantages(advantages, 1.0, played, 2)[0, :, 0, 0], [5 / 1.5, -5 / 1.5, 45 / 9.5, -45 / 9.5]
    )


def test_kl_and_clip_fraction_count_free_moves_only():
    ratios, has_choice = torch.tensor([[1.0], [2.0], [9.0]]), torch.tensor([[True], [True], [False]])
    kl, clipped = losses.kl_and_clip_fraction(ratios.log(), has_choice, 0.2, 1)
    assert (kl.item(), clipped.item()) == pytest.approx(((1 - math.log(2)) / 2, 0.5))


def test_advantage_scaling_brings_the_envs_advantages_to_about_one_size():
    advantages = np.array([[1.0, 9.0], [-1.0, 9.0]])[..., None, None]
    assert np.allclose(scale_advantages(advantages, 1.0)[..., 0, 0], [[5 / 1.5, 45 / 9.5], [-5 / 1.5, 45 / 9.5]])
    assert (scale_advantages(advantages, 0.0) == advantages).all()


def test_lower_agents_get_a_share_in_the_subgoal():
    graph, subgoal = Graph(np.array([[0.5, 0, 0.5, 0, 0]]), *[None] * 8), np.array([2])
    paid = reward_weights(agents_of("full"), graph, subgoal, 0.2)
    assert np.allclose(paid[0, :, ::2], [[0.5, 0.5, 0], *[[0.4, 0.6, 0]] * 3])
    assert (reward_weights(agents_of("job_machine"), graph, subgoal, 0.2) == graph.shop).all()


def test_each_agent_has_its_own_ratio_and_clip_and_a_forced_move_teaches_nothing():
    log_probs = torch.tensor([[1.5, 0.5], [1.1, 1.1], [0.5, 9.0]]).log().requires_grad_()
    advantages, has_choice = (
        torch.tensor([[2.0, 2.0], [1.0, -1.0], [-1.0, 5.0]]),
        torch.tensor([[1, 1], [1, 1], [1, 0]]),
    )
    loss = losses.clipped_surrogate(log_probs, torch.zeros(3, 2), advantages, has_choice, clip=0.2)
    assert loss.tolist() == pytest.approx([-(2.4 + 1.1 - 0.8) / 3, -(1.0 - 1.1) / 3])
    loss.sum().backward()
    assert np.allclose(3 * log_probs.grad, [[0, -1.0], [-1.1, 1.1], [0, 0]])


def test_value_loss():
    loss = losses.value_loss(torch.tensor([[[0.5, 3.0, 9.0]]]), torch.zeros(1, 1, 3), torch.tensor([[0.8, 0.2, 0.0]]))
    assert loss.item() == pytest.approx(0.8 * 0.125 + 0.2 * 2.5)


def test_standardising_evens_the_objectives_and_keeps_a_moves_trade_off():
    weights = np.array([[1, 0], [0, 1], [0.5, 0.5]], np.float32)
    advantages = (weights * [2, -200])[:, None]
    found = standardised(advantages, weights, lambda own: own)[:, 0]
    assert np.allclose(found, [[1, 0], [0, -1], np.array([1, -100]) / math.hypot(1, 100)])
    assert np.allclose(standardised(advantages, weights, lambda own: own, apart=True)[2, 0], [0.5, -0.5])


@pytest.mark.parametrize(
    ("gradients", "mix"),
    [
        ([[1, 0], [0, 2]], [0.8, 0.2]),
        ([[1, 0], [-3, 0]], [0.75, 0.25]),
        ([[1, 0], [3, 1]], [1, 0]),
        ([[1, 1], [1, 1]], [0.5, 0.5]),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 2]], [4 / 9, 4 / 9, 1 / 9]),
    ],
)
def test_mgda_finds_the_mix_of_least_norm(gradients, mix):
    assert mgda_weights(torch.tensor(gradients, dtype=torch.float32)).tolist() == pytest.approx(mix, abs=1e-3)


def test_the_reward_weight_moves_to_the_objective_that_search_improved_most_by_ever_less():
    assert next_weight(0.8, 0.03, 0.01, turn=1) == pytest.approx(0.8 + 0.1 * 0.5)
    assert next_weight(0.8, 0.0, 0.01, turn=2) == pytest.approx(0.8 - 0.1 / 2**1.1)
    assert next_weight(0.8, 0.0, 0.0, turn=1) == 0.8
    assert next_weight(0.94, 1.0, 0.0, turn=1) == 0.95
