"""An estimate of each final objective. It is exact once the episode ends, and its fall is the reward."""

import math
from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.model.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation.cache import FeatureCache
from envs.observation.demand import rebalance, share_out, weigh_loads, withdraw
from envs.rewards.scales import count_job, energy_scale, likely_tardiness
from envs.sim.measures import energy_so_far, last_leave, positive
from envs.sim.records import Shop
from envs.sim.timing import ready_time


@inlined
def _typical_setups(shop: Shop, j: int) -> float:
    """Summed over a job's operations: the mean setup on its machines, were it their first job."""
    total = 0.0
    for op in shop.ops[shop.jobs[j].first : shop.jobs[j].stop]:
        for option in shop.options[op.first_option : op.stop_option]:
            table = shop.machines[option.machine].first_setups
            total += shop.setups[table + j] / (op.stop_option - op.first_option) if table >= 0 else 0.0
    return total


@inlined
def count_arrival(totals: Any, shop: Shop, j: int) -> None:
    count_job(totals, shop, j)
    totals.setups += _typical_setups(shop, j)


@kernel
def tally(shop: Shop, cache: FeatureCache) -> None:
    """Count the new commitments and arrivals. To do so between two decisions changes neither."""
    state, stats = shop.state, cache.stats
    for j in shop.arrivals[stats.arrived : state.arrived]:
        cache.jobs[j].expected = np.nan
        count_arrival(cache.seen, shop, j)
    for op in shop.log[stats.n_log : state.n_log]:
        for member in (op, shop.ops[op].mate):
            # A job that came and went on by forced moves was never in the demand.
            if member >= 0 and not math.isnan(cache.jobs[shop.ops[member].job].expected):
                withdraw(shop, cache, member)
    stats.stale += state.n_log - stats.n_log + state.arrived - stats.arrived
    stats.arrived, stats.n_log = state.arrived, state.n_log


@inlined
def _catch_up(shop: Shop, cache: FeatureCache) -> None:
    tally(shop, cache)
    stats = cache.stats
    stats.time_unit = positive(cache.seen.work / cache.seen.ops)
    stats.energy_unit = energy_scale(cache.seen, shop) / cache.seen.ops
    stats.setup = cache.seen.setups / cache.seen.ops
    for j in shop.arrivals[stats.shared : stats.arrived]:
        share_out(shop, cache, j)
    stats.shared = stats.arrived


@inlined
def _estimate_jobs(shop: Shop, cache: FeatureCache) -> None:
    state, stats, seen, whole = shop.state, cache.stats, cache.seen, cache.whole
    tardiness = state.tardiness + whole.tardiness - seen.tardiness
    energy = energy_so_far(shop) + whole.least_energy - seen.least_energy
    stats.job_bound = 0.0
    for j in shop.active[: state.n_active]:
        job = shop.jobs[j]
        op = shop.ops[job.next]
        start = max(state.now, ready_time(shop, job.next))
        if job.finish < np.inf:
            start = max(start, job.finish - op.shortest)
        cache.jobs[j].end = start + op.work_left
        stats.job_bound = max(stats.job_bound, start + op.work_left - state.now)
        tardiness += likely_tardiness(shop, j, start, op.work_left)
        energy += op.energy_left
    stats.estimates[TARDINESS], stats.estimates[ENERGY] = tardiness, energy


@inlined
def _estimate_machines(shop: Shop, cache: FeatureCache) -> None:
    state, stats, n = shop.state, cache.stats, shop.state.n_machines
    unseen = max(0.0, cache.whole.work - cache.seen.work) / n if state.arrived < state.n_jobs else 0.0
    last_end = utilization = squares = stats.mean_workload = stats.mean_outlook = 0.0
    for m in range(n):
        machine, demand = shop.machines[m], max(cache.machines[m].demand, 0.0)
        stats.mean_workload += machine.workload / n
        stats.mean_outlook += (machine.workload + demand) / n
        if machine.last >= 0:
            last_end = max(last_end, shop.ops[machine.last].end)
        span = last_leave(shop, m) + demand + unseen
        utilization += (machine.workload + demand + unseen) / span / n if span > 0 else 0.0
    for m in range(n):
        squares += (shop.machines[m].workload + max(cache.machines[m].demand, 0.0) - stats.mean_outlook) ** 2
    stats.spread = math.sqrt(squares / n)
    stats.end = stats.last_end = last_end
    if state.n_active > 0:
        stats.end = max(last_end, state.now + max(stats.job_bound, stats.machine_bound))
    stats.estimates[MAKESPAN] = max(stats.end, cache.whole.bound)
    stats.estimates[UTILIZATION], stats.estimates[WORKLOAD_STD] = utilization, stats.spread


@kernel
def assess(shop: Shop, cache: FeatureCache) -> None:
    _catch_up(shop, cache)
    rebalance(shop, cache)
    weigh_loads(shop, cache)
    _estimate_jobs(shop, cache)
    _estimate_machines(shop, cache)
