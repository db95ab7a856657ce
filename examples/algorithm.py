"""An algorithm: the agents imitate the best episode of each group, after Corsini et al., "Self-Labeling the Job Shop
Scheduling Problem".

    marl train --plugin examples/algorithm.py algorithm=self_labelling algorithm.elite=2 method.baseline=group
"""

import numpy as np
from torch import Tensor

import marl


@marl.register("algorithm", "self_labelling")
class SelfLabelling(marl.Algorithm):
    def __init__(self, setup: object, elite: int = 1) -> None:
        super().__init__(setup)
        self.elite, self.uses_critic = elite, False

    def targets(self, rollout: marl.Rollout) -> np.ndarray:
        """[step, env]: 1 in the best episodes of each group. This runs on the rollout workers."""
        returns = (rollout.rewards * rollout.weights).sum((0, 2)).reshape(-1, rollout.group)
        best = (-returns).argsort(1).argsort(1) < self.elite
        self.log("elite_lead", returns[best].mean() - returns.mean())
        return rollout.played * best.ravel() * rollout.group / self.elite

    def loss(self, decisions: object, targets: Tensor) -> Tensor:
        """This runs on the learners, for each minibatch."""
        return -(self.score(decisions).log_probs().sum(1) * targets).mean()
