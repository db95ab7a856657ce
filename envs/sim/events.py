"""The clock: arrivals and breakdowns come to light as it moves, and never sooner. Closures pause work as they come."""

import numpy as np

from envs.kernel import inlined, kernel
from envs.sim.closures import closure_after
from envs.sim.commit import commit
from envs.sim.offers import make_offers
from envs.sim.records import DECIDING, DONE, WAITING, Shop
from envs.sim.timing import settle, slack


@inlined
def _next_arrival(shop: Shop) -> float:
    return shop.jobs[shop.arrivals[shop.state.arrived]].release if shop.state.arrived < shop.state.n_jobs else np.inf


@inlined
def _next_breakdown(shop: Shop) -> float:
    return shop.breakdowns[shop.state.broken].start if shop.state.broken < shop.state.n_breakdowns else np.inf


@inlined
def arrive(shop: Shop) -> None:
    state = shop.state
    j = shop.arrivals[state.arrived]
    state.arrived += 1
    shop.active[state.n_active] = j
    state.n_active += 1
    shop.ops[shop.ops[shop.jobs[j].first].head].waits -= 1


@kernel
def unsettle(shop: Shop) -> None:
    """Fix what has begun or started by now, and forget the times of the rest."""
    state = shop.state
    past = state.now - slack(state.now)
    while state.open < state.n_log and shop.ops[shop.log[state.open]].free < past:
        shop.ops[shop.log[state.open]].started = True
        state.open += 1
    for op in shop.log[state.open : state.n_log]:
        it = shop.ops[op]
        it.started = it.started or it.start < past
        it.begun = it.begun or it.begin < past
        if not it.started:
            it.start = 0.0


@kernel
def pause(shop: Shop, m: int, down: float, up: float) -> None:
    state, machine = shop.state, shop.machines[m]
    length = up - max(machine.down_until, down)
    if length <= 0:
        return
    machine.down_until = up
    unsettle(shop)
    future = state.now + slack(state.now)
    for op in shop.log[state.open : state.n_log]:
        it = shop.ops[op]
        if it.machine == m:
            if it.started and it.end > future:
                it.end += length
            elif it.begun and it.setup_end > future:
                it.setup_end += length
    settle(shop, state.open)


@inlined
def _needed_from(shop: Shop, m: int) -> float:
    """When the first work begins that is committed to the machine and not yet done."""
    op, begin = shop.machines[m].last, np.inf
    while op >= 0 and shop.ops[op].end >= shop.state.now - slack(shop.state.now):
        op, begin = shop.ops[op].before, shop.ops[op].begin
    return begin


@inlined
def _last_closures_from(shop: Shop, m: int, needed: float) -> float:
    """A moment after which only the last few of the machine's closures come before it is needed."""
    machine, period = shop.machines[m], np.inf
    for closure in shop.closures[machine.first_repeating : machine.stop_closure]:
        period = min(period, closure.every)
    return needed - 2 * period if needed < np.inf else needed


@kernel
def _close(shop: Shop, moment: float, quiet_until: float) -> None:
    """Take the closures that begin by the moment. An idle machine skips all but the last, which set `last_event`."""
    shop.state.next_closure = np.inf
    for m in range(shop.state.n_machines):
        machine = shop.machines[m]
        while machine.closes <= moment:
            needed = min(quiet_until, _needed_from(shop, m))
            if needed < machine.opens:
                pause(shop, m, machine.closes, machine.opens)
            since = max(_last_closures_from(shop, m, needed), machine.opens)
            machine.closes, machine.opens = closure_after(shop.closures, machine, since)
        shop.state.next_closure = min(shop.state.next_closure, machine.closes)


@kernel
def reveal(shop: Shop, quiet_until: float) -> None:
    """Take in all that has happened by now. Nothing will be committed before `quiet_until`."""
    state = shop.state
    moment = state.now + slack(state.now)
    if min(_next_arrival(shop), _next_breakdown(shop), state.next_closure) <= moment:
        state.last_event = state.now
    while _next_arrival(shop) <= moment:
        arrive(shop)
    if state.next_closure <= moment:
        _close(shop, moment, quiet_until)
    while _next_breakdown(shop) <= moment:
        breakdown = shop.breakdowns[state.broken]
        state.broken += 1
        pause(shop, breakdown.machine, breakdown.start, breakdown.start + breakdown.duration)


@kernel
def advance(shop: Shop) -> None:
    """Go on to the next real choice, the horizon, or the end."""
    state = shop.state
    while True:
        moment = make_offers(shop)
        if state.locked < 0:
            arrival = _next_arrival(shop)
            event = min(arrival, _next_breakdown(shop), state.next_closure)
            if min(event, moment) == np.inf:
                state.status = DONE
                return
            if min(event, moment) > state.horizon + slack(state.horizon):
                state.status = WAITING
                return
            state.now = state.last_event = max(state.now, min(event, moment))
            if event <= state.now + slack(state.now):
                reveal(shop, min(moment, arrival, state.horizon))
                continue
        # The first decision is asked even when it is forced, so that every episode has one.
        if state.n_legal > 1 or state.n_log == 0:
            state.status = DECIDING
            return
        for j in shop.active[: state.n_active]:
            if shop.jobs[j].legal:
                commit(shop, shop.jobs[j].first_offer)
                break


@kernel
def take(shop: Shop, offer: int) -> None:
    """Make one decision."""
    shop.state.decisions += 1
    commit(shop, offer)
    advance(shop)
