"""Lookahead: the network names its likeliest pairs, a rule plays each out, and both have a say in the choice."""

import copy
import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.api.batch import ShopBatch
from envs.lookahead.choice import MOST_PAIRS, choose_pairs
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import PAIRS, Graph
from marl.policy.choosers import ILLEGAL, Chooser, greedy
from marl.policy.heads import EntityHead, ObjectiveHead
from marl.policy.network import Network
from marl.policy.tensors import ON_CPU
from marl.policy.turns import as_turn


class _Named(NamedTuple):
    """[graph, candidate]. The first candidate is the pair that the network would take alone."""

    pairs: np.ndarray
    log_probs: np.ndarray
    subgoal: np.ndarray


def decide_ahead(network: Network, batch: ShopBatch, until: float = math.inf) -> None:
    """Make every decision that is due, in every row. From the moment `until` on, the network decides alone."""
    shop, scratch = batch.simulator.batch, (np.zeros((MOST_PAIRS, 2)), np.zeros(len(OBJECTIVES)))
    by_scores = all(isinstance(head, EntityHead | ObjectiveHead) for head in network.heads)
    by_scores &= network.spec.hierarchy.n_by_ppo >= len(network.heads) - 1
    changing = ("state", "jobs", "ops", "machines", "factories", "active", "log", "offers")
    spare = shop._replace(**{name: np.empty_like(getattr(shop, name)) for name in changing})
    while len(rows := np.flatnonzero(batch.deciding)):
        pairs, log_probs, subgoal = (_likeliest if by_scores else _runners_up)(network, batch.observe(), MOST_PAIRS)
        each, best = np.arange(len(rows)), np.zeros(len(rows), np.int64)
        named = np.ascontiguousarray(pairs, np.int64), np.ascontiguousarray(log_probs, np.float64)
        choose_pairs(best, *named, rows, shop, batch.cache, spare, *scratch)
        best[batch.simulator.state["now"][rows] >= until] = 0
        batch.step(pairs[each, best], subgoal[each, best])


def _likeliest(network: Network, graph: Graph, count: int) -> _Named:
    """Where every head scores pairs, one pass gives the probability of all of them."""
    every, each = Candidates(graph), np.arange(graphs := len(graph.counts))
    encoded = network.encode(seen := network.see(every, ON_CPU))
    group, log_probs, taken = every.owner, np.zeros(len(every.owner)), copy.copy(every)
    for i, (agent, head) in enumerate(zip(network.agents, network.heads, strict=True)):
        its = encoded[i % len(encoded)]
        if not agent.scores_pairs:
            turn = as_turn(every, agent, mask := agent.mask(every), ON_CPU)
            logits = head(its, seen, turn) if mask.sum() > graphs else torch.zeros(mask.shape)
            agent.take(every, greedy(i, logits.where(turn.mask, ILLEGAL), agent, every))
        elif (actions := agent.actions(every)).any():
            assert isinstance(head, EntityHead)
            odds = head.odds(its, seen, as_turn(every, agent, agent.mask(every), ON_CPU)).numpy()
            # The pairs that agree on the earlier agents' actions, and those that agree on this one's too.
            earlier, group = group, np.unique(group * (actions.max() + 1) + actions, return_inverse=True)[1]
            own = np.log(np.bincount(group, odds)[group] / np.bincount(earlier, odds)[earlier])
            logits = np.full((graphs, actions.max() + 1), ILLEGAL)
            logits[every.owner[taken.left], actions[taken.left]] = own[taken.left]
            agent.take(taken, greedy(i, torch.from_numpy(logits), agent, taken))
            log_probs += own
    table = np.full((graphs, graph.counts[:, PAIRS].max()), -np.inf)
    table[every.owner, every.pairs] = log_probs
    order = -table.round(3)
    order[each, taken.pairs] = -np.inf
    pairs = order.argsort(1, kind="stable")[:, :count]
    return _Named(pairs, table[each[:, None], pairs], every.subgoal[:, None].repeat(pairs.shape[1], 1))


def _runners_up(network: Network, graph: Graph, count: int) -> _Named:
    """For any heads. The first agent that picks among the pairs also tries its next choices, and each other one."""
    names, idle = network.spec.hierarchy.names, ("objective",) if len(graph.factories) else ("objective", "factory")
    first, *others = (i for i, name in enumerate(names) if name not in idle)
    ranks = np.zeros((count, len(names)), int)
    ranks[:, first] = np.arange(count) * (np.arange(count) < count - len(others))
    ranks[count - len(others) + np.arange(len(others)), others] = 1
    each, shape = np.arange(len(graph.counts))[:, None], (len(graph.counts), count)
    decision = network(graph, _by_rank(np.tile(ranks, (len(each), 1))), compute_values=False, copies=count)
    pairs, log_probs = decision.pairs.reshape(shape), decision.log_probs().sum(1).numpy(force=True).reshape(shape)
    log_probs = np.where(np.tril(pairs[:, :, None] == pairs[:, None], -1).any(2), -np.inf, log_probs)
    order = np.argsort(np.where(np.arange(count) == 0, -np.inf, -log_probs.round(3)), 1, kind="stable")
    return _Named(pairs[each, order], log_probs[each, order], decision.subgoal.reshape(shape)[each, order])


def _by_rank(ranks: np.ndarray) -> Chooser:
    """From [graph, agent]: which of its actions the agent takes, counted from its likeliest, or else its last."""

    def ranked(i: int, logits: Tensor, agent: Agent, candidates: Candidates) -> np.ndarray:
        values, first = logits.numpy(force=True).copy(), greedy(i, logits, agent, candidates)
        values[np.arange(len(values)), first] = np.inf
        place = np.minimum(ranks[:, i], (values > ILLEGAL / 2).sum(1) - 1)
        return np.argsort(-values, 1, kind="stable")[np.arange(len(values)), place]

    return ranked
