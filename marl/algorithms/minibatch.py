"""What a loss is given, and what it must give back."""

from collections.abc import Callable
from typing import Any, NamedTuple

from torch import Tensor

from envs.errors import shown
from envs.plugins.component import Component


class Minibatch(NamedTuple):
    """The decisions of one gradient step, as a loss sees them. The algorithm adds the entropy and the critic's loss."""

    agents: list[str]
    """The names of the agents that learn by policy gradient, in the order of their turns. A team stands 64 times,
    once for each seat."""
    log_probs: Tensor
    """[decision, agent]: of the action taken, under the network as it is now. The gradient flows through these."""
    old_log_probs: Tensor
    """[decision, agent]: the same under the network that sampled."""
    advantages: Tensor
    """[decision, agent]: summed over the objectives, and standardised."""
    has_choice: Tensor
    """[decision, agent]: true where the agent had more than one legal action."""
    clip: float
    """The value of `method.clip`."""
    objectives: list[str]
    """The names in `shop.objectives`."""
    objective_advantages: Tensor
    """[decision, agent, objective]: the terms of `advantages`, each of which holds its weight."""
    weights: Tensor
    """[decision, objective]: the user's weights."""
    gradient: Callable[[Tensor], Tensor]
    """Gives the gradient of a number as one vector, summed over all learners."""
    log: Callable[[str, Any], None]
    """Takes a name and a number. The run's metrics get its mean over each iteration."""


def checked_loss(component: Component, loss: Any, batch: Minibatch) -> Tensor:
    wanted = f"a tensor of one number, or of one for each of the {len(batch.agents)} agents"
    if not isinstance(loss, Tensor) or loss.shape not in ((), (len(batch.agents),)):
        raise component.wrong(f"the shape {tuple(loss.shape)}" if isinstance(loss, Tensor) else shown(loss), wanted)
    if batch.log_probs.requires_grad and not loss.requires_grad:
        raise component.wrong("a tensor with no gradient", "one that is computed from `log_probs`")
    if batch.log_probs.isfinite().all() and not loss.isfinite().all():
        raise component.wrong("NaN or infinity", "finite numbers")
    return loss
