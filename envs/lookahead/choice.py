"""A choice among the pairs that a caller names, by playouts. They know nothing of what is yet to come."""

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.lookahead.playout import play_out, price_machines, weighted
from envs.lookahead.view import affordable_playouts, try_second_rule
from envs.model.objectives import ENERGY, MAKESPAN, OBJECTIVES, SIGNS, TARDINESS
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.shortlist import MOST_JOBS
from envs.observation.urgency import weigh_urgency
from envs.rewards.scales import fill_scales
from envs.rules.compiled import EDD, FIRST_DONE, MWKR, choose
from envs.sim.events import take
from envs.sim.measures import last_leave
from envs.sim.records import DECIDING, Shop, episode
from envs.sim.replay import fill_values

_N = len(OBJECTIVES)
# The simulator plays a shop out only if its open operations times its jobs are at most this.
_LARGEST_SIMULATED = 50_000
MOST_PAIRS = 12
# Chosen on generated validation instances, for where the rules judge well and for elsewhere. Each gives the most pairs
# that are played; how far a pair's log-probability may be below the first's; and what a playout's objective and its
# mean end of the machines cost in log-probability, for each mean operation time.
_BOLD, _WARY = (float(MOST_PAIRS), 16.0, 120.0, 30.0), (5.0, 4.0, 8.0, 4.0)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _simulate(
    outcome: np.ndarray, spare: Shop, batch: Shop, b: int, cache: FeatureCache, offer: int, values: np.ndarray
) -> None:
    """For factories and matings, of which the quick rules know nothing: a dispatching rule, on a copy of the shop."""
    _copy(batch.state[b], spare.state[b])
    _copy(batch.jobs[b], spare.jobs[b])
    _copy(batch.ops[b], spare.ops[b])
    _copy(batch.machines[b], spare.machines[b])
    _copy(batch.factories[b], spare.factories[b])
    _copy(batch.active[b], spare.active[b])
    _copy(batch.log[b], spare.log[b])
    _copy(batch.offers[b], spare.offers[b])
    shop, stats = episode(spare, b), cache.stats
    shop.state.n_jobs, shop.state.n_breakdowns, shop.state.horizon = shop.state.arrived, shop.state.broken, np.inf
    shop.state.next_closure = np.inf
    take(shop, offer)
    while shop.state.status == DECIDING:
        take(shop, choose(shop, EDD if stats.weights[TARDINESS] > stats.weights[MAKESPAN] else MWKR, FIRST_DONE))
    fill_values(values, shop)
    outcome[:] = 0.0
    for k in range(_N):
        outcome[0] += SIGNS[k] * stats.weights[k] * values[k] / stats.seen_scales[k] * stats.seen_scales[MAKESPAN]
    for m in range(shop.state.n_machines):
        outcome[1] += last_leave(shop, m) / shop.state.n_machines


@inlined
def _needs_simulator(shop: Shop) -> bool:
    mated = False
    for j in shop.active[: shop.state.n_active]:
        mated |= shop.ops[shop.jobs[j].next].next_mating >= 0
    return mated or shop.state.n_factories > 0


@kernel
def _play_quickly(outcomes: np.ndarray, pairs: np.ndarray, shop: Shop, cache: FeatureCache) -> None:
    affordable = affordable_playouts(shop, cache)
    if affordable < 2:
        return
    price_machines(shop, cache)
    for j in shop.active[: shop.state.n_active]:
        weigh_urgency(shop, cache, j)
    for c in range(min(len(pairs), affordable)):
        offer = cache.shown_offers[pairs[c]]
        play_out(shop, cache, offer)
        if affordable >= 2 * len(pairs):
            try_second_rule(shop, cache, offer)
        outcomes[c, 0] = weighted(cache, offer)
        outcomes[c, 1] = cache.offers[offer].final_flow


@inlined
def _rules_judge_well(shop: Shop, cache: FeatureCache) -> bool:
    """They do for makespan and energy, in a job shop whose operations may all wait."""
    well = cache.stats.weights[MAKESPAN] + cache.stats.weights[ENERGY] > 0.999 and not _needs_simulator(shop)
    for j in shop.active[: min(shop.state.n_active, MOST_JOBS)]:
        for op in range(shop.jobs[j].next, shop.jobs[j].stop):
            well &= shop.ops[op].follow < 0
    return well


@entry
def choose_pairs(
    chosen: np.ndarray,
    pairs: np.ndarray,
    log_probs: np.ndarray,
    rows: np.ndarray,
    batch: Shop,
    caches: FeatureCache,
    spare: Shop,
    outcomes: np.ndarray,
    values: np.ndarray,
) -> None:
    """For each row, the number of a candidate. `pairs` and `log_probs` are [row, candidate], the likeliest first.

    An outcome is the weighted objective as a makespan, and the mean end of the machines. What there is no time to play
    is not chosen, and without any playout the first candidate is.
    """
    for i, b in enumerate(rows):
        shop, cache = episode(batch, b), episode_cache(caches, b)
        most, gap, trust, flow_trust = _BOLD if _rules_judge_well(shop, cache) else _WARY
        count, outcomes[:] = 1, np.inf
        while count < min(most, pairs.shape[1]) and log_probs[i, count] > log_probs[i, 0] - gap:
            count += 1
        fill_scales(cache.stats.seen_scales, cache.seen, shop)
        if count > 1 and not _needs_simulator(shop):
            _play_quickly(outcomes, pairs[i, :count], shop, cache)
        elif count > 1 and (cache.seen.ops - shop.state.committed) * shop.state.n_active <= _LARGEST_SIMULATED:
            for c in range(count):
                _simulate(outcomes[c], spare, batch, b, cache, cache.shown_offers[pairs[i, c]], values)
        chosen[i], best = 0, -np.inf
        for c in range(count):
            worth = log_probs[i, c] - (trust * outcomes[c, 0] + flow_trust * outcomes[c, 1]) / cache.stats.time_unit
            if worth > best:
                chosen[i], best = c, worth
