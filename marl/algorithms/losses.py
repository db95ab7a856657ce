"""The terms of the losses. Each agent has its own ratio, clip and entropy, and a forced action teaches it nothing."""

import torch
from torch import Tensor

from envs.plugins.registry import register
from marl.algorithms.minibatch import Minibatch


def by_agent(values: Tensor, agents: int) -> Tensor:
    """From [seat], with a team's seats summed."""
    return values if len(values) == agents else torch.cat([values[: agents - 1], values[agents - 1 :].sum(0, True)])


def mean_over_choices(values: Tensor, has_choice: Tensor) -> Tensor:
    """[seat]: sums over the agent's choices, divided by all decisions, so that a rare agent's few do not outweigh."""
    return (values * has_choice).mean(0)


def clipped_surrogate(
    log_probs: Tensor, old_log_probs: Tensor, advantages: Tensor, has_choice: Tensor, clip: float
) -> Tensor:
    """[seat], to be minimised. The arguments are [decision, seat]."""
    ratio = (log_probs - old_log_probs).exp()
    gain = torch.minimum(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages)
    return -mean_over_choices(gain, has_choice)


@register("loss", "ppo")
def ppo(batch: Minibatch) -> Tensor:
    """The clipped surrogate, with a ratio for each agent."""
    return clipped_surrogate(batch.log_probs, batch.old_log_probs, batch.advantages, batch.has_choice, batch.clip)


def kl_and_clip_fraction(change: Tensor, has_choice: Tensor, clip: float, agents: int) -> tuple[Tensor, Tensor]:
    """[agent], from the change in the log-probabilities: Schulman's estimate of the KL, and the share clipped."""
    count = by_agent(has_choice.sum(0), agents).clamp(min=1)
    kl, clipped = change.expm1() - change, change.expm1().abs() > clip
    return by_agent((kl * has_choice).sum(0), agents) / count, by_agent((clipped & has_choice).sum(0), agents) / count


def value_loss(values: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Huber loss of [decision, critic, objective], each objective counting by its weight [decision, objective]."""
    errors = torch.nn.functional.smooth_l1_loss(values, targets, reduction="none")
    return (errors * weights[:, None]).sum((1, 2)).mean()


def td_target(rewards: Tensor, ended: Tensor, gamma: Tensor, next_values: Tensor) -> Tensor:
    return rewards + gamma * ~ended * next_values
