"""Machines that act at once. In a round, each that has a legal pair picks one of its jobs, or waits.

A job that several pick goes to the machine that would end it first. If all wait, the pair that would end first is
taken, so that every round schedules something.
"""

import numpy as np

from envs.api.hierarchy import Candidates
from envs.kernel import entry, inlined, kernel
from envs.observation.graph import DECISIONS
from envs.sim.commit import commit
from envs.sim.events import advance
from envs.sim.offers import factory_of, make_offers
from envs.sim.records import Shop, episode

# If more could act, they take turns.
MOST_ACTORS = 64
WAIT = 0


def _ranks(graphs: np.ndarray) -> np.ndarray:
    """Each one's place among those of its graph."""
    return np.arange(len(graphs)) - np.searchsorted(graphs, graphs)


class Actors:
    """The machines that act in a batch of graphs. An actor's actions are WAIT, and then its pairs in their order."""

    def __init__(self, candidates: Candidates) -> None:
        left, graphs = candidates.left, len(candidates.graph.counts)
        owners, machines = candidates.owner[left], candidates.graph.ends[candidates.edge[left], 1]
        order = np.lexsort((machines, owners))
        opens = np.append(True, (np.diff(owners[order]) != 0) | (np.diff(machines[order]) != 0))
        firsts, actor = np.flatnonzero(opens), opens.cumsum() - 1
        graph = owners[order[firsts]]
        places = np.full((len(graph), 2 + (np.arange(len(left)) - firsts[actor]).max()), -1)
        places[actor, 1 + np.arange(len(left)) - firsts[actor]] = order
        turn = _ranks(graph) - MOST_ACTORS * candidates.graph.counts[graph, DECISIONS].astype(np.int64)
        acts = turn % np.bincount(graph)[graph] < MOST_ACTORS
        self.graph, self._slot, self._shape = graph[acts], _ranks(graph[acts]), (graphs, MOST_ACTORS)
        self.counts = np.bincount(self.graph, minlength=graphs)
        self.places = places[acts]
        """[actor, action]: its pair's place among those that are left, or -1."""
        self.mask = (self.places >= 0) | (np.arange(places.shape[1]) == WAIT)
        self._pairs = np.append(candidates.pairs(), -1)

    def by_graph(self, values: np.ndarray) -> np.ndarray:
        """From [actor] to [graph, slot], with -1 in the slots that are empty."""
        table = np.full(self._shape, -1)
        table[self.graph, self._slot] = values
        return table

    def picks(self, actions: np.ndarray, factories: np.ndarray) -> np.ndarray:
        """What `ShopBatch.step` takes: each graph's picked pairs, and then the factory agent's action."""
        picked = self._pairs[self.places[np.arange(len(actions)), actions]]
        return np.column_stack([self.by_graph(picked), factories])


@inlined
def _first_to_end(shop: Shop, offers: np.ndarray, opened: int) -> int:
    best = -1
    for p, index in enumerate(offers):
        offer = shop.offers[index]
        factory = shop.machines[offer.machine].factory + 1 if factory_of(shop, offer.job) < 0 else 0
        if (factory == 0 or factory == opened) and (best < 0 or offer.end < shop.offers[offers[best]].end):
            best = p
    return max(best, 0)


@entry
def settle_clashes(
    winners: np.ndarray, batch: Shop, shown: np.ndarray, counts: np.ndarray, rows: np.ndarray, picks: np.ndarray
) -> None:
    """[graph, slot]: the pairs that go ahead, the first to begin first, and then -1."""
    for i, b in enumerate(rows):
        shop, offers, count = episode(batch, b), shown[b, : counts[i]], 0
        for p in picks[i, :-1]:
            if p < 0:
                continue
            mine, wins = shop.offers[offers[p]], True
            for other in picks[i, :-1]:
                if other >= 0 and shop.offers[offers[other]].job == mine.job:
                    wins &= (mine.end, p) <= (shop.offers[offers[other]].end, other)
            if wins:
                place, count = count, count + 1
                while place > 0 and shop.offers[offers[winners[i, place - 1]]].begin > mine.begin:
                    winners[i, place] = winners[i, place - 1]
                    place -= 1
                winners[i, place] = p
        if count == 0:
            winners[i, 0] = _first_to_end(shop, offers, picks[i, -1])


@kernel
def _commit_if_offered(shop: Shop, job: int, option: int) -> None:
    """With all of its unit that leaves no choice. An earlier pick may have taken the pair away."""
    for index in range(shop.jobs[job].first_offer, shop.jobs[job].stop_offer):
        if shop.offers[index].option == option and shop.ops[shop.offers[index].op].machine < 0:
            commit(shop, index)
            make_offers(shop)
            while shop.state.locked >= 0 and shop.state.n_legal == 1:
                commit(shop, shop.jobs[shop.ops[shop.state.locked].job].first_offer)
                make_offers(shop)
            return


@entry
def take_round(batch: Shop, shown: np.ndarray, rows: np.ndarray, winners: np.ndarray, scratch: np.ndarray) -> None:
    """The clock stands still until all are committed. A unit that needs another choice ends the round."""
    for i, b in enumerate(rows):
        shop, count = episode(batch, b), 0
        while count < winners.shape[1] and winners[i, count] >= 0:
            offer = shop.offers[shown[b, winners[i, count]]]
            scratch[0, count], scratch[1, count] = offer.job, offer.option
            count += 1
        for k in range(count):
            if k == 0 or shop.state.locked < 0:
                _commit_if_offered(shop, scratch[0, k], scratch[1, k])
        shop.state.decisions += 1
        advance(shop)
