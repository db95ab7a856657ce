"""Drawing one episode's graph: an edge joins a job to a machine of its next or following operation."""

from typing import Any

import numpy as np

from envs.kernel import entry, inlined, kernel, pasted
from envs.model.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation import features
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.followers import follow
from envs.observation.graph import (
    DECISIONS,
    EDGES,
    FACTORIES,
    JOBS,
    MACHINES,
    PAIR_EDGE,
    PAIR_FACTORY,
    PAIR_JOB,
    PAIR_MACHINE,
    PAIRS,
    SUBGOAL,
    Graph,
)
from envs.observation.kinds import Room, Size, View, count_rows, unused
from envs.observation.nodes import describe_factory, describe_job, describe_machine, describe_shop, squash
from envs.observation.rivals import find_rivals
from envs.observation.shortlist import MOST_JOBS, MOST_OFFERS, look_ahead, shortlist_jobs, time_for_energy, time_weight
from envs.observation.urgency import weigh_urgency
from envs.sim.offers import factory_of
from envs.sim.records import Shop, episode
from envs.sim.timing import available, free_after, ready_time

FOLLOWING_EDGES = 2
_LATER_OPERATIONS = 6


@pasted
def begin_graph(out: Graph, shop: Shop, cache: FeatureCache) -> np.ndarray:
    counts = out.counts[0]
    counts[FACTORIES], counts[DECISIONS], counts[SUBGOAL] = (
        shop.state.n_factories,
        shop.state.decisions,
        cache.stats.subgoal,
    )
    return counts


@inlined
def add_pair(out: Graph, counts: np.ndarray, shop: Shop, cache: FeatureCache, index: int, edge: int) -> None:
    offer, pair = shop.offers[index], out.pairs[counts[PAIRS]]
    pair[PAIR_EDGE], pair[PAIR_JOB], pair[PAIR_MACHINE] = edge, offer.job, offer.machine
    pair[PAIR_FACTORY] = shop.machines[offer.machine].factory + 1 if factory_of(shop, offer.job) < 0 else 0
    cache.shown_offers[counts[PAIRS]] = index
    counts[PAIRS] += 1


@inlined
def _new_edge(out: Graph, counts: np.ndarray, cache: FeatureCache, machine: int) -> int:
    cached = cache.machines[machine]
    if cached.node < 0:
        cached.node = counts[MACHINES]
        counts[MACHINES] += 1
    out.ends[counts[EDGES], 0], out.ends[counts[EDGES], 1] = counts[JOBS], cached.node
    counts[EDGES] += 1
    return counts[EDGES] - 1


@inlined
def _tally_later(shop: Shop, cache: FeatureCache, j: int, keep: float) -> None:
    """Note on each machine what the job will soon ask of it; or, with a `keep` of 0, clear that."""
    job = shop.jobs[j]
    if job.next + 1 < job.stop:
        last = min(job.next + _LATER_OPERATIONS, job.stop - 1)
        for i in range(shop.ops[job.next + 1].first_option, shop.ops[last].stop_option):
            cached = cache.machines[shop.options[i].machine]
            cached.later = keep * (cached.later + cache.shares[i] * shop.options[i].time)


@inlined
def _is_legal(shop: Shop, cache: FeatureCache, index: int) -> bool:
    """When only time counts, a job does not wait for a machine longer than another would take to finish it."""
    offer = shop.offers[index]
    job = shop.jobs[offer.job]
    only_time = time_weight(cache) > 0.999 and shop.ops[offer.op].follow < 0 and shop.state.n_factories == 0
    return cache.jobs[offer.job].legal and (not only_time or offer.begin < job.finish or offer.end <= job.finish)


@kernel
def _compete(shop: Shop, cache: FeatureCache, j: int) -> None:
    """Enter the job's offers in their machines' tallies."""
    job, own = shop.jobs[j], cache.jobs[j]
    weigh_urgency(shop, cache, j)
    for i in range(job.first_offer, job.stop_offer):
        offer, cached, machine = shop.offers[i], cache.offers[i], cache.machines[shop.offers[i].machine]
        machine.offers += cache.jobs[j].legal
        machine.queue += cache.shares[offer.option] * offer.work
        if cached.keep:
            machine.best_start, machine.best_end = (
                min(machine.best_start, offer.start),
                min(machine.best_end, offer.end),
            )
            machine.best_work = max(machine.best_work, own.expected)
            machine.best_log_critical_ratio = min(machine.best_log_critical_ratio, own.log_critical_ratio)
            machine.best_slack, machine.best_head = min(machine.best_slack, own.slack), min(machine.best_head, own.head)
            machine.best_neck, machine.best_tail = min(machine.best_neck, own.neck), max(machine.best_tail, own.tail)
            if cache.jobs[j].legal:
                look_ahead(
                    shop, cache, i, time_for_energy(cache, cache.stats.time_unit, cache.stats.energy_unit), False
                )
                if cache.stats.features > 3:
                    follow(shop, cache, i)
                machine.best_waste = min(machine.best_waste, cached.ahead_waste)


@inlined
def _against_rivals(row: Any, stats: Any, job: Any, machine: Any) -> None:
    """Johnson's rule for flow shops: a job with little work before the bottleneck and much after it goes early."""
    unit, gain = stats.time_unit, stats.weights[MAKESPAN] + stats.weights[TARDINESS] / 2
    row.rival_work = (1 - stats.weights[TARDINESS]) * squash((machine.best_work - job.expected) / unit / 2)
    row.rival_head = gain * squash((job.head - machine.best_head) / unit)
    row.rival_neck = gain * squash(2 * (job.neck - machine.best_neck) / unit)
    row.rival_tail = gain * squash((machine.best_tail - job.tail) / unit)
    if stats.weights[TARDINESS] > 0:
        row.rival_slack = squash((job.slack - machine.best_slack) / unit / 4)
        row.rival_work += stats.weights[TARDINESS] * squash(job.log_critical_ratio - machine.best_log_critical_ratio)


@kernel
def _offer_edges(out: Graph, counts: np.ndarray, shop: Shop, cache: FeatureCache, j: int) -> None:
    state, stats, job = shop.state, cache.stats, shop.jobs[j]
    unit, energy_rate = stats.time_unit, stats.weights[ENERGY] / stats.energy_unit
    work = priced = cost = energy = ahead_end = ahead_energy = np.inf
    for i in range(job.first_offer, job.stop_offer):
        offer, cached = shop.offers[i], cache.offers[i]
        work, priced = min(work, offer.work), min(priced, offer.work * cache.machines[offer.machine].price)
        cost, energy = min(cost, cached.cost), min(energy, cached.energy)
        if cached.keep and cache.jobs[j].legal:
            ahead_end, ahead_energy = min(ahead_end, cached.ahead_end), min(ahead_energy, cached.ahead_energy)
    for i in range(job.first_offer, job.stop_offer):
        offer, cached = shop.offers[i], cache.offers[i]
        machine, machine_cache = shop.machines[offer.machine], cache.machines[offer.machine]
        if not cached.keep:
            continue
        legal = _is_legal(shop, cache, i)
        if legal:
            add_pair(out, counts, shop, cache, i, counts[EDGES])
        row = out.edges[_new_edge(out, counts, cache, offer.machine)]
        row.legal, row.following, row.share = legal, 0.0, cache.shares[offer.option]
        row.time, row.extra_time = squash(offer.work / unit), squash(2 * (offer.work - work) / unit)
        row.priced_time = squash(2 * (offer.work - priced / machine_cache.price) / unit)
        row.begin = squash(2 * (offer.begin - state.now) / unit)
        row.extra_end = squash(2 * (offer.end - job.finish) / unit)
        row.lateness = squash(2 * (offer.begin - state.first_finish) / unit)
        row.gap = squash(2 * (offer.begin - max(state.now, free_after(shop, machine.last))) / unit)
        row.wait = squash((offer.start - offer.arrival) / unit / 2)
        row.setup, row.carry = squash(4 * offer.setup / unit), squash(2 * offer.carry / unit)
        row.later_demand = squash(machine_cache.later / unit)
        row.cost, row.energy = squash(cached.cost - cost), squash(energy_rate * (cached.energy - energy))
        row.balance = squash(stats.weights[WORKLOAD_STD] * cached.balance)
        row.usage = squash(stats.weights[UTILIZATION] * cached.usage)
        row.rival_start = squash(2 * (offer.start - machine_cache.best_start) / unit)
        row.rival_end = squash((offer.end - machine_cache.best_end) / unit)
        _against_rivals(row, stats, cache.jobs[j], machine_cache)
        if cache.jobs[j].legal:
            # With no unit to play on, the waste is that of one later operation, which another order would move.
            in_unit = shop.ops[offer.op].follow >= 0
            row.rival_waste = squash(4 * (cached.ahead_waste - machine_cache.best_waste) / unit) if in_unit else 0.0
            row.ahead_end = squash((cached.ahead_end - ahead_end) / unit)
            row.ahead_delay, row.ahead_waste = squash(cached.ahead_delay / unit), squash(cached.ahead_waste / unit)
            row.ahead_energy = squash(energy_rate * (cached.ahead_energy - ahead_energy) / 2)


@kernel
def _following_edges(out: Graph, counts: np.ndarray, shop: Shop, cache: FeatureCache, j: int) -> None:
    """To the likeliest machines of the operation after the offered one, or of the one that the job waits to do."""
    job, unit = shop.jobs[j], cache.stats.time_unit
    offered = job.finish < np.inf
    if job.next + offered >= job.stop:
        return
    op = shop.ops[job.next + offered]
    arrival = job.finish if offered else max(shop.state.now, ready_time(shop, job.next))
    taken = -1
    for _ in range(1 if cache.stats.features > 1 else FOLLOWING_EDGES):
        best = -1
        for i in range(op.first_option, op.stop_option):
            if i != taken and cache.shares[i] > (0.1 if taken >= 0 else 0.0):
                best = i if best < 0 or cache.shares[i] > cache.shares[best] else best
        if best < 0:
            return
        taken, option = best, shop.options[best]
        free = available(shop, option.machine)
        row = out.edges[_new_edge(out, counts, cache, option.machine)]
        row.following, row.share = 1.0, cache.shares[best]
        row.time, row.extra_time = squash(option.time / unit), squash(2 * (option.time - op.shortest) / unit)
        row.begin = squash(2 * (max(free, arrival) - shop.state.now) / unit)
        row.gap, row.wait = squash(2 * max(0.0, arrival - free) / unit), squash(max(0.0, free - arrival) / unit / 2)


@inlined
def _matters(shop: Shop, cache: FeatureCache, j: int) -> bool:
    """Whether it is legal, or would take a machine that a legal job could."""
    matters = cache.jobs[j].legal > 0
    for i in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
        matters |= cache.offers[i].keep > 0 and cache.machines[shop.offers[i].machine].contested > 0
    return matters


@kernel
def draw(out: Graph, shop: Shop, cache: FeatureCache) -> None:
    """Write the graph at the start of `out`, whose float arrays are records of named features and hold zeros.

    From features 2 on, a job that does not yet matter counts only in its machines' features, and only legal jobs have
    following edges.
    """
    state, counts, lean = shop.state, begin_graph(out, shop, cache), cache.stats.features > 1
    for cached in cache.machines[: state.n_machines]:
        cached.node, cached.offers, cached.queue, cached.best_work, cached.best_tail = -1, 0, 0.0, 0.0, 0.0
        cached.best_start = cached.best_end = cached.best_waste = np.inf
        cached.best_slack = cached.best_head = cached.best_neck = cached.best_log_critical_ratio = np.inf
    shown = cache.shown_jobs[: shortlist_jobs(shop, cache, not lean)]
    cache.stats.n_shown = len(shown)
    find_rivals(shop, cache, shown)
    most_work = 0.0
    for j in shown:
        most_work = max(most_work, cache.jobs[j].expected)
        _compete(shop, cache, j)
    for j in shown:
        cache.jobs[j].row = counts[JOBS] if not lean or _matters(shop, cache, j) else -1
        if cache.jobs[j].row < 0:
            continue
        near = cache.jobs[j].legal > 0 if lean else shop.jobs[j].legal > 0 or state.locked < 0
        if near:
            _tally_later(shop, cache, j, 1.0)
        _offer_edges(out, counts, shop, cache, j)
        if near:
            _tally_later(shop, cache, j, 0.0)
            _following_edges(out, counts, shop, cache, j)
        describe_job(out.jobs[counts[JOBS]], shop, cache, j, most_work)
        counts[JOBS] += 1
    for m in range(state.n_machines):
        node = cache.machines[m].node
        if node >= 0:
            describe_machine(out.machines[node], shop, cache, m)
            out.homes[node] = shop.machines[m].factory
    for f in range(state.n_factories):
        describe_factory(out.factories[f], shop, cache, f)
    describe_shop(out.shop[0], shop, cache)


@entry
def _observe(out: Graph, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray) -> None:
    for i, b in enumerate(rows):
        draw(unused(out, i, used), episode(batch, b), episode_cache(cache, b))
        count_rows(out, i, used)


def _room(size: Size) -> Room:
    jobs, offers = min(size.jobs, MOST_JOBS), min(size.machines, max(MOST_OFFERS + 1, size.factories + 4))
    return Room(jobs, size.machines, size.factories, jobs * (offers + FOLLOWING_EDGES), jobs * offers)


JOB_VIEW = View(features.SHOP, features.JOB, features.MACHINE, features.FACTORY, features.EDGE, _room, _observe)
