"""Ways of turning an agent's logits into its actions."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.agents.team import WAIT

ILLEGAL = -1e9
# Logits this close are a tie, which goes to the first: rounding, which varies with the batch, must not decide.
_TIE = 1e-4

Chooser = Callable[[int, Tensor, Agent, Candidates], np.ndarray]
"""From an agent's place in the hierarchy and its masked logits, its action in each row."""


def greedy(place: int, logits: Tensor, agent: Agent, candidates: Candidates) -> np.ndarray:
    if not agent.at_once or agent.learner != "ppo":
        return _first_best(logits)
    actions = _first_best(_waiting_first(logits))
    return _with_keenest(actions, logits, candidates.members.graph) if agent.role.keenest_acts else actions


def _first_best(logits: Tensor) -> np.ndarray:
    values = logits.detach().cpu().numpy()
    return (values >= values.max(1, keepdims=True) - _TIE).argmax(1)


def _with_keenest(actions: np.ndarray, logits: Tensor, graphs: np.ndarray) -> np.ndarray:
    """Where all would wait. Sampling them until one acts would mostly come to the same."""
    waiting = logits.log_softmax(1)[:, WAIT].detach().cpu().numpy()
    idle = np.bincount(graphs, actions != WAIT) == 0
    order = np.lexsort((waiting.round(4), graphs))
    keenest = order[np.unique(graphs[order], return_index=True)[1]][idle]
    actions[keenest] = WAIT + 1 + _first_best(logits[:, WAIT + 1 :])[keenest]
    return actions


def _waiting_first(logits: Tensor) -> Tensor:
    """A greedy member waits only if that is likelier than all its pairs together. Else one with many would idle."""
    pairs = logits[:, WAIT + 1 :]
    return torch.cat([logits[:, [WAIT]] - pairs.logsumexp(1, keepdim=True) + pairs.amax(1, keepdim=True), pairs], 1)


def sampling(rng: np.random.Generator, epsilon: float = 0.1, temperatures: tuple[float, float] = (1, 1)) -> Chooser:
    """From each agent's policy, at temperatures that rise from the batch's first graph to its last.

    An agent that learns Q-values is greedy, but for a share `epsilon` of random actions.
    """
    coolest, hottest = temperatures

    def choose(place: int, logits: Tensor, agent: Agent, candidates: Candidates) -> np.ndarray:
        values, noise = logits.numpy(force=True), rng.gumbel(size=logits.shape)
        if agent.learner == "ppo":
            rungs = (np.arange(len(values))[:, None] + 0.5) / len(values)
            return (values + noise * coolest * (hottest / coolest) ** rungs).argmax(1)
        at_random = np.where(values > ILLEGAL / 2, noise, ILLEGAL).argmax(1)
        return np.where(rng.random(len(values)) < epsilon, at_random, greedy(place, logits, agent, candidates))

    return choose


def replaying(actions: np.ndarray) -> Chooser:
    return lambda place, logits, agent, candidates: agent.rows_of(actions[:, place:])
