"""What can be committed next: each ready operation on each machine that it may use."""

import numpy as np

from envs.kernel import inlined, kernel
from envs.sim.records import SAME_MACHINE, Shop
from envs.sim.timing import (
    around_closures,
    available,
    carry_time,
    free_after,
    has_previous,
    ready_time,
    setup_time,
    slack,
)


@inlined
def factory_of(shop: Shop, job: int) -> int:
    return shop.jobs[shop.jobs[job].leader].factory


@inlined
def within(shop: Shop, factory: int, machine: int) -> bool:
    """Whether a job that belongs to `factory` may use the machine."""
    home = shop.machines[machine].factory
    return factory < 0 or home < 0 or home == factory


@inlined
def _may_use(shop: Shop, op: int, machine: int) -> bool:
    if has_previous(shop, op) and shop.ops[op - 1].link == SAME_MACHINE:
        return shop.ops[op - 1].machine == machine
    return within(shop, factory_of(shop, shop.ops[op].job), machine)


@inlined
def carry_to(shop: Shop, op: int, machine: int) -> float:
    return carry_time(shop, shop.ops[op - 1].option, machine) if has_previous(shop, op) else 0.0


@inlined
def _mate_option(shop: Shop, mate: int, machine: int) -> int:
    for option in range(shop.ops[mate].first_option, shop.ops[mate].stop_option):
        if shop.options[option].machine == machine and _may_use(shop, mate, machine):
            return option
    return -1


@inlined
def _offer_operation(shop: Shop, op: int) -> None:
    it = shop.ops[op]
    job = shop.jobs[it.job]
    for option in range(it.first_option, it.stop_option):
        machine = shop.options[option].machine
        mate_option = _mate_option(shop, it.mate, machine) if it.mate >= 0 else -1
        if not _may_use(shop, op, machine) or (it.mate >= 0 and mate_option < 0):
            continue
        offer = shop.offers[shop.state.n_offers]
        shop.state.n_offers += 1
        offer.job, offer.op, offer.option, offer.mate_option, offer.machine = it.job, op, option, mate_option, machine
        offer.work, offer.carry = shop.options[option].time, carry_to(shop, op, machine)
        offer.arrival = ready_time(shop, op) + offer.carry
        if it.mate >= 0:
            carry = carry_to(shop, it.mate, machine)
            offer.work += shop.options[mate_option].time
            offer.carry += carry
            offer.arrival = max(offer.arrival, ready_time(shop, it.mate) + carry)
        floor = available(shop, machine)
        offer.setup = setup_time(shop, machine, it.job)
        offer.start = max(floor + offer.setup, offer.arrival)
        offer.begin = max(floor, offer.start - offer.setup)
        offer.end = offer.start + offer.work
        if shop.machines[machine].first_closure < shop.machines[machine].stop_closure:
            # Whoever chooses sees a pause as a later start. One pass makes its offers at the last event, and stored
            # policies rest on that, so a live shop judges the setup from then too.
            host = shop.machines[machine]
            floor = max(shop.state.last_event, host.down_until, free_after(shop, host.last))
            start = max(around_closures(shop, machine, floor, offer.setup), offer.start)
            offer.end = around_closures(shop, machine, start, offer.work)
            offer.start = offer.end - offer.work
        job.begin, job.finish = min(job.begin, offer.begin), min(job.finish, offer.end)


@kernel
def _shun_failed(shop: Shop, j: int) -> None:
    """Of the offers just made, those on a failed machine stay only if no other machine would be done sooner."""
    job, soonest = shop.jobs[j], np.inf
    first, stop = job.first_offer, shop.state.n_offers
    for offer in shop.offers[first:stop]:
        if shop.machines[offer.machine].failed_until < np.inf:
            soonest = min(soonest, offer.end)
    if soonest == np.inf:
        return
    shop.state.n_offers, job.begin, job.finish = first, np.inf, soonest
    for index in range(first, stop):
        offer = shop.offers[index]
        until = shop.machines[offer.machine].failed_until
        if until <= shop.state.now + slack(shop.state.now) or (until < np.inf and offer.end <= soonest):
            job.begin, shop.offers[shop.state.n_offers] = min(job.begin, offer.begin), offer
            shop.state.n_offers += 1


@kernel
def make_offers(shop: Shop) -> float:
    """List the offers, mark the legal jobs, and return the earliest moment at which any offer begins.

    A job is legal if it could begin before any offer could end: to pass over all of those would only waste time.
    """
    state = shop.state
    state.n_offers = state.n_legal = 0
    first_begin = state.first_finish = np.inf
    for j in shop.active[: state.n_active]:
        job = shop.jobs[j]
        job.first_offer, job.begin, job.finish = state.n_offers, np.inf, np.inf
        op = shop.ops[job.next]
        if job.next == state.locked or (op.head == job.next and op.waits == 0):
            _offer_operation(shop, job.next)
            if state.failed_until > state.now:
                _shun_failed(shop, j)
        job.stop_offer = state.n_offers
        if state.locked < 0 or job.next == state.locked:
            first_begin, state.first_finish = min(first_begin, job.begin), min(state.first_finish, job.finish)
    for j in shop.active[: state.n_active]:
        job = shop.jobs[j]
        if state.locked >= 0:
            job.legal = job.next == state.locked
        else:
            job.legal = job.begin < np.inf and (job.begin < state.first_finish or job.finish <= state.first_finish)
        if job.legal:
            state.n_legal += job.stop_offer - job.first_offer
    return first_begin
