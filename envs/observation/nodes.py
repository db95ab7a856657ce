"""The features of the shop, its jobs, machines and factories."""

import math
from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.model.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation.cache import FeatureCache
from envs.sim.measures import positive
from envs.sim.records import WAIT, Shop
from envs.sim.timing import available, ready_time


@inlined
def squash(value: float) -> float:
    """Nearly itself up to 1, and never past 4."""
    return value / (1.0 + abs(value) / 4.0)


@inlined
def time_left(shop: Shop, cache: FeatureCache) -> float:
    return max(cache.stats.end - shop.state.now, cache.stats.time_unit)


@inlined
def describe_weights(row: Any, shop: Shop, cache: FeatureCache) -> None:
    weights = cache.stats.weights
    row.makespan, row.tardiness, row.energy = weights[MAKESPAN], weights[TARDINESS], weights[ENERGY]
    row.utilization, row.workload_std = weights[UTILIZATION], weights[WORKLOAD_STD]
    row.horizon = 1 - math.exp((shop.state.committed - cache.seen.ops) / 100)


@kernel
def describe_shop(row: Any, shop: Shop, cache: FeatureCache) -> None:
    state, stats, left = shop.state, cache.stats, time_left(shop, cache)
    weights = stats.weights
    describe_weights(row, shop, cache)
    row.time_left = squash(math.log(left / stats.time_unit) / 2)
    row.job_bound, row.machine_bound = stats.job_bound / left, stats.machine_bound / left
    row.mean_load = stats.mean_load / left
    legal = late = power = 0.0
    for j in shop.active[: state.n_active]:
        legal += shop.jobs[j].legal
        late += cache.jobs[j].end > shop.jobs[j].due
    for machine in shop.machines[: state.n_machines]:
        power += machine.processing_power / state.n_machines
    row.crowding = squash(math.log(state.n_active / state.n_machines))
    row.legal_jobs = legal / state.n_active
    row.progress = state.committed / cache.seen.ops
    row.locked = state.locked >= 0
    row.late_jobs = late / state.n_active if weights[TARDINESS] > 0 else 0.0
    row.power = weights[ENERGY] * squash(power * stats.time_unit / stats.energy_unit / 4)
    row.workload_spread = weights[WORKLOAD_STD] * squash(stats.spread / stats.time_unit / 4)


@inlined
def reaches(shop: Shop, op: int) -> float:
    """The earliest that an operation's job could get to it."""
    following = shop.jobs[shop.ops[op].job].next
    return max(shop.state.now, ready_time(shop, following)) + shop.ops[following].work_left - shop.ops[op].work_left


@inlined
def _describe_mating(row: Any, shop: Shop, cache: FeatureCache, j: int) -> None:
    op = shop.ops[shop.jobs[j].next].next_mating
    row.mated = row.mate_lag = 0.0
    if op >= 0:
        mate = shop.ops[op].mate
        row.mated = 1.0 / (1 + op - shop.jobs[j].next)
        row.mate_lag = 4.0
        if shop.jobs[shop.ops[mate].job].release <= shop.state.now:
            row.mate_lag = squash((reaches(shop, mate) - reaches(shop, op)) / cache.stats.time_unit / 2)


@inlined
def _describe_due_date(row: Any, shop: Shop, cache: FeatureCache, j: int) -> None:
    job, cached, unit = shop.jobs[j], cache.jobs[j], cache.stats.time_unit
    row.slack = row.slack_share = row.weight = row.weight_rate = row.late = 0.0
    if cache.stats.weights[TARDINESS] > 0:
        slack, work = min(job.due, 1e15) - cached.end, shop.ops[job.next].work_left + unit
        weight = job.weight / positive(cache.seen.weight / cache.seen.jobs) if job.due < np.inf else 0.0
        row.slack, row.slack_share, row.late = squash(slack / unit / 4), squash(slack / work), slack < 0
        row.weight, row.weight_rate = squash(weight), squash(4 * weight * unit / work)


@kernel
def describe_job(row: Any, shop: Shop, cache: FeatureCache, j: int, most_work: float) -> None:
    state, stats, job, cached = shop.state, cache.stats, shop.jobs[j], cache.jobs[j]
    op, unit, left = shop.ops[job.next], stats.time_unit, time_left(shop, cache)
    offered = job.finish < np.inf
    row.legal, row.held_up = cached.legal, not offered
    row.ready = squash((ready_time(shop, job.next) - state.now) / unit / 2)
    row.begin = squash((job.begin - state.now) / unit) if offered else 0.0
    row.finish = squash((job.finish - state.first_finish) / unit) if offered else 0.0
    row.shortest, row.choices = squash(op.shortest / unit), 1.0 / (op.stop_option - op.first_option)
    row.work_left = squash((cached.expected - most_work) / unit / 4)
    row.work_share = squash(2 * cached.expected / left)
    row.ops_left = squash(math.log(job.stop - job.next))
    row.progress = (job.next - job.first) / (job.stop - job.first)
    row.float_share, row.float = 2 * (stats.end - cached.end) / left, squash((stats.end - cached.end) / unit / 2)
    peak = positive(stats.machine_bound)
    row.pressure = min(2.0, 2 * cached.pressure / positive(cached.expected) / peak) - 1
    row.next_pressure = min(2.0, 2 * cached.next_pressure / peak) - 1
    row.tight = op.link != WAIT
    _describe_mating(row, shop, cache, j)
    _describe_due_date(row, shop, cache, j)


@kernel
def describe_machine(row: Any, shop: Shop, cache: FeatureCache, m: int) -> None:
    state, stats, machine, cached = shop.state, cache.stats, shop.machines[m], cache.machines[m]
    unit, left, weights = stats.time_unit, time_left(shop, cache), stats.weights
    free = available(shop, m) - state.now
    row.free, row.free_share = squash(free / unit), free / left
    row.demand, row.load = cached.demand / left, 2 * cached.load / left - 1
    row.float = squash((left - cached.span) / unit / 2)
    row.own_load = (free + cached.own_demand) / left
    row.price = math.log(cached.price) / 2
    row.offers, row.queue = squash(math.log1p(cached.offers)), squash(cached.queue / unit / 2)
    row.down, row.used = machine.down_until > state.now, machine.first >= 0
    row.utilization = weights[UTILIZATION] * 2 * machine.workload / (available(shop, m) + unit)
    balance = weights[WORKLOAD_STD] / (stats.spread + unit)
    row.workload = squash(balance * (machine.workload - stats.mean_workload))
    row.outlook = squash(balance * (machine.workload + cached.demand - stats.mean_outlook))
    rate = weights[ENERGY] * unit / stats.energy_unit
    row.idle_power, row.processing_power = (
        squash(rate * machine.idle_power),
        squash(rate * machine.processing_power / 4),
    )


@kernel
def describe_factory(row: Any, shop: Shop, cache: FeatureCache, f: int) -> None:
    state, unit, left = shop.state, cache.stats.time_unit, time_left(shop, cache)
    count, first_free, last_free, total_free, total_load, peak_load, jobs = 0, np.inf, 0.0, 0.0, 0.0, 0.0, 0
    for m in range(state.n_machines):
        if shop.machines[m].factory == f:
            free, load = available(shop, m) - state.now, cache.machines[m].load
            count, total_free, total_load = count + 1, total_free + free, total_load + load
            first_free, last_free, peak_load = min(first_free, free), max(last_free, free), max(peak_load, load)
    for factory in shop.factories[: state.n_factories]:
        jobs += factory.n_jobs
    row.first_free = squash(min(first_free, last_free) / unit)
    row.mean_free, row.last_free = squash(total_free / max(count, 1) / unit / 2), squash(last_free / unit / 4)
    row.mean_load, row.peak_load = total_load / max(count, 1) / left, peak_load / left
    row.jobs = squash((shop.factories[f].n_jobs - jobs / state.n_factories) / 2)
    row.machines = count * state.n_factories / state.n_machines
