"""What a pair leaves for the jobs that come after it, told by a typical job that follows it along its route.

In a flow line, the last of them sets the makespan. Their pace also says when all factories would be through.
"""

from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.model.objectives import TARDINESS
from envs.observation.cache import FeatureCache
from envs.observation.nodes import squash
from envs.sim.offers import factory_of, within
from envs.sim.records import BLOCK, Shop
from envs.sim.timing import available, ready_time

_ROUNDS = 3


@inlined
def count_unhoused(shop: Shop, cache: FeatureCache) -> int:
    """The released jobs that have yet to get a factory. Their mean operation is the follower's."""
    count, work, operations = 0, cache.stats.time_unit, 1
    for j in shop.active[: shop.state.n_active if shop.state.n_factories else 0]:
        if factory_of(shop, j) < 0:
            job = shop.jobs[j]
            count, work, operations = count + 1, work + shop.ops[job.next].work_left, operations + job.stop - job.next
    cache.stats.follower_time = work / operations
    return count


@kernel
def follow(shop: Shop, cache: FeatureCache, index: int) -> None:
    """Right after `look_ahead`: when the follower would be through the route without the pair's job, and behind it."""
    offer, cached, stats, route = shop.offers[index], cache.offers[index], cache.stats, cache.runners
    factory, least = max(factory_of(shop, offer.job), shop.machines[offer.machine].factory), 0.01 * stats.time_unit
    alone = behind = max(shop.state.now, ready_time(shop, offer.op))
    cached.cycle, cached.scarce_work = least, 0.0
    for k in range(cached.steps + 1):
        op, step = shop.ops[offer.op + k], route[k]
        leaves = route[k + 1].start if op.link == BLOCK and k < cached.steps else step.ready
        first, second, rate, choices = np.inf, np.inf, 0.0, 0
        for i in range(op.first_option, op.stop_option):
            option = shop.options[i]
            if within(shop, factory, option.machine):
                time = stats.follower_time * (option.time + least) / (op.shortest + least)
                free = available(shop, option.machine)
                first = min(first, max(alone, free + stats.setup) + time)
                second = min(second, max(behind, (leaves if i == step.option else free) + stats.setup) + time)
                rate, choices = rate + 1 / (time + stats.setup), choices + 1
        alone, behind, cached.cycle = first, second, max(cached.cycle, 1 / rate)
        cached.scarce_work += (shop.options[step.option].time - stats.follower_time) / choices**2
    cached.follower_alone, cached.follower_behind = alone, behind


@inlined
def _opens_factory(shop: Shop, offers: np.ndarray, p: int) -> bool:
    """Whether it is the first pair that would put its job in its factory. A job's pairs stand together."""
    offer = shop.offers[offers[p]]
    factory = shop.machines[offer.machine].factory
    while p > 0 and shop.offers[offers[p - 1]].job == offer.job:
        p -= 1
        if shop.machines[shop.offers[offers[p]].machine].factory == factory:
            return False
    return factory >= 0 and factory_of(shop, offer.job) < 0


@kernel
def find_horizon(shop: Shop, cache: FeatureCache, offers: np.ndarray, unhoused: int) -> None:
    """When the jobs with no factory would be through theirs, were each to end a follower in each of its cycles.

    It stands while a job is on its way through a unit. Where no factory is chosen, it is the estimated makespan.
    """
    stats, now, jobs, last = cache.stats, shop.state.now, 0, -1
    if shop.state.locked >= 0 and stats.horizon > now:
        return
    for p, i in enumerate(offers):
        cache.offers[i].opens = _opens_factory(shop, offers, p)
        if cache.offers[i].opens and shop.offers[i].job != last:
            jobs, last = jobs + 1, shop.offers[i].job
    span = np.inf
    for _ in range(_ROUNDS if jobs else 0):
        pace = head_start = 0.0
        for i in offers:
            it = cache.offers[i]
            # A factory that is busy past the horizon gets none of them.
            if it.opens and it.follower_alone - now - it.cycle < span:
                pace, head_start = pace + 1 / it.cycle, head_start + (it.follower_alone - now) / it.cycle - 1
        span = (jobs * unhoused + head_start) / pace if pace else span
    stats.horizon = now + span if jobs else stats.end


@kernel
def describe_follower(row: Any, shop: Shop, cache: FeatureCache, index: int) -> None:
    offer, cached, stats = shop.offers[index], cache.offers[index], cache.stats
    unit, last = stats.time_unit, shop.ops[offer.op + cached.steps]
    headway, tail = cached.follower_behind - cached.follower_alone, last.work_left - last.shortest
    horizon = max(stats.horizon, stats.last_end) if tail == 0 else stats.horizon
    row.headway, row.headway_share = squash(2 * headway / unit), squash(headway / cached.cycle)
    row.cycle, row.scarce_work = squash(2 * cached.cycle / unit), squash(2 * cached.scarce_work / unit)
    row.follower_overrun = squash((cached.follower_behind - horizon) / unit)
    row.horizon_overrun = squash((cached.ahead_end - horizon) / unit)
    row.room = squash((horizon - cached.ahead_end) / cached.cycle / 2)
    row.tail_overrun = squash((cached.ahead_end + tail - stats.end) / unit / 2)
    if stats.weights[TARDINESS] > 0:
        row.route_slack = squash(min((shop.jobs[offer.job].due - cached.ahead_end - tail) / unit / 4, 100.0))
