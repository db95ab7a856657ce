"""Which jobs a decision is among: the one that can begin first, and those that compete with it for machines.

Jobs that share no machine can be scheduled in either order to the same effect. A choice between them would teach
nothing, and agents would learn to put off whichever brings bad news. Machines that act at once take them all.
"""

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.observation.cache import FeatureCache
from envs.observation.shortlist import shortlist_offers
from envs.sim.commit import commit
from envs.sim.events import advance
from envs.sim.records import DECIDING, Shop, episode


@inlined
def _join(shop: Shop, cache: FeatureCache, j: int) -> None:
    cache.jobs[j].legal = True
    for i in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
        cache.machines[shop.offers[i].machine].contested |= cache.offers[i].keep


@inlined
def _competes(shop: Shop, cache: FeatureCache, j: int) -> bool:
    for i in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
        if cache.offers[i].keep and cache.machines[shop.offers[i].machine].contested:
            return True
    return False


@inlined
def _first_job(shop: Shop, jobs: np.ndarray, features: int) -> int:
    """The legal one that can begin first. From features 3 on, their order breaks only a tie in all else too."""
    first, least = -1, (np.inf, 0.0, 0.0)
    for j in jobs:
        job = shop.jobs[j]
        key = (job.begin, job.finish, -shop.ops[job.next].work_left) if features > 2 else (job.begin, 0.0, 0.0)
        if job.legal and (first < 0 or key < least):
            first, least = j, key
    return first


@kernel
def find_rivals(shop: Shop, cache: FeatureCache, shown: np.ndarray) -> None:
    """Set each shown job's `legal` in the cache, and shortlist its offers."""
    for cached in cache.machines[: shop.state.n_machines]:
        cached.contested = False
    for j in shown:
        cache.jobs[j].legal = False
        shortlist_offers(shop, cache, j, shop.jobs[j].legal)
    _join(shop, cache, _first_job(shop, shown, cache.stats.features))
    grown = True
    while grown:
        grown = False
        for j in shown:
            if shop.jobs[j].legal and not cache.jobs[j].legal and (cache.stats.at_once or _competes(shop, cache, j)):
                _join(shop, cache, j)
                grown = True
    for j in shown:
        if shop.jobs[j].legal and not cache.jobs[j].legal:
            shortlist_offers(shop, cache, j, cache.jobs[j].legal)


@inlined
def _unrivalled(shop: Shop) -> int:
    """The one offer of the job that can begin first, if no other legal job could take that machine. Otherwise -1."""
    active = shop.active[: shop.state.n_active]
    first = _first_job(shop, active, 3)
    index = shop.jobs[first].first_offer
    for j in active:
        for i in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer if shop.jobs[j].legal else 0):
            if i != index and (j == first or shop.offers[i].machine == shop.offers[index].machine):
                return -1
    return index


@entry
def skip_unrivalled(batch: Shop, rows: np.ndarray) -> None:
    """Such decisions have one legal pair, and are most of a job shop's. An episode keeps its first, to have one."""
    for b in rows:
        shop = episode(batch, b)
        while shop.state.status == DECIDING and shop.state.n_log > 0:
            index = _unrivalled(shop)
            if index < 0:
                break
            commit(shop, index)
            advance(shop)
