"""The features of the shop, its jobs, machines and factories."""

import math
from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation.notes import Notes
from envs.observation.scales import positive
from envs.sim.records import WAIT, Shop
from envs.sim.timing import available, ready_time


@inlined
def squash(value: float) -> float:
    """Nearly itself up to 1, and never past 4."""
    return value / (1.0 + abs(value) / 4.0)


@inlined
def time_left(shop: Shop, notes: Notes) -> float:
    return max(notes.sight.end - shop.state.now, notes.sight.time_unit)


@inlined
def describe_weights(row: Any, shop: Shop, notes: Notes) -> None:
    weights = notes.sight.weights
    row.makespan, row.tardiness, row.energy = weights[MAKESPAN], weights[TARDINESS], weights[ENERGY]
    row.utilization, row.workload_std = weights[UTILIZATION], weights[WORKLOAD_STD]
    row.horizon = 1 - math.exp((shop.state.committed - notes.seen.ops) / 100)


@kernel
def describe_shop(row: Any, shop: Shop, notes: Notes) -> None:
    state, sight, left = shop.state, notes.sight, time_left(shop, notes)
    weights = sight.weights
    describe_weights(row, shop, notes)
    row.time_left = squash(math.log(left / sight.time_unit) / 2)
    row.job_bound, row.machine_bound = sight.job_bound / left, sight.machine_bound / left
    row.mean_load = sight.mean_load / left
    legal = late = power = 0.0
    for j in shop.active[: state.n_active]:
        legal += shop.jobs[j].legal
        late += notes.jobs[j].end > shop.jobs[j].due
    for machine in shop.machines[: state.n_machines]:
        power += machine.processing_power / state.n_machines
    row.crowding = squash(math.log(state.n_active / state.n_machines))
    row.legal_jobs = legal / state.n_active
    row.progress = state.committed / notes.seen.ops
    row.locked = state.locked >= 0
    row.late_jobs = late / state.n_active if weights[TARDINESS] > 0 else 0.0
    row.power = weights[ENERGY] * squash(power * sight.time_unit / sight.energy_unit / 4)
    row.workload_spread = weights[WORKLOAD_STD] * squash(sight.spread / sight.time_unit / 4)


@inlined
def _reaches(shop: Shop, op: int) -> float:
    """The earliest that an operation's job could get to it."""
    following = shop.jobs[shop.ops[op].job].next
    return max(shop.state.now, ready_time(shop, following)) + shop.ops[following].work_left - shop.ops[op].work_left


@inlined
def _describe_mating(row: Any, shop: Shop, notes: Notes, j: int) -> None:
    op = shop.ops[shop.jobs[j].next].next_mating
    row.mated = row.mate_lag = 0.0
    if op >= 0:
        mate = shop.ops[op].mate
        row.mated = 1.0 / (1 + op - shop.jobs[j].next)
        row.mate_lag = 4.0
        if shop.jobs[shop.ops[mate].job].release <= shop.state.now:
            row.mate_lag = squash((_reaches(shop, mate) - _reaches(shop, op)) / notes.sight.time_unit / 2)


@inlined
def _describe_due_date(row: Any, shop: Shop, notes: Notes, j: int) -> None:
    job, note, unit = shop.jobs[j], notes.jobs[j], notes.sight.time_unit
    row.slack = row.slack_share = row.weight = row.weight_rate = row.late = 0.0
    if notes.sight.weights[TARDINESS] > 0:
        slack, work = min(job.due, 1e15) - note.end, shop.ops[job.next].work_left + unit
        weight = job.weight / positive(notes.seen.weight / notes.seen.jobs) if job.due < np.inf else 0.0
        row.slack, row.slack_share, row.late = squash(slack / unit / 4), squash(slack / work), slack < 0
        row.weight, row.weight_rate = squash(weight), squash(4 * weight * unit / work)


@kernel
def describe_job(row: Any, shop: Shop, notes: Notes, j: int, most_work: float) -> None:
    state, sight, job, note = shop.state, notes.sight, shop.jobs[j], notes.jobs[j]
    op, unit, left = shop.ops[job.next], sight.time_unit, time_left(shop, notes)
    offered = job.finish < np.inf
    row.legal, row.held_up = note.legal, not offered
    row.ready = squash((ready_time(shop, job.next) - state.now) / unit / 2)
    row.begin = squash((job.begin - state.now) / unit) if offered else 0.0
    row.finish = squash((job.finish - state.first_finish) / unit) if offered else 0.0
    row.shortest, row.choices = squash(op.shortest / unit), 1.0 / (op.stop_option - op.first_option)
    row.work_left = squash((note.expected - most_work) / unit / 4)
    row.work_share = squash(2 * note.expected / left)
    row.ops_left = squash(math.log(job.stop - job.next))
    row.progress = (job.next - job.first) / (job.stop - job.first)
    row.float_share, row.float = 2 * (sight.end - note.end) / left, squash((sight.end - note.end) / unit / 2)
    peak = positive(sight.machine_bound)
    row.pressure = min(2.0, 2 * note.pressure / positive(note.expected) / peak) - 1
    row.next_pressure = min(2.0, 2 * note.next_pressure / peak) - 1
    row.tight = op.link != WAIT
    _describe_mating(row, shop, notes, j)
    _describe_due_date(row, shop, notes, j)


@kernel
def describe_machine(row: Any, shop: Shop, notes: Notes, m: int) -> None:
    state, sight, machine, note = shop.state, notes.sight, shop.machines[m], notes.machines[m]
    unit, left, weights = sight.time_unit, time_left(shop, notes), sight.weights
    free = available(shop, m) - state.now
    row.free, row.free_share = squash(free / unit), free / left
    row.demand, row.load = note.demand / left, 2 * note.load / left - 1
    row.float = squash((left - note.span) / unit / 2)
    row.own_load = (free + note.own_demand) / left
    row.price = math.log(note.price) / 2
    row.offers, row.queue = squash(math.log1p(note.offers)), squash(note.queue / unit / 2)
    row.down, row.used = machine.down_until > state.now, machine.first >= 0
    row.utilization = weights[UTILIZATION] * 2 * machine.workload / (available(shop, m) + unit)
    balance = weights[WORKLOAD_STD] / (sight.spread + unit)
    row.workload = squash(balance * (machine.workload - sight.mean_workload))
    row.outlook = squash(balance * (machine.workload + note.demand - sight.mean_outlook))
    rate = weights[ENERGY] * unit / sight.energy_unit
    row.idle_power, row.processing_power = (
        squash(rate * machine.idle_power),
        squash(rate * machine.processing_power / 4),
    )


@kernel
def describe_factory(row: Any, shop: Shop, notes: Notes, f: int) -> None:
    state, unit, left = shop.state, notes.sight.time_unit, time_left(shop, notes)
    count, first_free, last_free, total_free, total_load, peak_load, jobs = 0, np.inf, 0.0, 0.0, 0.0, 0.0, 0
    for m in range(state.n_machines):
        if shop.machines[m].factory == f:
            free, load = available(shop, m) - state.now, notes.machines[m].load
            count, total_free, total_load = count + 1, total_free + free, total_load + load
            first_free, last_free, peak_load = min(first_free, free), max(last_free, free), max(peak_load, load)
    for factory in shop.factories[: state.n_factories]:
        jobs += factory.n_jobs
    row.first_free = squash(min(first_free, last_free) / unit)
    row.mean_free, row.last_free = squash(total_free / max(count, 1) / unit / 2), squash(last_free / unit / 4)
    row.mean_load, row.peak_load = total_load / max(count, 1) / left, peak_load / left
    row.jobs = squash((shop.factories[f].n_jobs - jobs / state.n_factories) / 2)
    row.machines = count * state.n_factories / state.n_machines
