"""An estimate of each final objective. It is exact once the episode ends, and its fall is the reward."""

import math

import numpy as np

from envs.kernel import inlined, kernel
from envs.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation.demand import rebalance, share_out, weigh_loads, withdraw
from envs.observation.notes import Notes
from envs.observation.scales import count_job, energy_scale, positive
from envs.sim.measures import energy_so_far, last_leave
from envs.sim.records import Shop
from envs.sim.timing import ready_time


@inlined
def _catch_up(shop: Shop, notes: Notes) -> None:
    """Count the commitments and arrivals since the last decision."""
    state, sight = shop.state, notes.sight
    for j in shop.arrivals[sight.arrived : state.arrived]:
        notes.jobs[j].expected = np.nan
        count_job(notes.seen, shop, j)
    for op in shop.log[sight.n_log : state.n_log]:
        for member in (op, shop.ops[op].mate):
            # A job that came and went on by forced moves was never in the demand.
            if member >= 0 and not math.isnan(notes.jobs[shop.ops[member].job].expected):
                withdraw(shop, notes, member)
    if sight.arrived < state.arrived:
        sight.time_unit = positive(notes.seen.work / notes.seen.ops)
        sight.energy_unit = energy_scale(notes.seen, shop) / notes.seen.ops
    for j in shop.arrivals[sight.arrived : state.arrived]:
        share_out(shop, notes, j)
    sight.stale += state.n_log - sight.n_log + state.arrived - sight.arrived
    sight.arrived, sight.n_log = state.arrived, state.n_log


@inlined
def _estimate_jobs(shop: Shop, notes: Notes) -> None:
    state, sight, seen, whole = shop.state, notes.sight, notes.seen, notes.whole
    tardiness = state.tardiness + whole.least_tardiness - seen.least_tardiness
    energy = energy_so_far(shop) + whole.least_energy - seen.least_energy
    sight.job_bound = 0.0
    for j in shop.active[: state.n_active]:
        job = shop.jobs[j]
        op = shop.ops[job.next]
        end = max(state.now, ready_time(shop, job.next)) + op.work_left
        if job.finish < np.inf:
            end = max(end, job.finish + op.work_left - op.shortest)
        notes.jobs[j].end = end
        sight.job_bound = max(sight.job_bound, end - state.now)
        tardiness += job.weight * max(0.0, end - job.due)
        energy += op.energy_left
    sight.estimates[TARDINESS], sight.estimates[ENERGY] = tardiness, energy


@inlined
def _estimate_machines(shop: Shop, notes: Notes) -> None:
    state, sight, n = shop.state, notes.sight, shop.state.n_machines
    unseen = max(0.0, notes.whole.work - notes.seen.work) / n if state.arrived < state.n_jobs else 0.0
    last_end = utilization = squares = sight.mean_workload = sight.mean_outlook = 0.0
    for m in range(n):
        machine, demand = shop.machines[m], max(notes.machines[m].demand, 0.0)
        sight.mean_workload += machine.workload / n
        sight.mean_outlook += (machine.workload + demand) / n
        if machine.last >= 0:
            last_end = max(last_end, shop.ops[machine.last].end)
        span = last_leave(shop, m) + demand + unseen
        utilization += (machine.workload + demand + unseen) / span / n if span > 0 else 0.0
    for m in range(n):
        squares += (shop.machines[m].workload + max(notes.machines[m].demand, 0.0) - sight.mean_outlook) ** 2
    sight.spread = math.sqrt(squares / n)
    sight.end = last_end
    if state.n_active > 0:
        sight.end = max(last_end, state.now + max(sight.job_bound, sight.machine_bound))
    sight.estimates[MAKESPAN] = max(sight.end, notes.whole.bound)
    sight.estimates[UTILIZATION], sight.estimates[WORKLOAD_STD] = utilization, sight.spread


@kernel
def assess(shop: Shop, notes: Notes) -> None:
    _catch_up(shop, notes)
    rebalance(shop, notes)
    weigh_loads(shop, notes)
    _estimate_jobs(shop, notes)
    _estimate_machines(shop, notes)
