"""Drawing one episode's graph: an edge joins a job to a machine of its next or following operation."""

import numpy as np

from envs.kernel import inlined, kernel
from envs.objectives import ENERGY, UTILIZATION, WORKLOAD_STD
from envs.observation.graph import DECISIONS, EDGES, FACTORIES, FOCUS, JOBS, MACHINES, PAIRS, Graph
from envs.observation.nodes import describe_factory, describe_job, describe_machine, describe_shop, squash
from envs.observation.notes import Notes
from envs.observation.shortlist import MOST_OFFERS, look_ahead, shortlist_jobs, shortlist_offers, time_weight
from envs.sim.offers import factory_of
from envs.sim.records import Shop
from envs.sim.timing import available, free_after, ready_time

FOLLOWING_EDGES = 2
_LATER_OPERATIONS = 6


def most_edges(n_machines: int, n_factories: int) -> int:
    """Of one job."""
    return min(n_machines, max(MOST_OFFERS + 1, n_factories + 4)) + FOLLOWING_EDGES


@inlined
def _new_edge(out: Graph, counts: np.ndarray, notes: Notes, machine: int) -> int:
    note = notes.machines[machine]
    if note.node < 0:
        note.node = counts[MACHINES]
        counts[MACHINES] += 1
    out.ends[counts[EDGES], 0], out.ends[counts[EDGES], 1] = counts[JOBS], note.node
    counts[EDGES] += 1
    return counts[EDGES] - 1


@inlined
def _tally_later(shop: Shop, notes: Notes, j: int, keep: float) -> None:
    """Note on each machine what the job will soon ask of it; or, with a `keep` of 0, clear that."""
    job = shop.jobs[j]
    if job.next + 1 < job.stop:
        last = min(job.next + _LATER_OPERATIONS, job.stop - 1)
        for i in range(shop.ops[job.next + 1].first_option, shop.ops[last].stop_option):
            note = notes.machines[shop.options[i].machine]
            note.later = keep * (note.later + notes.shares[i] * shop.options[i].time)


@inlined
def _is_legal(shop: Shop, notes: Notes, index: int) -> bool:
    """When only time counts, a job does not wait for a machine longer than another would take to finish it."""
    offer = shop.offers[index]
    job = shop.jobs[offer.job]
    only_time = time_weight(notes) > 0.999 and shop.ops[offer.op].follow < 0 and shop.state.n_factories == 0
    return job.legal and (not only_time or offer.begin < job.finish or offer.end <= job.finish)


@kernel
def _offer_edges(out: Graph, counts: np.ndarray, shop: Shop, notes: Notes, j: int) -> None:
    state, sight, job = shop.state, notes.sight, shop.jobs[j]
    unit, energy_rate = sight.time_unit, sight.weights[ENERGY] / sight.energy_unit
    shortlist_offers(shop, notes, j)
    work = priced = cost = energy = ahead_end = ahead_energy = np.inf
    for i in range(job.first_offer, job.stop_offer):
        offer, note = shop.offers[i], notes.offers[i]
        work, priced = min(work, offer.work), min(priced, offer.work * notes.machines[offer.machine].price)
        cost, energy = min(cost, note.cost), min(energy, note.energy)
        if note.keep and job.legal:
            look_ahead(shop, notes, i)
            ahead_end, ahead_energy = min(ahead_end, note.ahead_end), min(ahead_energy, note.ahead_energy)
    for i in range(job.first_offer, job.stop_offer):
        offer, note = shop.offers[i], notes.offers[i]
        machine, machine_note = shop.machines[offer.machine], notes.machines[offer.machine]
        machine_note.offers += job.legal
        machine_note.queue += notes.shares[offer.option] * offer.work
        if not note.keep:
            continue
        legal = _is_legal(shop, notes, i)
        if legal:
            pair = out.pairs[counts[PAIRS]]
            pair[0], pair[1], pair[3] = counts[EDGES], j, offer.machine
            pair[2] = machine.factory + 1 if factory_of(shop, j) < 0 else 0
            notes.shown_offers[counts[PAIRS]] = i
            counts[PAIRS] += 1
        row = out.edges[_new_edge(out, counts, notes, offer.machine)]
        row.legal, row.following, row.share = legal, 0.0, notes.shares[offer.option]
        row.time, row.extra_time = squash(offer.work / unit), squash(2 * (offer.work - work) / unit)
        row.priced_time = squash(2 * (offer.work - priced / machine_note.price) / unit)
        row.begin = squash(2 * (offer.begin - state.now) / unit)
        row.extra_end = squash(2 * (offer.end - job.finish) / unit)
        row.lateness = squash(2 * (offer.begin - state.first_finish) / unit)
        row.gap = squash(2 * (offer.begin - max(state.now, free_after(shop, machine.last))) / unit)
        row.wait = squash((offer.start - offer.arrival) / unit / 2)
        row.setup, row.carry = squash(4 * offer.setup / unit), squash(2 * offer.carry / unit)
        row.later_demand = squash(machine_note.later / unit)
        row.cost, row.energy = squash(note.cost - cost), squash(energy_rate * (note.energy - energy))
        row.balance = squash(sight.weights[WORKLOAD_STD] * note.balance)
        row.usage = squash(sight.weights[UTILIZATION] * note.usage)
        row.ahead_end = row.ahead_delay = row.ahead_waste = row.ahead_energy = 0.0
        if job.legal:
            row.ahead_end = squash((note.ahead_end - ahead_end) / unit)
            row.ahead_delay, row.ahead_waste = squash(note.ahead_delay / unit), squash(note.ahead_waste / unit)
            row.ahead_energy = squash(energy_rate * (note.ahead_energy - ahead_energy) / 2)


@kernel
def _following_edges(out: Graph, counts: np.ndarray, shop: Shop, notes: Notes, j: int) -> None:
    """To the likeliest machines of the operation after the offered one, or of the one that the job waits to do."""
    job, unit = shop.jobs[j], notes.sight.time_unit
    offered = job.finish < np.inf
    if job.next + offered >= job.stop:
        return
    op = shop.ops[job.next + offered]
    arrival = job.finish if offered else max(shop.state.now, ready_time(shop, job.next))
    taken = -1
    for _ in range(FOLLOWING_EDGES):
        best = -1
        for i in range(op.first_option, op.stop_option):
            if i != taken and notes.shares[i] > (0.1 if taken >= 0 else 0.0):
                best = i if best < 0 or notes.shares[i] > notes.shares[best] else best
        if best < 0:
            return
        taken, option = best, shop.options[best]
        free = available(shop, option.machine)
        row = out.edges[_new_edge(out, counts, notes, option.machine)]
        row.following, row.share = 1.0, notes.shares[best]
        row.time, row.extra_time = squash(option.time / unit), squash(2 * (option.time - op.shortest) / unit)
        row.begin = squash(2 * (max(free, arrival) - shop.state.now) / unit)
        row.gap, row.wait = squash(2 * max(0.0, arrival - free) / unit), squash(max(0.0, free - arrival) / unit / 2)


@kernel
def draw(out: Graph, shop: Shop, notes: Notes) -> None:
    """Write the graph at the start of `out`, whose float arrays are records of named features and hold zeros."""
    state, counts = shop.state, out.counts[0]
    counts[:] = 0
    counts[FACTORIES], counts[DECISIONS], counts[FOCUS] = state.n_factories, state.decisions, notes.sight.focus
    for note in notes.machines[: state.n_machines]:
        note.node, note.offers, note.queue = -1, 0, 0.0
    shown = notes.shown_jobs[: shortlist_jobs(shop, notes)]
    most_work = 0.0
    for j in shown:
        most_work = max(most_work, notes.jobs[j].expected)
    for j in shown:
        near = shop.jobs[j].legal or state.locked < 0
        if near:
            _tally_later(shop, notes, j, 1.0)
        _offer_edges(out, counts, shop, notes, j)
        if near:
            _tally_later(shop, notes, j, 0.0)
            _following_edges(out, counts, shop, notes, j)
        describe_job(out.jobs[counts[JOBS]], shop, notes, j, most_work)
        counts[JOBS] += 1
    for m in range(state.n_machines):
        node = notes.machines[m].node
        if node >= 0:
            describe_machine(out.machines[node], shop, notes, m)
            out.homes[node] = shop.machines[m].factory
    for f in range(state.n_factories):
        describe_factory(out.factories[f], shop, notes, f)
    describe_shop(out.shop[0], shop, notes)
