"""MAPPO's loss. Each agent has its own ratio, clip and entropy; a forced move teaches it nothing."""

import torch
from torch import Tensor


def mean_where_free(values: Tensor, free: Tensor) -> Tensor:
    """[agent]: sums over the agent's free moves, divided by all moves, so that a rare agent's few do not outweigh."""
    return (values * free).mean(0)


def clipped_surrogate(log_probs: Tensor, old_log_probs: Tensor, advantages: Tensor, free: Tensor, clip: float) -> Tensor:
    """[agent], to be minimised. The arguments are [move, agent]."""
    ratio = (log_probs - old_log_probs).exp()
    gain = torch.minimum(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages)
    return -mean_where_free(gain, free)


def value_loss(values: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Huber loss of [move, critic, objective], each objective counting by its weight [move, objective]."""
    errors = torch.nn.functional.smooth_l1_loss(values, targets, reduction="none")
    return (errors * weights[:, None]).sum((1, 2)).mean()
