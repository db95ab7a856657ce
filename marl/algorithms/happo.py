"""HAPPO (Kuba et al., "Trust Region Policy Optimisation in Multi-Agent Reinforcement Learning")."""

from itertools import chain, repeat
from typing import Any

import numpy as np
import torch
from torch import Tensor

from envs.plugins.registry import register
from marl.algorithms.base import Setup, Update
from marl.algorithms.mappo import Mappo
from marl.algorithms.minibatch import Minibatch
from marl.algorithms.rollout import Experience
from marl.policy.tensors import Placing

# A team's many seats are updated in so many random groups, since each turn costs a pass over the samples.
_TEAM_TURNS = 3


@register("algorithm", "happo")
class Happo(Mappo):
    """The agents are updated one after another, in a random order. Each learns against what the earlier changed."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.count = len(self.agents) + (_TEAM_TURNS - 1) * self.agents[-1].at_once
        self.epochs *= self.count

    def prepare(self, samples: Experience, place: Placing, update: Update) -> tuple[Any, Any]:
        above, seats = len(self.agents) - 1, len(self.seats)
        groups = np.r_[:above, above + update.shared_rng.permutation(seats - above) % (self.count - above)]
        self.order = torch.as_tensor(update.shared_rng.permutation(self.count)[groups], device=self.network.device)
        self.turns = chain(*(repeat(turn, self.method.epochs * update.minibatches) for turn in range(self.count)))
        return super().prepare(samples, place, update)

    def policy_loss(self, minibatch: Minibatch) -> Tensor:
        """The agents share an encoder, so the earlier ones' ratios are taken anew for each minibatch."""
        turn, change = next(self.turns), (minibatch.log_probs - minibatch.old_log_probs).detach()
        earlier = (change * (minibatch.has_choice & (self.order < turn))).sum(1, keepdim=True).exp()
        own = minibatch._replace(
            advantages=minibatch.advantages * earlier,
            objective_advantages=minibatch.objective_advantages * earlier[:, :, None],
            has_choice=minibatch.has_choice & (self.order == turn),
        )
        # Entropy and the critic have their loss in every turn, so the policy's keeps its weight against them.
        return self.count * super().policy_loss(own)
