"""A round of agents that act at once, in the simulator.

Of picks that share a job or a machine, the one that would end first goes ahead. If all wait, the pair that would end
first is taken, so that every round schedules something. A member with a local view quotes when it would end all the
operations that are tied to its pick, and those quotes also say whose pick is committed first.
"""

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.observation.cache import FeatureCache
from envs.sim.commit import commit
from envs.sim.events import advance
from envs.sim.offers import factory_of, make_offers
from envs.sim.records import Shop, episode


@inlined
def _end(shop: Shop, cached: np.ndarray, quoted: bool, index: int) -> float:
    return cached[index].ahead_end if quoted and shop.ops[shop.offers[index].op].follow >= 0 else shop.offers[index].end


@inlined
def _turn(shop: Shop, cached: np.ndarray, quoted: bool, index: int) -> float:
    return _end(shop, cached, quoted, index) if quoted else shop.offers[index].begin


@inlined
def _first_to_end(shop: Shop, cached: np.ndarray, quoted: bool, offers: np.ndarray, opened: int) -> int:
    best, first = 0, np.inf
    for p, index in enumerate(offers):
        offer, end = shop.offers[index], _end(shop, cached, quoted, index)
        factory = shop.machines[offer.machine].factory + 1 if factory_of(shop, offer.job) < 0 else 0
        if (factory == 0 or factory == opened or opened < 0) and end < first:
            best, first = p, end
    return best


@entry
def settle_clashes(
    winners: np.ndarray,
    batch: Shop,
    cache: FeatureCache,
    counts: np.ndarray,
    rows: np.ndarray,
    picks: np.ndarray,
    quoted: bool,
) -> None:
    """[graph, seat]: the pairs that go ahead, in their order, and then -1."""
    for i, b in enumerate(rows):
        shop, offers, cached, count = episode(batch, b), cache.shown_offers[b, : counts[i]], cache.offers[b], 0
        for p in picks[i, :-1]:
            if p < 0:
                continue
            mine, end, wins = shop.offers[offers[p]], _end(shop, cached, quoted, offers[p]), True
            for other in picks[i, :-1]:
                theirs = shop.offers[offers[max(other, 0)]]
                if other >= 0 and (theirs.job == mine.job or theirs.machine == mine.machine):
                    wins &= (end, p) <= (_end(shop, cached, quoted, offers[other]), other)
            if wins:
                place, count, turn = count, count + 1, _turn(shop, cached, quoted, offers[p])
                while place > 0 and _turn(shop, cached, quoted, offers[winners[i, place - 1]]) > turn:
                    winners[i, place] = winners[i, place - 1]
                    place -= 1
                winners[i, place] = p
        if count == 0:
            winners[i, 0] = _first_to_end(shop, cached, quoted, offers, picks[i, -1])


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
