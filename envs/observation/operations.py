"""The operation nodes: which operations are shown, and what each knows of its own job and machines."""

from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.model.objectives import ENERGY, MAKESPAN, TARDINESS
from envs.observation.cache import FeatureCache
from envs.observation.nodes import reaches, squash, time_left
from envs.sim.records import BLOCK, NO_WAIT, Shop, record
from envs.sim.timing import around_closures, available, carry_time, has_previous, ready_time, setup_time

MOST_OPERATIONS = 512
_BISECTIONS = 10
# An operation node's own numbers. urgency: its tail or, where tardiness counts most, that less its due date.
TOKEN = record(floats="head time tail urgency", ints="op")


@inlined
def stop_within(shop: Shop, cache: FeatureCache, j: int, horizon: float) -> int:
    """Past the last operation that the job could reach by the horizon. Its next one is always within."""
    job = shop.jobs[j]
    stop = job.next + 1
    while stop < job.stop and cache.jobs[j].end - shop.ops[stop].work_left <= horizon:
        stop += 1
    return stop


@inlined
def _fits(shop: Shop, cache: FeatureCache, shown: np.ndarray, horizon: float) -> bool:
    count = 0
    for j in shown:
        count += stop_within(shop, cache, j, horizon) - shop.jobs[j].next
        if count > MOST_OPERATIONS:
            return False
    return True


@kernel
def find_horizon(shop: Shop, cache: FeatureCache, shown: np.ndarray) -> float:
    """About the latest moment within which there are few enough operations. The order of the jobs has no say in it."""
    if _fits(shop, cache, shown, np.inf):
        return np.inf
    found, low, high = -np.inf, shop.state.now, shop.state.now + cache.stats.job_bound
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _fits(shop, cache, shown, middle):
            found = low = middle
        else:
            high = middle
    return found


@inlined
def _carry(shop: Shop, cache: FeatureCache, op: int, machine: int) -> float:
    """The time to get there, from where the job is or is likely to be."""
    if not has_previous(shop, op):
        return 0.0
    previous, total = shop.ops[op - 1], 0.0
    if previous.machine >= 0:
        return carry_time(shop, previous.option, machine)
    for i in range(previous.first_option, previous.stop_option):
        if cache.shares[i] > 0.05:
            total += cache.shares[i] * carry_time(shop, i, machine)
    return total


@inlined
def _meet_machines(row: Any, token: Any, shop: Shop, cache: FeatureCache, ready: float) -> float:
    """Set its head and time, and the features of its machines. Returns when it could end."""
    it, stats, now, left = shop.ops[token.op], cache.stats, shop.state.now, time_left(shop, cache)
    time = free = load = span = setup = carry = pause = energy = 0.0
    for i in range(it.first_option, it.stop_option):
        share, option = cache.shares[i], shop.options[i]
        machine, cached = shop.machines[option.machine], cache.machines[option.machine]
        time += share * option.time
        free += share * (available(shop, option.machine) - now)
        load, span = load + share * cached.load, span + share * cached.span
        energy += share * option.time * machine.processing_power
        if share > 0.05:
            setup += share * setup_time(shop, option.machine, it.job)
            way = _carry(shop, cache, token.op, option.machine)
            carry += share * way
            if machine.first_closure < machine.stop_closure:
                start = max(ready + way, available(shop, option.machine))
                pause += share * (around_closures(shop, option.machine, start, option.time) - start - option.time)
    unit, last = stats.time_unit, token.op + 1 == shop.jobs[it.job].stop
    token.head, token.time = max(now, ready + carry), time
    row.machine_free = squash((now + free - token.head) / unit)
    row.machine_load, row.machine_float = 2 * load / left - 1, squash((left - span) / unit / 2)
    row.setup, row.carry, row.pause = squash(4 * setup / unit), squash(2 * carry / unit), squash(pause / unit)
    least_energy = it.energy_left - (0.0 if last else shop.ops[token.op + 1].energy_left)
    row.spare_energy = squash(stats.weights[ENERGY] * (energy - least_energy) / stats.energy_unit)
    return max(token.head, now + free) + time + pause


@kernel
def describe_route(rows: np.ndarray, tokens: np.ndarray, shop: Shop, cache: FeatureCache, j: int) -> None:
    """A row and a token for each of the job's next operations, as if it had the shop to itself."""
    job, cached, stats, now = shop.jobs[j], cache.jobs[j], cache.stats, shop.state.now
    unit, left, weights = stats.time_unit, time_left(shop, cache), stats.weights
    ready, tail, due = ready_time(shop, job.next), cached.expected, min(job.due, now + 4 * left)
    for depth in range(len(tokens)):
        row, token, op = rows[depth], tokens[depth], job.next + depth
        it, token.op = shop.ops[op], op
        end = _meet_machines(row, token, shop, cache, ready)
        # Exactly 0 at the job's end, or rounding would rank the last operations.
        tail = token.tail = max(tail - token.time, 0.0) if op + 1 < job.stop else 0.0
        token.urgency = tail - (due - now if weights[TARDINESS] > weights[MAKESPAN] else 0.0)
        row.next, row.legal, row.last = depth == 0, cached.legal, op + 1 == job.stop
        row.depth, row.time = squash(depth / 2), squash(token.time / unit)
        row.choices = 1.0 / (it.stop_option - it.first_option)
        row.head, row.head_share = squash((token.head - now) / unit / 2), squash(2 * (token.head - now) / left)
        row.tail, row.tail_share = squash(tail / unit / 4), squash(2 * tail / left)
        row.float = squash((stats.end - end - tail) / unit / 2)
        row.tight, row.blocks, row.mated = it.link >= NO_WAIT, it.link == BLOCK, it.mate >= 0
        if it.mate >= 0:
            arrived = shop.jobs[shop.ops[it.mate].job].release <= now
            row.mate_lag = squash((reaches(shop, it.mate) - reaches(shop, op)) / unit / 2) if arrived else 4.0
        if weights[TARDINESS] > 0:
            row.slack, row.delay_rate = squash((due - end - tail) / unit / 4), squash(cached.delay_rate)
        ready = end + (shop.ops[op + 1].lag if op + 1 < job.stop else 0.0)
