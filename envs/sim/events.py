"""The clock: arrivals and breakdowns come to light as it moves, and never sooner."""

import numpy as np

from envs.kernel import inlined, kernel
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
def _arrive(shop: Shop) -> None:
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
def _break_down(shop: Shop) -> None:
    state, breakdown = shop.state, shop.breakdowns[shop.state.broken]
    state.broken += 1
    machine = shop.machines[breakdown.machine]
    pause = breakdown.start + breakdown.duration - max(machine.down_until, breakdown.start)
    if pause <= 0:
        return
    machine.down_until = breakdown.start + breakdown.duration
    unsettle(shop)
    future = state.now + slack(state.now)
    for op in shop.log[state.open : state.n_log]:
        it = shop.ops[op]
        if it.machine == breakdown.machine:
            if it.started and it.end > future:
                it.end += pause
            elif it.begun and it.setup_end > future:
                it.setup_end += pause
    settle(shop, state.open)


@kernel
def reveal(shop: Shop, moment: float) -> None:
    while _next_arrival(shop) <= moment:
        _arrive(shop)
    while _next_breakdown(shop) <= moment:
        _break_down(shop)


@kernel
def advance(shop: Shop) -> None:
    """Go on to the next real choice, the horizon, or the end."""
    state = shop.state
    while True:
        moment = make_offers(shop)
        if state.locked < 0:
            event = min(_next_arrival(shop), _next_breakdown(shop))
            if min(event, moment) == np.inf:
                state.status = DONE
                return
            if min(event, moment) > state.horizon:
                state.status = WAITING
                return
            state.now = max(state.now, min(event, moment))
            if event <= moment:
                reveal(shop, event)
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
