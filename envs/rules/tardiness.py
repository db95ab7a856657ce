"""The field's standard rules for tardiness. Each gives a key, and the job with the least goes first.

An operation's time is its shortest, and a job's work is the sum of those. docs/solving.md cites the sources.
"""

import math

import numpy as np

from envs.kernel import inlined, kernel
from envs.sim.offers import factory_of, within
from envs.sim.records import Shop
from envs.sim.timing import available, ready_time

# Stands in for a missing due date: later than any real one, yet safe to multiply by a weight of 0.
NEVER = 1e15
# As Vepsalainen and Morton set them: a wait for each unit of work, and how far ahead ATC and COVERT look.
_WAIT, _ATC_REACH, _COVERT_REACH = 2.0, 3.0, 2.0
TINY = 1e-9


@kernel
def survey_queues(shop: Shop) -> float:
    """Share each waiting operation evenly among its machines' queues. Returns the mean time of those operations."""
    for machine in shop.machines[: shop.state.n_machines]:
        machine.queue = 0.0
    total, count = 0.0, 0
    for j in shop.active[: shop.state.n_active]:
        job = shop.jobs[j]
        if job.legal:
            total, count = total + shop.ops[job.next].shortest, count + 1
        if ready_time(shop, job.next) <= shop.state.now:
            for offer in shop.offers[job.first_offer : job.stop_offer]:
                shop.machines[offer.machine].queue += offer.work / (job.stop_offer - job.first_offer)
    return max(total / max(count, 1), TINY)


@inlined
def _slack(shop: Shop, j: int) -> float:
    return min(shop.jobs[j].due, NEVER) - shop.state.now - shop.ops[shop.jobs[j].next].work_left


@inlined
def weighted_time(shop: Shop, j: int) -> float:
    """The key of ATC for a job with no slack."""
    return math.log(max(shop.ops[shop.jobs[j].next].shortest, TINY) / max(shop.jobs[j].weight, TINY))


@inlined
def apparent_tardiness_cost(shop: Shop, j: int, mean_time: float) -> float:
    """As a logarithm, so that jobs with much slack still differ."""
    op = shop.ops[shop.jobs[j].next]
    spare = max(0.0, _slack(shop, j) - _WAIT * (op.work_left - op.shortest))
    return weighted_time(shop, j) + spare / (_ATC_REACH * mean_time)


@inlined
def cost_over_time(shop: Shop, j: int) -> float:
    op = shop.ops[shop.jobs[j].next]
    chance = max(0.0, 1 - max(0.0, _slack(shop, j)) / max(_COVERT_REACH * _WAIT * op.work_left, TINY))
    return -shop.jobs[j].weight * chance / max(op.shortest, TINY)


@inlined
def modified_operation_due_date(shop: Shop, j: int) -> float:
    """The time from release to due date is shared among the operations as their work is."""
    job, op = shop.jobs[j], shop.ops[shop.jobs[j].next]
    through = 1 - (op.work_left - op.shortest) / max(shop.ops[job.first].work_left, TINY)
    return max(job.release + (min(job.due, NEVER) - job.release) * through, shop.state.now + op.shortest)


@inlined
def time_queue_and_slack(shop: Shop, j: int) -> float:
    """The next queue is the shortest among the machines of the job's following operation."""
    job, queue = shop.jobs[j], 0.0
    if job.next + 1 < job.stop:
        queue = np.inf
        for option in shop.options[shop.ops[job.next + 1].first_option : shop.ops[job.next + 1].stop_option]:
            if within(shop, factory_of(shop, j), option.machine):
                ahead = available(shop, option.machine) - shop.state.now + shop.machines[option.machine].queue
                queue = min(queue, ahead)
    return shop.ops[job.next].shortest + queue + min(0.0, _slack(shop, j))
