"""QMIX (Rashid et al., "QMIX: Monotonic Value Function Factorisation for Deep Multi-Agent Reinforcement Learning")."""

from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

from envs.model.objectives import OBJECTIVES
from envs.plugins.registry import register
from marl.algorithms.q_learning import QLearning
from marl.algorithms.rollout import Experience
from marl.policy.choosers import ILLEGAL
from marl.policy.network import Network
from marl.policy.tensors import placed


@register("algorithm", "qmix", learns_q=True, critics="mixer")
class Qmix(QLearning):
    """One Q-value for the agents' joint action, which rises with each agent's own. A team can act greedily apart."""

    def values(self, now: Experience) -> tuple[Tensor, Tensor | float]:
        return self.joint_value(self.network, now, now.actions), 0.0

    def next_values(self, following: Experience) -> Tensor:
        """The online network picks the joint action, and the target network values it."""
        return self.joint_value(self.target, following, self.network(following.graph, compute_values=False).actions)

    def joint_value(self, network: Network, decisions: Experience, actions: np.ndarray) -> Tensor:
        """[decision, 1]. An agent that has no choice adds nothing."""
        script = network.script(decisions.graph, actions, partial(placed, network.device))
        scores = network.score(script)
        utilities = []
        for i in range(len(self.agents), len(network.agents)):
            logits, has_choice = scores.logits[i], (scores.logits[i] > ILLEGAL / 2).sum(1) > 1
            utilities.append(logits.gather(1, scores.taken[i][:, None]) * has_choice[:, None])
        value = (scores.values[:, 0] * script.seen.shop[:, : len(OBJECTIVES)]).sum(1, keepdim=True)
        mixer: Any = network.critics[0]
        return value + mixer.mix(utilities, scores.encoded, script.seen.shop, script.turns[-1].member_graphs)
