"""From a fragment's rewards to what each agent is credited with. Arrays start with [step, env]."""

import numpy as np

from envs.hierarchy import Hierarchy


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


def pay(hierarchy: Hierarchy, weights: np.ndarray, focus: np.ndarray, focus_share: float) -> np.ndarray:
    """[step, env, agent, objective]: the weights in which each agent is paid.

    The objective agent is paid in the user's weights. The agents under it get a share in the objective that it set.
    """
    paid = np.repeat(weights[:, :, None], len(hierarchy.agents), axis=2)
    if hierarchy.names[0] == "objective":
        in_focus = np.eye(weights.shape[-1])[focus][:, :, None]
        paid[:, :, 1:] += focus_share * (in_focus - paid[:, :, 1:])
    return paid


def evened(advantages: np.ndarray, power: float) -> np.ndarray:
    """Towards one size in every env, or the instances with the wildest rewards would teach nearly all."""
    sizes = np.sqrt((advantages**2).mean((0, 2), keepdims=True))
    mean = sizes.mean(1, keepdims=True) + 1e-9
    return advantages * (mean / (sizes + 0.1 * mean)) ** power


def credit(
    hierarchy: Hierarchy,
    rewards: np.ndarray,
    values: np.ndarray,
    ended: np.ndarray,
    decisions: np.ndarray,
    gamma: float,
    gae_lambda: float | np.ndarray,
    period_discount: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Advantages [step, env, agent, objective] and the critics' targets [step, env, critic, objective].

    `gae_lambda` is one number, or one for each objective.
    """
    rewards, lambdas = rewards[:, :, None], np.ones((*ended.shape, 1)) * gae_lambda
    by_critic = gae(rewards, values, ended, gamma, lambdas)
    advantages = by_critic[:, :, np.arange(len(hierarchy.agents)) % values.shape[2]]
    if hierarchy.names[0] == "objective":
        # Its action lasts a whole period, so its trace decays only from one period to the next.
        last = (decisions + 1) % hierarchy.period == 0
        gammas = np.where(last | (not period_discount), gamma, 1.0)
        if period_discount:
            # Luo et al.'s algorithms 2 and 4: a period's discounted sum is one reward, discounted once a period.
            rewards = rewards * (gamma ** (decisions % hierarchy.period))[:, :, None, None]
        advantages[:, :, :1] = gae(rewards, values[:, :, :1], ended, gammas, np.where(last[..., None], lambdas, 1.0))
        if period_discount and values.shape[2] > 1:
            by_critic[:, :, 0] = advantages[:, :, 0]
    return advantages, by_critic + values[:-1]
