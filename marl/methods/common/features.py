"""The graph of Bao et al. and of Li et al.: a node for each operation, and an arc to each machine it may use.

The papers give no normalisation. Times count from now, over the mean operation time or a span of time. Version 2 offers
only idle machines, draws a flow line as one operation, and takes the mean work of a job as that span. Version 1 takes
our estimate of the time left. The views of HDG and GDRL are version 2 with each paper's own loads.
"""

import math
from typing import Any

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.model.objectives import OBJECTIVES, TARDINESS
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.features import named
from envs.observation.graph import EDGES, JOBS, MACHINES, Graph
from envs.observation.kinds import Room, Size, View, count_rows, unused
from envs.observation.nodes import describe_weights, squash, time_left
from envs.observation.view import add_pair, begin_graph
from envs.plugins.component import Component
from envs.plugins.registry import add
from envs.sim.measures import positive
from envs.sim.offers import factory_of, within
from envs.sim.records import Shop, episode
from envs.sim.timing import available
from marl.methods.common.idle import next_moment, possible_at, skip_forced
from marl.methods.common.lines import down_the_line, is_inside, last_inside

BAO = ("scheduled", "mating", "neighbours", "time", "start", "job_end", "ops_left", "energy", "slack")
LI = ("scheduled", "least_end", "least_energy")
# Rows of other operations, or -1: the first of its job, the one before it, its mate, the one before it on its machine.
ARCS = ("first", "previous", "mate", "machine_previous")
OPERATION = named(*BAO, *LI[1:], *ARCS)
MACHINE = named("idle available neighbours utilization energy")
FACTORY = named("neighbours load")
EDGE = named("time energy transport end")
_HDG, _GDRL = 3, 4


@inlined
def _energy_unit(cache: FeatureCache) -> float:
    return positive(cache.seen.least_energy / cache.seen.ops)


@inlined
def _last_of_node(shop: Shop, cache: FeatureCache, op: int) -> int:
    return last_inside(shop, op) if cache.stats.features > 1 and shop.state.n_factories else op


@kernel
def _nodes_before(shop: Shop, cache: FeatureCache, j: int, stop: int) -> int:
    """How many nodes the job's operations before `stop` make."""
    count = stop - shop.jobs[j].first
    for op in range(shop.jobs[j].first + 1, stop if cache.stats.features > 1 and shop.state.n_factories else 0):
        count -= is_inside(shop, op)
    return count


@inlined
def _row_of(shop: Shop, cache: FeatureCache, op: int) -> int:
    if op < 0 or cache.jobs[shop.ops[op].job].row < 0 or shop.jobs[shop.ops[op].job].release > shop.state.now:
        return -1
    return cache.jobs[shop.ops[op].job].row + _nodes_before(shop, cache, shop.ops[op].job, op + 1) - 1


@inlined
def _node_of(counts: np.ndarray, cache: FeatureCache, machine: int) -> int:
    if cache.machines[machine].node < 0:
        cache.machines[machine].node = counts[MACHINES]
        counts[MACHINES] += 1
    return cache.machines[machine].node


@kernel
def _draw_arcs(
    out: Graph, counts: np.ndarray, shop: Shop, cache: FeatureCache, op: int, last: int, moment: float
) -> tuple[int, float, float]:
    """A scheduled operation keeps one arc. Returns the number of arcs, and their mean time and energy."""
    it, unit = shop.ops[op], cache.stats.time_unit
    job, first_edge, time, energy = shop.jobs[it.job], counts[EDGES], 0.0, 0.0
    offer = job.first_offer if op == job.next and job.legal else job.stop_offer
    for i in range(it.first_option, it.stop_option):
        option = shop.options[i]
        if i != it.option if op < job.next else not within(shop, factory_of(shop, it.job), option.machine):
            continue
        work, drawn, away = option.time, option.time * shop.machines[option.machine].processing_power, option.away
        if last > op:
            more_work, more_drawn, away = down_the_line(shop, op, last, shop.machines[option.machine].factory)
            work, drawn = work + more_work, drawn + more_drawn
        row, node = out.edges[counts[EDGES]], _node_of(counts, cache, option.machine)
        row.time, row.energy = squash(work / unit), squash(drawn / _energy_unit(cache))
        row.transport = squash(max(0.0, away) / unit)
        if offer < job.stop_offer and shop.offers[offer].option == i:
            row.end = squash((shop.offers[offer].end - shop.state.now) / unit / 2)
            if possible_at(shop, offer) <= moment:
                add_pair(out, counts, shop, cache, offer, counts[EDGES])
            offer += 1
        out.ends[counts[EDGES], 0], out.ends[counts[EDGES], 1] = counts[JOBS], node
        out.machines[node].neighbours += 1 / cache.seen.jobs
        counts[EDGES] += 1
        time, energy = time + work, energy + drawn
    arcs = counts[EDGES] - first_edge
    return arcs, time / arcs, energy / arcs


@kernel
def _draw_job(out: Graph, counts: np.ndarray, shop: Shop, cache: FeatureCache, j: int, moment: float) -> None:
    job, now, first = shop.jobs[j], shop.state.now, counts[JOBS]
    op: Any = np.int64(job.first)
    span = positive(cache.seen.work / cache.seen.jobs) if cache.stats.features > 1 else time_left(shop, cache)
    end = least_end = job.release
    through = 0.0
    while op < job.stop:
        it, row, last = shop.ops[op], out.jobs[counts[JOBS]], _last_of_node(shop, cache, op)
        arcs, time, energy = _draw_arcs(out, counts, shop, cache, op, last, moment)
        scheduled = op < job.next
        start = it.start if scheduled else end
        end, least_end = (shop.ops[last].end, it.end) if scheduled else (start + time, least_end + it.shortest)
        row.scheduled, row.mating, row.neighbours = scheduled, it.mate >= 0, squash(math.log(arcs))
        row.time, row.energy = squash(time / cache.stats.time_unit), squash(energy / _energy_unit(cache))
        row.start, row.least_end = squash((start - now) / span), squash((least_end - now) / span)
        row.ops_left = (job.stop - job.next) * cache.seen.jobs / cache.seen.ops
        through += energy if scheduled else it.energy_left - (shop.ops[op + 1].energy_left if op + 1 < job.stop else 0)
        row.least_energy = through * cache.seen.jobs / positive(cache.seen.least_energy)
        row.first, row.previous = first, counts[JOBS] - 1 if op > job.first else -1
        row.mate = _row_of(shop, cache, it.mate)
        row.machine_previous = _row_of(shop, cache, it.before) if scheduled and not it.is_sub else -1
        counts[JOBS] += 1
        op = np.int64(last + 1)
    for row in out.jobs[first : counts[JOBS]]:
        row.job_end = squash((end - now) / span)
        row.slack = squash((min(job.due, 1e15) - end) / span) if cache.stats.weights[TARDINESS] > 0 else 0.0


@inlined
def _load(shop: Shop, cache: FeatureCache, m: int) -> float:
    """Processing and setups over the time. Work is counted once it is committed, so the time is at least a job's."""
    busy = shop.machines[m].workload + shop.machines[m].setup_total
    return busy / max(shop.state.now, positive(cache.seen.work / cache.seen.jobs))


@inlined
def _describe_machine(row: Any, shop: Shop, cache: FeatureCache, m: int) -> None:
    machine, free = shop.machines[m], available(shop, m)
    row.idle, row.available = free <= shop.state.now, squash((free - shop.state.now) / cache.stats.time_unit / 2)
    row.neighbours, row.utilization = squash(row.neighbours), machine.workload / positive(free)
    if cache.stats.features >= _HDG:
        row.utilization = squash(_load(shop, cache, m))
    row.energy = squash(
        machine.workload * machine.processing_power * shop.state.n_machines / positive(cache.seen.least_energy)
    )


@kernel
def _draw(out: Graph, shop: Shop, cache: FeatureCache) -> None:
    """Jobs that have ended are left out. So, from version 2 on, are machines with no arc."""
    state, counts, rows, first_version = shop.state, begin_graph(out, shop, cache), 0, cache.stats.features == 1
    for j in shop.arrivals[: state.arrived]:
        job = shop.jobs[j]
        shown = job.next < job.stop or shop.ops[job.stop - 1].end > state.now
        cache.jobs[j].row = rows if shown else -1
        rows += _nodes_before(shop, cache, j, job.stop) * shown
    for m in range(state.n_machines):
        cache.machines[m].node = m if first_version else -1
    counts[MACHINES], moment = state.n_machines * first_version, np.inf if first_version else next_moment(shop)
    for j in shop.arrivals[: state.arrived]:
        if cache.jobs[j].row >= 0:
            _draw_job(out, counts, shop, cache, j, moment)
            for f in range(state.n_factories):
                out.factories[f].neighbours += (factory_of(shop, j) < 0 or factory_of(shop, j) == f) / cache.seen.jobs
    for m in range(state.n_machines):
        node = cache.machines[m].node
        if node >= 0:
            _describe_machine(out.machines[node], shop, cache, m)
            out.homes[node] = shop.machines[m].factory
    for f in range(state.n_factories):
        load = 0.0
        for m in range(state.n_machines * (cache.stats.features == _GDRL)):
            load += _load(shop, cache, m) if shop.machines[m].factory == f else 0.0
        out.factories[f].load = (
            squash(load) if cache.stats.features == _GDRL else shop.factories[f].n_jobs / cache.seen.jobs
        )
    describe_weights(out.shop[0], shop, cache)


@entry
def _observe(out: Graph, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray) -> None:
    for i, b in enumerate(rows):
        _draw(unused(out, i, used), episode(batch, b), episode_cache(cache, b))
        count_rows(out, i, used)


def _room(size: Size) -> Room:
    return Room(
        size.operations, size.machines, size.factories, size.options, min(size.jobs * size.machines, size.options)
    )


OPERATIONS = View(named(*OBJECTIVES, "horizon"), OPERATION, MACHINE, FACTORY, EDGE, _room, _observe)
add(Component("view", "operations", OPERATIONS))
for _name, _features in {"2": 2, "hdg": _HDG, "gdrl": _GDRL}.items():
    add(Component("view", f"operations/{_name}", OPERATIONS._replace(features=_features, skip=skip_forced)))
