"""MAPPO (Yu et al., "The Surprising Effectiveness of PPO in Cooperative Multi-Agent Games"), for five objectives."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from envs.model.objectives import ENERGY, OBJECTIVES, columns
from envs.observation.graph import DECISIONS
from envs.plugins.registry import register
from marl.algorithms import losses
from marl.algorithms.advantages import against_group, compute_advantages, reward_weights, scale_advantages, standardised
from marl.algorithms.base import Algorithm, Setup, Update
from marl.algorithms.minibatch import Minibatch, checked_loss
from marl.algorithms.rollout import Experience, Rollout
from marl.policy.tensors import Placing
from marl.policy.turns import Script


class Targets(NamedTuple):
    has_choice: Any  # [agent]
    log_probs: Any  # [agent]
    advantages: Any  # [agent, objective], each times the weight that the agent is paid in
    returns: Any  # [critic, objective]


@register("algorithm", "mappo")
class Mappo(Algorithm):
    """PPO with a ratio for each agent, and an advantage for each objective against a central critic or a group."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.agents = [agent for agent in self.network.agents if agent.learner == "ppo"]
        self.objectives, self.surrogate = setup.settings.shop.objectives, setup.settings.loss
        self.own_rewards = int(self.network.agents[0].has_own_rewards)

    def targets(self, rollout: Rollout) -> Targets:
        advantages, returns = self.advantages(rollout)
        if rollout.own_rewards is not None:
            advantages[:, :, 0] = rollout.own_rewards[::-1].cumsum(0)[::-1]
        advantages, paid = against_group(advantages, rollout.group), self.reward_weights(rollout)
        left, whole = ((it[:, :, -1] * paid[:, :, -1]).sum(2)[rollout.played].var() for it in (advantages, returns))
        self.log("explained_variance", 1 - left / whole if whole > 0 else 0.0)
        # Scaling would change the balance of an agent's own rewards, such as a miss against a saving.
        scaled = advantages[:, :, self.own_rewards :]
        scaled[:] = scale_advantages(scaled, self.method.advantage_scaling, rollout.played, rollout.group)
        return Targets(rollout.has_choice, rollout.log_probs, advantages * paid, returns)

    def advantages(self, rollout: Rollout) -> tuple[np.ndarray, np.ndarray]:
        method, counts = self.method, rollout.padded(rollout.graph.counts[:, DECISIONS])
        lambdas = np.full(len(OBJECTIVES), method.gae_lambda)
        if method.energy_lambda is not None:
            lambdas[ENERGY] = method.energy_lambda
        steps = rollout.rewards, rollout.values, rollout.ended, counts
        return compute_advantages(self.network.agents, *steps, method.gamma, lambdas, method.period_discount)

    def reward_weights(self, rollout: Rollout) -> np.ndarray:
        share = self.method.subgoal_share
        return rollout.padded(reward_weights(self.network.agents, rollout.graph, rollout.subgoal, share))

    def prepare(self, samples: Experience, place: Placing, update: Update) -> tuple[Any, Any]:
        has_choice, log_probs, advantages, returns = samples.targets
        weights, apart = (
            samples.graph.shop[:, : len(OBJECTIVES)],
            self.surrogate.component.traits["scales_objectives_apart"],
        )
        advantages = standardised(advantages, weights, self.setup.summed, apart, self.own_rewards)
        script = self.network.script(samples.graph, samples.actions, place, count := len(self.agents))
        return script, Targets._make(
            [*(place(it[:, :count]) for it in (has_choice, log_probs, advantages)), place(returns)]
        )

    def loss(self, decisions: Script, targets: Targets) -> Tensor:
        scores, method, records = self.score(decisions), self.method, self.setup.records
        log_probs, entropies = scores.log_probs(), scores.entropies()
        weights, names = decisions.seen.shop[:, : len(OBJECTIVES)], [agent.name for agent in self.agents]
        policy = self.policy_loss(self._minibatch(log_probs, targets, weights))
        entropy = losses.mean_over_choices(entropies, targets.has_choice)
        kl, clipped = losses.kl_and_clip_fraction(
            log_probs.detach(), targets.log_probs, targets.has_choice, method.clip
        )
        records.add("loss", names if policy.dim() else ["policy"], policy.reshape(-1))
        for kind, values in (("entropy", entropy), ("kl", kl), ("clip_fraction", clipped)):
            records.add(kind, names, values)
        loss = policy.sum() - method.entropy * entropy.sum()
        loss = loss - sum(agent.entropy * entropy[i] for i, agent in enumerate(self.agents) if agent.entropy)
        if not self.uses_critic:
            return loss
        self.log("loss/value", value := losses.value_loss(scores.values, targets.returns, weights))
        return loss + method.value_weight * value

    def policy_loss(self, minibatch: Minibatch) -> Tensor:
        """The clipped surrogate, or the `loss` of the config."""
        component = self.surrogate.component
        loss = component.bound(self.surrogate.options)(minibatch)
        return loss if component.built_in else checked_loss(component, loss, minibatch)

    def _minibatch(self, log_probs: Tensor, targets: Targets, weights: Tensor) -> Minibatch:
        named = columns(self.objectives)
        return Minibatch(
            agents=[agent.name for agent in self.agents],
            log_probs=log_probs,
            old_log_probs=targets.log_probs,
            advantages=targets.advantages.sum(2),
            has_choice=targets.has_choice,
            clip=self.method.clip,
            objectives=[*self.objectives],
            objective_advantages=torch.stack([targets.advantages[:, :, k] for k in named], 2),
            weights=torch.stack([weights[:, k] for k in named], 1),
            gradient=self.setup.gradient,
            log=self.log,
        )
