"""From a fragment's rewards to what each agent is credited with. Arrays start with [step, env]."""

from collections.abc import Callable, Sequence

import numpy as np

from envs.agents.base import Agent
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import Graph


def gae(
    rewards: np.ndarray, values: np.ndarray, ended: np.ndarray, gamma: float | np.ndarray, lambdas: np.ndarray
) -> np.ndarray:
    """Generalised advantage estimates. `values` has one more step than `rewards`; `lambdas[t]` joins t to t + 1.

    `lambdas` may have a third axis, of objectives.
    """
    shape = (*ended.shape, *[1] * (values.ndim - ended.ndim))
    onward, lambdas = (gamma * ~ended).reshape(shape), lambdas.reshape(*shape[:-1], -1)
    advantages = rewards + onward * values[1:] - values[:-1]
    for t in reversed(range(len(rewards) - 1)):
        advantages[t] += onward[t] * lambdas[t] * advantages[t + 1]
    return advantages


def reward_weights(agents: Sequence[Agent], graph: Graph, subgoal: np.ndarray, subgoal_share: float) -> np.ndarray:
    """[decision, agent, objective]: the weights in which each agent is paid."""
    weights, paid = graph.shop[:, : len(OBJECTIVES)], []
    for agent in agents:
        paid.append(agent.reward_weights(weights, graph))
        weights = agent.passed_down(weights, subgoal, subgoal_share)
    return np.stack(paid, 1)


def against_group(advantages: np.ndarray, group: int) -> np.ndarray:
    """Less the mean at the same step of the `group` neighbouring envs, which play one instance under one weight.

    An episode that has ended counts with its advantage of 0. One that plays alone has nothing to be compared with.
    """
    grouped = advantages.reshape(len(advantages), -1, group, *advantages.shape[2:])
    return (grouped - grouped.mean(2, keepdims=True) * (group > 1)).reshape(advantages.shape)


def scale_advantages(
    advantages: np.ndarray, power: float, played: np.ndarray | None = None, group: int = 1
) -> np.ndarray:
    """Towards one size in every group of envs, or the instances with the wildest rewards would teach nearly all.

    `played` [step, env] says which steps count, if not all do.
    """
    played = np.ones(advantages.shape[:2], bool) if played is None else played
    squares = (advantages**2 * played[:, :, None, None]).mean(2).sum(0).reshape(-1, group, advantages.shape[3]).sum(1)
    sizes = np.sqrt(squares / played.sum(0).reshape(-1, group).sum(1, keepdims=True)).repeat(group, 0)[:, None]
    mean = sizes.mean(0) + 1e-9
    return advantages * (mean / (sizes + 0.1 * mean)) ** power


def compute_advantages(
    agents: Sequence[Agent],
    rewards: np.ndarray,
    values: np.ndarray,
    ended: np.ndarray,
    decisions: np.ndarray,
    gamma: float | np.ndarray,
    gae_lambda: float | np.ndarray,
    period_discount: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Advantages [step, env, agent, objective] and the critics' targets [step, env, critic, objective].

    `gamma` is one number or [step, env]. `gae_lambda` is one number, one for each objective, or [step, env, objective].
    """
    rewards, lambdas = rewards[:, :, None], np.ones((*ended.shape, 1)) * gae_lambda
    by_critic = gae(rewards, values, ended, gamma, lambdas)
    advantages = by_critic[:, :, np.arange(len(agents)) % values.shape[2]]
    if agents[0].lasts_a_period:
        # Its action lasts a whole period, so its trace decays only from one period to the next.
        last = (decisions + 1) % (period := agents[0].role.period) == 0
        gammas = np.where(last | (not period_discount), gamma, 1.0)
        if period_discount:
            # Luo et al.'s algorithms 2 and 4: a period's discounted sum is one reward, discounted once a period.
            rewards = rewards * (gamma ** (decisions % period))[:, :, None, None]
        advantages[:, :, :1] = gae(rewards, values[:, :, :1], ended, gammas, np.where(last[..., None], lambdas, 1.0))
        if period_discount and values.shape[2] > 1:
            by_critic[:, :, 0] = advantages[:, :, 0]
    return advantages, by_critic + values[:-1]


def standardised(
    advantages: np.ndarray,
    weights: np.ndarray,
    summed: Callable[[np.ndarray], np.ndarray],
    apart: bool = False,
    own_rewards: int = 0,
) -> np.ndarray:
    """[decision, agent, objective] of about size 1 under any weights, so that no objective's episodes drown the others.

    All of a decision's objectives are divided by one number, which leaves the user's trade-off as it is, unless a loss
    wants each scaled `apart`. The first `own_rewards` agents are not paid in the weights that they set, so one number
    serves all their decisions. Sums are `summed` over the learners, so that all scale alike.
    """
    sums = summed(np.vstack([(advantages**2).sum(0), (weights**2).sum(0), np.full_like(weights[0], len(weights))]))
    squares = sums[:-2] / (sums[-2] + 1e-8)
    expected = np.sqrt(squares if apart else (weights**2 @ squares.T)[:, :, None]) + 1e-8
    for i in range(0 if apart else own_rewards):
        expected[:, i] = np.sqrt(sums[i].sum() / sums[-1, 0]) + 1e-8
    return (advantages / expected).astype(np.float32)
