"""Agents that act at once. In a round, each member that has a legal pair picks one of its own, or waits."""

import numpy as np

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.observation.graph import DECISIONS

# If more could act, they take turns.
SEATS = 64
WAIT = 0


def _ranks(graphs: np.ndarray) -> np.ndarray:
    """Each one's place among those of its graph."""
    return np.arange(len(graphs)) - np.searchsorted(graphs, graphs)


class Members:
    """Those that act in a batch of graphs. A member's actions are WAIT, and then its pairs in their order."""

    def __init__(self, candidates: Candidates, owners: np.ndarray) -> None:
        order = np.lexsort((owners, graphs := candidates.graphs))
        opens = np.append(True, (np.diff(graphs[order]) != 0) | (np.diff(owners[order]) != 0))
        firsts, member = np.flatnonzero(opens), opens.cumsum() - 1
        graph, actions = graphs[order[firsts]], 1 + np.arange(len(order)) - firsts[member]
        places = np.full((len(graph), 1 + actions.max()), -1)
        places[member, actions] = order
        turn = _ranks(graph) - SEATS * candidates.graph.counts[graph, DECISIONS].astype(np.int64)
        acts = turn % np.bincount(graph)[graph] < SEATS
        self.graph, self.seat = graph[acts], _ranks(graph[acts])
        self.counts = np.bincount(self.graph, minlength=len(candidates.graph.counts))
        self.places = places[acts]
        """[member, action]: its pair's place among those that are left, or -1."""
        self.mask = (self.places >= 0) | (np.arange(places.shape[1]) == WAIT)


class Team(Agent):
    """The base of a kind of agent that is many, which act at once and share their weights.

    Its `actions` gives each pair a number for the member that owns it. In a round, each member picks one of its pairs
    or waits.
    """

    settles, head, at_once = ("job", "machine"), "members", True

    def members(self, candidates: Candidates) -> Members:
        candidates.members = candidates.members or Members(candidates, self.actions(candidates))
        return candidates.members

    def mask(self, candidates: Candidates) -> np.ndarray:
        return self.members(candidates).mask

    def take(self, candidates: Candidates, actions: np.ndarray) -> None:
        # The simulator settles the round.
        return

    def keeping(self, candidates: Candidates, wanted: np.ndarray) -> np.ndarray:
        # A member with no wanted pair should wait.
        keeps = np.append(wanted[candidates.left], False)[self.members(candidates).places]
        keeps[:, WAIT] = ~keeps.any(1)
        return keeps

    def seated(self, candidates: Candidates, values: np.ndarray, empty: int = -1) -> np.ndarray:
        members = self.members(candidates)
        table = np.full((len(members.counts), SEATS), empty, values.dtype)
        table[members.graph, members.seat] = values
        return table

    def rows_of(self, seats: np.ndarray) -> np.ndarray:
        return seats[seats >= 0]

    def move(self, candidates: Candidates, actions: np.ndarray) -> np.ndarray:
        # Each seat's pair or -1, and then the factory that is open, or -1 for all.
        picked = np.append(candidates.pairs, -1)[self.members(candidates).places[np.arange(len(actions)), actions]]
        return np.column_stack([self.seated(candidates, picked), candidates.opened])
