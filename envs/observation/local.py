"""Local views: a small graph for each machine, job or factory, which holds only what that one knows.

All know the clock, the user's weights and the number of factories. Beyond that:

- a machine knows its own state, and the cards of the jobs that it could take next. A card has the job's due date, its
  weight, when it is ready, and its operations' times and least energies;
- a job knows its own card, and the state of the machines on its way;
- a factory knows the state of its machines, and the cards of the jobs that it could take next, with its own machines'
  times only. The machines that have no factory are one more.

Even its units and its legal pairs come from that alone. A decision's graph is its members' graphs end to end. Its shop
row, and a further node for each open job and each machine, are the whole shop's state, which only a central critic and
the objective agent read.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from envs.kernel import entry, kernel
from envs.model.objectives import ENERGY, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation import features
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.graph import EDGES, FACTORIES, JOBS, MACHINES, PAIRS, Graph
from envs.observation.kinds import Kind, Room, Size, View, count_rows, unused
from envs.observation.nodes import describe_job, describe_machine, describe_shop, describe_weights, squash
from envs.observation.own_offers import FACTORY, JOB, MACHINE, MOST_PAIRS, card, shortlist_own, weigh_own
from envs.observation.shortlist import MOST_JOBS, shortlist_jobs, time_for_energy
from envs.observation.view import add_pair, begin_graph
from envs.sim.measures import positive
from envs.sim.records import WAIT, Shop, episode
from envs.sim.timing import available, free_after, ready_time

# If more could act, they take turns.
_MOST_MEMBERS = 64
_MOST_MACHINES = 256  # in the state


@kernel
def _describe_job(
    row: Any, shop: Shop, cache: FeatureCache, j: int, unit: float, most_work: float, weight: float
) -> None:
    job, cached, op = shop.jobs[j], cache.jobs[j], shop.ops[shop.jobs[j].next]
    ready = ready_time(shop, job.next)
    row.ready, row.tight, row.mated = squash((ready - shop.state.now) / unit / 2), op.link != WAIT, op.next_mating >= 0
    row.work_left, row.work_behind = (
        squash(math.log1p(cached.card_work / unit)),
        squash((cached.card_work - most_work) / unit / 2),
    )
    row.ops_left, row.progress = squash(math.log(job.stop - job.next)), (job.next - job.first) / (job.stop - job.first)
    if cache.stats.weights[TARDINESS] > 0 and job.due < np.inf:
        slack, work = job.due - max(ready, shop.state.now) - cached.card_work, cached.card_work + unit
        row.slack, row.slack_share, row.late = squash(slack / unit / 4), squash(slack / work), slack < 0
        row.weight, row.relative_weight = squash(math.log(job.weight + 1e-9)), squash(job.weight / weight)
        row.delay_rate = squash(2 * job.weight / weight / (1 + math.exp(min((slack - work / 2) / (0.4 * work), 30.0))))
        row.weight_rate = squash(4 * job.weight / weight * unit / work)


@kernel
def _describe_machine(row: Any, shop: Shop, cache: FeatureCache, m: int, unit: float, energy_unit: float) -> None:
    machine, cached, weights = shop.machines[m], cache.machines[m], cache.stats.weights
    row.free, row.down = squash((available(shop, m) - shop.state.now) / unit), machine.down_until > shop.state.now
    row.used, row.utilization = machine.first >= 0, 2 * machine.workload / (available(shop, m) + unit)
    row.offers, row.queue = squash(math.log(cached.offers)), squash(cached.queue / unit / 2)
    row.later_demand, rate = squash(cached.later / unit / 4), weights[ENERGY] * unit / energy_unit
    row.idle_power, row.processing_power = squash(rate * machine.idle_power), squash(rate * machine.processing_power)


@kernel
def _describe_pair(
    row: Any, shop: Shop, cache: FeatureCache, kind: int, owner: int, i: int, unit: float, energy_unit: float
) -> None:
    offer, its, now, weights = shop.offers[i], cache.offers[i], shop.state.now, cache.stats.weights
    job, machine, host = cache.jobs[offer.job], cache.machines[offer.machine], shop.machines[offer.machine]
    shortest, least_energy, choices = card(shop, kind, owner, offer.op)
    fit, free = (shortest + 0.05 * unit) / (offer.work + 0.05 * unit), free_after(shop, host.last)
    machine.queue += offer.work * fit**2
    row.time, row.extra_time, row.fit = squash(offer.work / unit), squash(2 * (offer.work - shortest) / unit), fit
    row.choices, row.tied = 1.0 / choices, squash(its.tied / unit / 2)
    row.extra_span = squash((offer.work + its.tied - job.least_span) / unit)
    row.begin, row.gap = squash(2 * (offer.begin - now) / unit), squash(2 * (offer.begin - max(now, free)) / unit)
    row.wait, row.extra_end = (
        squash((offer.start - offer.arrival) / unit / 2),
        squash(2 * (offer.end + its.tied - job.first_end) / unit),
    )
    row.setup, row.carry = squash(4 * offer.setup / unit), squash(2 * offer.carry / unit)
    row.rival_start = squash(2 * (offer.start - machine.best_start) / unit)
    row.rival_setup = squash(8 * (offer.setup - machine.best_setup) / unit)
    row.energy = squash(weights[ENERGY] * 2 * (its.energy - least_energy) / energy_unit)
    busy = host.workload / free if free > 0 else 1.0
    row.usage = squash(weights[UTILIZATION] * (busy * (offer.start - free) - (1 - busy) * offer.work) / unit)
    row.balance = squash(weights[WORKLOAD_STD] * (2 * host.workload / (now + unit) - 1) * offer.work / unit)
    row.ahead_end = squash((its.ahead_end - job.first_through) / unit)
    row.ahead_delay = squash((its.ahead_end - offer.start - its.ahead_work) / unit)
    row.ahead_waste, row.scarce_waste = squash(its.ahead_waste / unit), squash(its.scarce_waste / unit)
    row.ahead_energy = squash(weights[ENERGY] * (its.ahead_energy - job.least_energy) / energy_unit)
    row.route_work = squash(its.ahead_work / unit - its.steps - 1)
    row.route_setup, row.route_held = squash(its.ahead_setup / unit / (its.steps + 1)), squash(its.ahead_held / unit)


@kernel
def _draw_member(row: Any, out: Graph, shop: Shop, cache: FeatureCache, kind: int, owner: int) -> bool:
    """After those that `out` has. False if it does not act."""
    counts, now = out.counts[0], shop.state.now
    count, unit, energy_unit = shortlist_own(cache.shown_offers[counts[PAIRS] :], shop, cache, kind, owner)
    if count == 0:
        return False
    own, first_job, first_machine = (
        cache.shown_offers[counts[PAIRS] : counts[PAIRS] + count],
        counts[JOBS],
        counts[MACHINES],
    )
    weigh_own(own, shop, cache, kind, time_for_energy(cache, unit, energy_unit))
    first_begin = first_end = first_through = least_waste = np.inf
    most_work = weight = committed = operations = 0.0
    for i in own:
        offer, its = shop.offers[i], cache.offers[i]
        first_begin, first_end = min(first_begin, offer.begin), min(first_end, offer.end)
        first_through, least_waste = min(first_through, its.ahead_end), min(least_waste, its.ahead_waste)
        most_work, weight = (
            max(most_work, cache.jobs[offer.job].card_work),
            weight + shop.jobs[offer.job].weight / count,
        )
        committed = max(committed, available(shop, offer.machine))
    for m in range(shop.state.n_machines if kind == FACTORY else 0):
        committed = max(committed, available(shop, m) if shop.machines[m].factory + 1 == owner else 0.0)
    for i in own:
        offer, its, edge = shop.offers[i], cache.offers[i], out.edges[counts[EDGES]]
        job, machine = cache.jobs[offer.job], cache.machines[offer.machine]
        if job.row < 0:
            job.row, operations = counts[JOBS], operations + job.card_operations
            _describe_job(out.jobs[job.row], shop, cache, offer.job, unit, most_work, positive(weight))
            counts[JOBS] += 1
        if machine.node < 0:
            machine.node, out.homes[counts[MACHINES]] = counts[MACHINES], -1
            counts[MACHINES] += 1
        _describe_pair(edge, shop, cache, kind, owner, i, unit, energy_unit)
        edge.rival_end, edge.rival_waste = (
            squash((offer.end - first_end) / unit),
            squash(4 * (its.ahead_waste - least_waste) / unit),
        )
        edge.route_end = squash((its.ahead_end - first_through) / unit / 2)
        edge.route_overrun = squash((its.ahead_end - committed) / unit)
        out.ends[counts[EDGES], 0], out.ends[counts[EDGES], 1] = job.row, machine.node
        add_pair(out, counts, shop, cache, i, counts[EDGES])
        counts[EDGES] += 1
    for i in own:
        m = shop.offers[i].machine
        _describe_machine(out.machines[cache.machines[m].node], shop, cache, m, unit, energy_unit)
    describe_weights(row, shop, cache)
    row.owner, row.pair_rows = owner, count
    row.job_rows, row.machine_rows = counts[JOBS] - first_job, counts[MACHINES] - first_machine
    row.horizon, row.locked = 1 - math.exp(-operations / 30), shop.state.locked >= 0
    row.jobs, row.jobs_each = squash(math.log(row.job_rows)), squash(row.job_rows / max(shop.state.n_factories, 1) / 2)
    row.first_begin, row.committed_end = squash(2 * (first_begin - now) / unit), squash((committed - now) / unit / 4)
    row.first_through, row.clock = squash((first_through - now) / unit / 4), squash(math.log1p(now / unit) / 2)
    return True


@kernel
def _draw_state(jobs: np.ndarray, machines: np.ndarray, shop: Shop, cache: FeatureCache) -> tuple[int, int]:
    shown, most_work = cache.shown_jobs[: shortlist_jobs(shop, cache, True)], 0.0
    for j in shown:
        most_work = max(most_work, cache.jobs[j].expected)
    for row, j in enumerate(shown):
        cache.jobs[j].legal = shop.jobs[j].legal
        describe_job(jobs[row], shop, cache, j, most_work)
    count = min(shop.state.n_machines, _MOST_MACHINES)
    for row in range(count):
        m = row * shop.state.n_machines // count
        cache.machines[m].offers, cache.machines[m].queue = 0, 0.0
        describe_machine(machines[row], shop, cache, m)
    return len(shown), count


@entry
def _observe(kind: int, out: Graph, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray) -> None:
    (members, jobs, machines), drawn, job_rows, machine_rows = out.tables, 0, 0, 0
    for i, b in enumerate(rows):
        graph, shop, its = unused(out, i, used), episode(batch, b), episode_cache(cache, b)
        begin_graph(graph, shop, its)[FACTORIES] = 0
        state, sizes = shop.state, _draw_state(jobs.features[job_rows:], machines.features[machine_rows:], shop, its)
        jobs.counts[i], machines.counts[i] = sizes
        job_rows, machine_rows = job_rows + sizes[0], machine_rows + sizes[1]
        owners = state.n_machines if kind == MACHINE else state.n_active if kind == JOB else state.n_factories + 1
        first = state.decisions * _MOST_MEMBERS % owners if owners > _MOST_MEMBERS else 0
        for turn in range(first, first + owners):
            owner = shop.active[turn % owners] + 0 if kind == JOB else turn % owners
            if members.counts[i] < _MOST_MEMBERS and _draw_member(
                members.features[drawn], graph, shop, its, kind, owner
            ):
                members.counts[i] += 1
                drawn += 1
        describe_shop(graph.shop[0], shop, its)
        count_rows(out, i, used)


def _room(kind: int, size: Size) -> Room:
    members = min((size.machines, size.jobs, size.factories + 1)[kind], _MOST_MEMBERS)
    pairs = min(members * MOST_PAIRS[kind], size.jobs * size.machines)
    return Room(pairs, pairs, 0, pairs, pairs)


_ROWS = features.SHOP, features.LOCAL_JOB, features.LOCAL_MACHINE, features.FACTORY, features.LOCAL_EDGE
_KINDS = (
    Kind("member", features.MEMBER, _MOST_MEMBERS),
    Kind("open_job", features.JOB, MOST_JOBS),
    Kind("any_machine", features.MACHINE, _MOST_MACHINES),
)
LOCAL_VIEWS = {
    f"local/{name}": View(*_ROWS, partial(_room, kind), partial(_observe, kind), features=5, kinds=_KINDS, local=True)
    for kind, name in enumerate(("machines", "jobs", "factories"))
}
