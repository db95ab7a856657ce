"""Ways of turning an agent's logits into its actions."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from envs.agents.base import Agent
from envs.agents.team import WAIT

ILLEGAL = -1e9
# Logits this close are a tie, which goes to the first: rounding, which varies with the batch, must not decide.
_TIE = 1e-4

Chooser = Callable[[int, Tensor, Agent], np.ndarray]
"""From an agent's place in the hierarchy, its masked logits and the agent itself, its action in each row."""


def greedy(place: int, logits: Tensor, agent: Agent) -> np.ndarray:
    values = (_waiting_first(logits) if agent.at_once and agent.learner == "ppo" else logits).detach().cpu().numpy()
    return (values >= values.max(1, keepdims=True) - _TIE).argmax(1)


def _waiting_first(logits: Tensor) -> Tensor:
    """A greedy member waits only if that is likelier than all its pairs together. Else one with many would idle."""
    pairs = logits[:, WAIT + 1 :]
    return torch.cat([logits[:, [WAIT]] - pairs.logsumexp(1, keepdim=True) + pairs.amax(1, keepdim=True), pairs], 1)


def sampling(rng: np.random.Generator, epsilon: float = 0.1, temperatures: tuple[float, float] = (1, 1)) -> Chooser:
    """From each agent's policy, at temperatures that rise from the batch's first graph to its last.

    An agent that learns Q-values is greedy, but for a share `epsilon` of random actions.
    """
    coolest, hottest = temperatures

    def choose(place: int, logits: Tensor, agent: Agent) -> np.ndarray:
        values, noise = logits.numpy(force=True), rng.gumbel(size=logits.shape)
        if agent.learner == "ppo":
            rungs = (np.arange(len(values))[:, None] + 0.5) / len(values)
            return (values + noise * coolest * (hottest / coolest) ** rungs).argmax(1)
        at_random = np.where(values > ILLEGAL / 2, noise, ILLEGAL).argmax(1)
        return np.where(rng.random(len(values)) < epsilon, at_random, greedy(place, logits, agent))

    return choose


def replaying(actions: np.ndarray) -> Chooser:
    return lambda place, logits, agent: agent.rows_of(actions[:, place:])
