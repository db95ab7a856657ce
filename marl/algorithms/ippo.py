"""IPPO (de Witt et al., "Is Independent Learning All You Need in the StarCraft Multi-Agent Challenge?")."""

import numpy as np
from torch import Tensor

from envs.agents.local import owners
from envs.agents.team import SEATS
from envs.observation.graph import Graph
from envs.plugins.registry import register
from marl.algorithms.mappo import Mappo, Targets
from marl.algorithms.rollout import Rollout, padded


def member_returns(
    rewards: np.ndarray, values: np.ndarray, owners: np.ndarray, onward: np.ndarray, lambdas: np.ndarray
) -> np.ndarray:
    """[step, env, seat, objective]: each member's λ-return, which leans on its own values at its own later turns.

    `values` and `owners` have one more step than the rest. An empty seat's owner is -1, and a member that has no seat
    at the cut is given the mean value of those that have. `onward` [step, env] is the discount, or 0 at an end.
    """
    envs, seated = np.arange(rewards.shape[1])[:, None], owners >= 0
    at_cut = (values[-1] * seated[-1, ..., None]).sum(1) / np.maximum(seated[-1].sum(1), 1)[:, None]
    # One more than there are owners, for the empty seats.
    running, returns = at_cut[:, None].repeat(owners.max() + 2, 1), np.zeros_like(values[1:])
    running[envs, owners[-1]] = values[-1]
    for t in reversed(range(len(rewards))):
        running = rewards[t, :, None] + onward[t, :, None, None] * running
        returns[t] = running[envs, owners[t]]
        running[envs, owners[t]] = values[t] + lambdas[t, :, None] * (returns[t] - values[t])
    return returns * seated[:-1, ..., None]


@register("algorithm", "ippo", critics="independent")
class Ippo(Mappo):
    """PPO in which each agent's critic sees just what it sees. With a local view, each member has its own value."""

    def advantages(self, rollout: Rollout) -> tuple[np.ndarray, np.ndarray]:
        if not self.network.local:
            return super().advantages(rollout)
        above = len(self.network.agents) - 1
        values, members = rollout.values[:, :, above:], _members(rollout)
        seated, onward = (members >= 0)[..., None], self.method.gamma**rollout.durations * ~rollout.ended
        returns = member_returns(rollout.rewards, values, members, onward, self.lambdas(rollout))
        own = _with_mean(returns - values[:-1], seated[:-1])
        # Any agent above the team has the usual advantage, against its own critic.
        others = super().advantages(rollout._replace(values=rollout.values[:, :, : above + 1]))
        return np.concatenate([others[0][:, :, :above], own], 2), np.concatenate([others[1][:, :, :above], returns], 2)

    def value_loss(self, values: Tensor, targets: Targets, weights: Tensor) -> Tensor:
        """The mean over a team's members, whose empty seats have a value and a return of 0."""
        if not self.network.local:
            return super().value_loss(values, targets, weights)
        return super().value_loss(values, targets, weights / targets.has_choice.sum(1, keepdim=True))


def _members(rollout: Rollout) -> np.ndarray:
    """[step + 1, env, seat]: who sits there, or -1."""

    def seated(graph: Graph) -> np.ndarray:
        table = np.full((len(graph.counts), SEATS), -1)
        table[np.arange(SEATS) < graph.tables[0].counts[:, None]] = owners(graph)
        return table

    steps = padded(rollout.played, seated(rollout.graph), -1)
    at_cut = np.full_like(steps[0], -1) if rollout.following is None else seated(rollout.following)
    return np.concatenate([steps, at_cut[None]])


def _with_mean(advantages: np.ndarray, seated: np.ndarray) -> np.ndarray:
    """An empty seat gets the mean of the others, so that all seats are scaled alike."""
    mean = (advantages * seated).sum(2, keepdims=True) / np.maximum(seated.sum(2, keepdims=True), 1)
    return np.where(seated, advantages, mean).astype(np.float32)
