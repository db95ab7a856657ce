"""The `lookahead` view: our own, with what a playout of each of the most promising pairs comes to."""

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.lookahead.playout import play_out, price_machines, rank, weighted
from envs.model.objectives import ENERGY, MAKESPAN, TARDINESS
from envs.observation import features
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.graph import PAIR_EDGE, PAIRS, Graph
from envs.observation.kinds import count_rows, unused
from envs.observation.nodes import squash
from envs.observation.shortlist import MOST_JOBS, time_weight
from envs.observation.view import JOB_VIEW, draw
from envs.rewards.base import TYPICAL_OPERATIONS
from envs.rewards.scales import fill_scales
from envs.sim.records import Shop, episode

_MOST_PAIRS, _IN_A_HURRY = 12, 5
# The most that one decision spends on playouts, in looks at a job or a machine: about a third of a millisecond.
_BUDGET = 80_000
# Between two playouts of one pair, the mean end of the machines counts this much beside the objective.
_FLOW = 0.5


@inlined
def affordable_playouts(shop: Shop, cache: FeatureCache) -> int:
    """How many playouts. None with factories or matings, of which the rules know nothing."""
    state, operations = shop.state, 0
    if state.n_factories or state.n_active > MOST_JOBS or time_weight(cache) + cache.stats.weights[ENERGY] == 0:
        return 0
    for j in shop.active[: state.n_active]:
        if shop.ops[shop.jobs[j].next].next_mating >= 0:
            return 0
        operations += shop.jobs[j].stop - shop.jobs[j].next
    return _BUDGET // (state.n_active * (operations + cache.stats.options_left // 3))


@inlined
def _rank_pairs(shop: Shop, cache: FeatureCache, offers: np.ndarray) -> None:
    """As the first rule would, but a job's other machines come in too, by how much more they cost."""
    for i in offers:
        offer, cached = shop.offers[i], cache.offers[i]
        cost = least = offer.start + offer.work * cache.lanes[offer.machine].rate
        cached.rank, cached.played = rank(shop, cache, offer.job, offer.op, offer.start, offer.work), False
        for other in shop.offers[shop.jobs[offer.job].first_offer : shop.jobs[offer.job].stop_offer]:
            least = min(least, other.start + other.work * cache.lanes[other.machine].rate)
        cached.rank += cost - least


@inlined
def try_second_rule(shop: Shop, cache: FeatureCache, index: int) -> None:
    """The offer keeps the better of its two playouts."""
    cached = cache.offers[index]
    first = cached.final_end, cached.final_flow, cached.final_tardiness, cached.final_energy
    cost, cache.stats.rule = weighted(cache, index) + _FLOW * cached.final_flow, 1
    play_out(shop, cache, index)
    cache.stats.rule = 0
    if cost < weighted(cache, index) + _FLOW * cached.final_flow:
        cached.final_end, cached.final_flow, cached.final_tardiness, cached.final_energy = first


@kernel
def _add_playouts(out: Graph, shop: Shop, cache: FeatureCache) -> None:
    stats, offers = cache.stats, cache.shown_offers[: out.counts[0, PAIRS]]
    affordable = affordable_playouts(shop, cache)
    if stats.fewer_playouts:
        affordable = min(affordable, _IN_A_HURRY)
    if affordable < 2:
        return
    price_machines(shop, cache)
    fill_scales(stats.seen_scales, cache.seen, shop)
    _rank_pairs(shop, cache, offers)
    best, flow, count = -1, np.inf, min(affordable, _MOST_PAIRS, len(offers))
    for _ in range(count):
        chosen = -1
        for i in offers:
            if not cache.offers[i].played and (chosen < 0 or cache.offers[i].rank < cache.offers[chosen].rank):
                chosen = i
        play_out(shop, cache, chosen)
        if affordable >= 2 * count:
            try_second_rule(shop, cache, chosen)
        cache.offers[chosen].played, flow = True, min(flow, cache.offers[chosen].final_flow)
        best = chosen if best < 0 or weighted(cache, chosen) < weighted(cache, best) else best
    for p, i in enumerate(offers):
        row, cached = out.edges[out.pairs[p, PAIR_EDGE]], cache.offers[i]
        row.unplayed = not cached.played
        if cached.played:
            row.regret = squash(8 * (weighted(cache, i) - weighted(cache, best)) / stats.time_unit)
            row.flow_regret = squash(4 * (cached.final_flow - flow) / stats.time_unit)
    row, cached, gain = out.shop[0], cache.offers[best], cache.seen.ops / TYPICAL_OPERATIONS
    # The estimates also count jobs that are yet to come, which no feature may tell of.
    tardiness = stats.estimates[TARDINESS] - (cache.whole.tardiness - cache.seen.tardiness)
    energy = stats.estimates[ENERGY] - (cache.whole.least_energy - cache.seen.least_energy)
    row.played = 1.0
    row.makespan_rise = squash(gain * (cached.final_end - stats.end) / stats.seen_scales[MAKESPAN])
    if stats.weights[TARDINESS] > 0:
        row.tardiness_rise = squash(gain * (cached.final_tardiness - tardiness) / stats.seen_scales[TARDINESS])
    if stats.weights[ENERGY] > 0:
        row.energy_rise = squash(gain * (cached.final_energy - energy) / stats.seen_scales[ENERGY])


@entry
def _observe(out: Graph, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray) -> None:
    for i, b in enumerate(rows):
        graph, shop, its = unused(out, i, used), episode(batch, b), episode_cache(cache, b)
        draw(graph, shop, its)
        _add_playouts(graph, shop, its)
        count_rows(out, i, used)


LOOKAHEAD_VIEW = JOB_VIEW._replace(shop=features.LOOKAHEAD_SHOP, edge=features.LOOKAHEAD_EDGE, observe=_observe)
