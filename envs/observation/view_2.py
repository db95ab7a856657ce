"""The `jobs/2` view: fewer rows than `jobs`, every machine of a factory on offer, and more features on each row."""

import math
from typing import Any

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.observation import features
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.contention import describe_pair, describe_route, weigh_offers
from envs.observation.graph import PAIR_EDGE, PAIRS, Graph
from envs.observation.kinds import Room, Size, View, count_rows, unused
from envs.observation.nodes import squash, time_left
from envs.observation.shortlist import MOST_JOBS, MOST_OFFERS, OFFERS_IN_A_FACTORY
from envs.observation.view import draw
from envs.sim.offers import factory_of
from envs.sim.records import Shop, episode
from envs.sim.timing import available, ready_time


@inlined
def _meets(shop: Shop, cache: FeatureCache, op: int, arrival: float) -> tuple[float, float, float]:
    """What an operation can expect: its time, the work ahead of it when it arrives, and its machines' float."""
    time = backlog = spare = 0.0
    for i in range(shop.ops[op].first_option, shop.ops[op].stop_option):
        share, m = cache.shares[i], shop.options[i].machine
        if share > 0.01:
            time += share * shop.options[i].time
            backlog += share * (available(shop, m) + cache.machines[m].queue - arrival)
            spare += share * (cache.stats.end - shop.state.now - cache.machines[m].span)
    return time, backlog, spare


@inlined
def _following(shop: Shop, j: int) -> tuple[int, float]:
    """The operation after the offered one, or the one that the job waits to do, and when it can arrive."""
    job = shop.jobs[j]
    if job.finish < np.inf:
        return job.next + 1, job.finish
    return job.next + 0, max(shop.state.now, ready_time(shop, job.next))


@inlined
def _tally_incoming(shop: Shop, cache: FeatureCache, j: int) -> None:
    op, arrival = _following(shop, j)
    if op < shop.jobs[j].stop:
        for i in range(shop.ops[op].first_option, shop.ops[op].stop_option):
            machine = cache.machines[shop.options[i].machine]
            machine.incoming += cache.shares[i] * shop.options[i].time
            if cache.shares[i] > 0.25:
                machine.incoming_at = min(machine.incoming_at, arrival)
                machine.incoming_float = min(machine.incoming_float, cache.stats.end - cache.jobs[j].end)


@inlined
def _describe_job(row: Any, shop: Shop, cache: FeatureCache, j: int) -> None:
    (op, arrival), cached, unit = _following(shop, j), cache.jobs[j], cache.stats.time_unit
    row.before_neck, row.at_neck = squash(cached.head / unit / 2), squash(cached.neck / unit)
    row.delay_rate = squash(cached.delay_rate)
    if op >= shop.jobs[j].stop:
        return
    time, backlog, spare = _meets(shop, cache, op, arrival)
    row.next_time, row.next_backlog = squash(time / unit), squash(backlog / unit)
    row.next_float = squash(spare / unit / 2)
    if op + 1 < shop.jobs[j].stop:
        time, backlog, _ = _meets(shop, cache, op + 1, arrival + time + max(backlog, 0.0) / 2)
        row.later_time, row.later_backlog = squash(time / unit), squash(backlog / unit)


@inlined
def _describe_machine(row: Any, shop: Shop, cache: FeatureCache, m: int) -> None:
    cached, unit = cache.machines[m], cache.stats.time_unit
    row.incoming = squash(cached.incoming / unit)
    row.incoming_lag = squash(min((cached.incoming_at - available(shop, m)) / unit, 4.0))
    row.incoming_float = squash(min(cached.incoming_float / unit / 2, 4.0))
    row.tail = squash(cached.tail / unit / 2) if cached.tail < np.inf else 0.0


@inlined
def _describe_shop(row: Any, shop: Shop, cache: FeatureCache) -> None:
    state, stats, unhoused = shop.state, cache.stats, 0
    row.committed_end = (stats.last_end - state.now) / time_left(shop, cache)
    row.few_jobs = 2 / math.sqrt(state.n_active)
    if state.n_factories:
        for j in shop.active[: state.n_active]:
            unhoused += factory_of(shop, j) < 0
        row.unhoused = squash(unhoused / state.n_factories / 2)
    row.inflow = squash(cache.seen.work / state.n_machines / (state.now + time_left(shop, cache)) * 2)


@kernel
def weigh_jobs(shop: Shop, cache: FeatureCache) -> None:
    for cached in cache.machines[: shop.state.n_machines]:
        cached.incoming = 0.0
        cached.incoming_at = cached.incoming_float = cached.best_setup = np.inf
    for j in cache.shown_jobs[: cache.stats.n_shown]:
        weigh_offers(shop, cache, j)
        _tally_incoming(shop, cache, j)


@kernel
def add_features(out: Graph, shop: Shop, cache: FeatureCache) -> None:
    """After `weigh_jobs`."""
    shown, offers = cache.shown_jobs[: cache.stats.n_shown], cache.shown_offers[: out.counts[0, PAIRS]]
    for j in shown:
        if cache.jobs[j].row >= 0:
            _describe_job(out.jobs[cache.jobs[j].row], shop, cache, j)
    for m in range(shop.state.n_machines):
        if cache.machines[m].node >= 0:
            _describe_machine(out.machines[cache.machines[m].node], shop, cache, m)
    first_end = np.inf
    for i in offers:
        first_end = min(first_end, cache.offers[i].ahead_end)
    for p, i in enumerate(offers):
        row = out.edges[out.pairs[p, PAIR_EDGE]]
        describe_pair(row, shop, cache, i, shown)
        describe_route(row, shop, cache, i, first_end)
    _describe_shop(out.shop[0], shop, cache)


@entry
def _observe(out: Graph, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray) -> None:
    for i, b in enumerate(rows):
        graph, shop, its = unused(out, i, used), episode(batch, b), episode_cache(cache, b)
        draw(graph, shop, its)
        weigh_jobs(shop, its)
        add_features(graph, shop, its)
        count_rows(out, i, used)


def _room(size: Size) -> Room:
    jobs = min(size.jobs, MOST_JOBS)
    offers = min(size.machines, OFFERS_IN_A_FACTORY * size.factories + MOST_OFFERS + 1)
    return Room(jobs, size.machines, size.factories, jobs * (offers + 1), jobs * offers)


JOB_VIEW_2 = View(
    features.SHOP_2, features.JOB_2, features.MACHINE_2, features.FACTORY, features.EDGE_2, _room, _observe, features=2
)
