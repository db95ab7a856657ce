"""MAPPO (Yu et al., "The Surprising Effectiveness of PPO in Cooperative Multi-Agent Games"), for five objectives."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from envs.agents.team import SEATS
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
    has_choice: Any  # [seat]
    log_probs: Any  # [seat]
    advantages: Any  # [agent or seat, objective], each times the weight that the agent is paid in
    returns: Any  # [critic, objective]


@register("algorithm", "mappo")
class Mappo(Algorithm):
    """PPO with a ratio for each agent, and an advantage for each objective against a central critic or a group."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.agents = [agent for agent in self.network.agents if agent.learner == "ppo"]
        self.seats = [agent.name for agent in self.agents for _ in range(SEATS if agent.at_once else 1)]
        self.objectives, self.surrogate = setup.settings.shop.objectives, setup.settings.loss
        self.own_rewards = int(self.network.agents[0].has_own_rewards)

    def targets(self, rollout: Rollout) -> Targets:
        advantages, returns = self.advantages(rollout)
        if rollout.own_rewards is not None:
            advantages[:, :, 0] = rollout.own_rewards[::-1].cumsum(0)[::-1]
        advantages, paid = against_group(advantages, rollout.group), self.reward_weights(rollout)
        last = min(paid.shape[2], returns.shape[2]) - 1
        paid = paid[:, :, np.arange(advantages.shape[2]).clip(max=paid.shape[2] - 1)]
        own = advantages[:, :, -1], returns[:, :, last]
        left, whole = ((it * paid[:, :, -1]).sum(2)[rollout.played].var() for it in own)
        self.log("explained_variance", 1 - left / whole if whole > 0 else 0.0)
        for k in columns(self.objectives) if self.network.agents[0].labels == OBJECTIVES else []:
            self.log(f"subgoal/{OBJECTIVES[k]}", np.mean(rollout.subgoal == k))
        # Scaling would change the balance of an agent's own rewards, such as a miss against a saving.
        scaled = advantages[:, :, self.own_rewards :]
        scaled[:] = scale_advantages(scaled, self.method.advantage_scaling, rollout.played, rollout.group)
        return Targets(rollout.has_choice, rollout.log_probs, advantages * paid, returns)

    def advantages(self, rollout: Rollout) -> tuple[np.ndarray, np.ndarray]:
        steps = rollout.rewards, rollout.values, rollout.ended, rollout.padded(rollout.graph.counts[:, DECISIONS])
        gammas, lambdas = self.method.gamma**rollout.durations, self.lambdas(rollout)
        return compute_advantages(self.network.agents, *steps, gammas, lambdas, self.method.period_discount)

    def lambdas(self, rollout: Rollout) -> np.ndarray:
        """[step, env, objective]"""
        lambdas = np.full(rollout.rewards.shape, self.method.gae_lambda)
        if self.method.energy_lambda is not None:
            lambdas[:, :, ENERGY] = self.method.energy_lambda
        return lambdas ** rollout.durations[:, :, None]

    def reward_weights(self, rollout: Rollout) -> np.ndarray:
        share = self.method.subgoal_share
        return rollout.padded(reward_weights(self.network.agents, rollout.graph, rollout.subgoal, share))

    def prepare(self, samples: Experience, place: Placing, update: Update) -> tuple[Any, Any]:
        has_choice, log_probs, advantages, returns = samples.targets
        weights = samples.graph.shop[:, : len(OBJECTIVES)]
        apart = self.surrogate.component.traits["scales_objectives_apart"]
        advantages = standardised(advantages, weights, self.setup.summed, apart, self.own_rewards)
        script = self.network.script(samples.graph, samples.actions, place, len(self.agents))
        seats = (place(it[:, : len(self.seats)]) for it in (has_choice, log_probs, advantages))
        return script, Targets._make([*seats, place(returns)])

    def loss(self, decisions: Script, targets: Targets) -> Tensor:
        scores, method, records = self.score(decisions), self.method, self.setup.records
        log_probs, entropies = scores.log_probs(), scores.entropies()
        weights, names = decisions.seen.shop[:, : len(OBJECTIVES)], [agent.name for agent in self.agents]
        policy = self.policy_loss(self._minibatch(log_probs, targets, weights))
        entropy = losses.by_agent(losses.mean_over_choices(entropies, targets.has_choice), len(names))
        change = log_probs.detach() - targets.log_probs
        kl, clipped = losses.kl_and_clip_fraction(change, targets.has_choice, method.clip, len(names))
        if policy.dim():
            records.add("loss", names, losses.by_agent(policy, len(names)))
        else:
            self.log("loss/policy", policy)
        for kind, values in (("entropy", entropy), ("kl", kl), ("clip_fraction", clipped)):
            records.add(kind, names, values)
        loss = policy.sum() - method.entropy * entropy.sum()
        loss = loss - sum(agent.entropy * entropy[i] for i, agent in enumerate(self.agents) if agent.entropy)
        if not self.uses_critic:
            return loss
        self.log("loss/value", value := self.value_loss(scores.values, targets, weights))
        return loss + method.value_weight * value

    def value_loss(self, values: Tensor, targets: Targets, weights: Tensor) -> Tensor:
        return losses.value_loss(values, targets.returns, weights)

    def policy_loss(self, minibatch: Minibatch) -> Tensor:
        """The clipped surrogate, or the `loss` of the config."""
        component = self.surrogate.component
        loss = component.bound(self.surrogate.options)(minibatch)
        return loss if component.built_in else checked_loss(component, loss, minibatch)

    def _minibatch(self, log_probs: Tensor, targets: Targets, weights: Tensor) -> Minibatch:
        named, advantages = columns(self.objectives), targets.advantages
        if (more := len(self.seats) - advantages.shape[1]) > 0:
            advantages = torch.cat([advantages, advantages[:, -1:].expand(-1, more, -1)], 1)
        return Minibatch(
            agents=[*self.seats],
            log_probs=log_probs,
            old_log_probs=targets.log_probs,
            advantages=advantages.sum(2),
            has_choice=targets.has_choice,
            clip=self.method.clip,
            objectives=[*self.objectives],
            objective_advantages=torch.stack([advantages[:, :, k] for k in named], 2),
            weights=torch.stack([weights[:, k] for k in named], 1),
            gradient=self.setup.gradient,
            log=self.log,
        )
