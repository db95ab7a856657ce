"""DMRLIG's loss: a gradient for each objective, joined by the multiple-gradient descent algorithm."""

import torch
from torch import Tensor

from envs.plugins.registry import register
from marl.algorithms.losses import clipped_surrogate
from marl.algorithms.minibatch import Minibatch


def mgda_weights(gradients: Tensor) -> Tensor:
    """The mix of the rows, one for each objective, whose norm is least. It is exact for two, else Frank-Wolfe's."""
    gram = (gradients @ gradients.T).double()
    mix = torch.full_like(gram[0], 1 / len(gram))
    for _ in range(1 if len(gram) <= 2 else 200):
        step = (torch.arange(len(gram), device=gram.device) == (gram @ mix).argmin()).double() - mix
        mix = mix + step * (-(mix @ gram @ step) / (step @ gram @ step).clamp(min=1e-30)).clamp(0, 1)
    return mix.to(gradients.dtype)


# Scaled together, the mix would follow whichever objective has the smallest rewards.
@register("loss", "mgda", scales_objectives_apart=True)
def mgda(batch: Minibatch) -> Tensor:
    """A clipped surrogate for each objective, mixed so that the sum of their unweighted gradients is shortest."""
    parts = [
        clipped_surrogate(batch.log_probs, batch.old_log_probs, advantages, batch.has_choice, batch.clip)
        for advantages in batch.objective_advantages.unbind(2)
    ]
    weights = batch.weights.mean(0).clamp(min=1e-6)
    mix = mgda_weights(
        torch.stack([batch.gradient(it.sum() / weight) for it, weight in zip(parts, weights, strict=True)])
    )
    for name, share in zip(batch.objectives, mix, strict=True):
        batch.log(f"mgda/{name}", share)
    return len(parts) * (mix[:, None] * torch.stack(parts)).sum(0)
