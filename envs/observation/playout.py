"""Two quick rules that play the released jobs to their end, from one offer.

A playout keeps no schedule and is no simulator: it knows transport, setups and staying on a machine, but lets a job
wait where the shop would block or forbid it. The constants were chosen on generated validation instances.
"""

import math
from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.objectives import ENERGY, MAKESPAN, TARDINESS
from envs.observation.notes import Notes
from envs.observation.shortlist import time_weight
from envs.sim.measures import energy_so_far, switched_on
from envs.sim.records import SAME_MACHINE, WAIT, Shop
from envs.sim.timing import available, carry_time, free_after, has_previous, ready_time, setup_after

# A rule takes the job that can start first. But a job may pass another by a share of its work left, less a share of
# its operation's time; and by some mean operation times for each unit of urgency.py's leisure.
_WORK_LEFT, _OWN_TIME, _LEISURE = (0.06, 0.25), (0.09, 0.0), 0.25
# How much a slower machine than the job's quickest counts against it.
_DETOUR = 0.5


@kernel
def price_machines(shop: Shop, notes: Notes) -> None:
    """What a unit of each machine's time costs the rule. It is fixed between arrivals, so the rule keeps its plan."""
    sight, n = notes.sight, shop.state.n_machines
    if sight.priced == sight.arrived:
        return
    sight.priced, sight.detours, typical = sight.arrived, shop.state.has_transport, 0.0
    sight.energy_rate = sight.weights[ENERGY] * sight.time_unit / sight.energy_unit / (time_weight(notes) + 0.01)
    for m in range(n):
        typical += math.log(notes.machines[m].price) / n
    for m in range(n):
        machine = shop.machines[m]
        notes.lanes[m].rate = math.exp(math.log(notes.machines[m].price) - typical)
        notes.lanes[m].rate += sight.energy_rate * machine.processing_power
        sight.detours |= machine.setups >= 0 or machine.first_setups >= 0


@inlined
def rank(shop: Shop, notes: Notes, j: int, op: int, start: float, time: float) -> float:
    """The rule that `sight.rule` numbers takes the least."""
    it, sight = shop.ops[op], notes.sight
    urgency = _WORK_LEFT[sight.rule] * it.work_left - _OWN_TIME[sight.rule] * it.shortest
    urgency *= 1 - sight.weights[TARDINESS]
    urgency -= _LEISURE * sight.weights[TARDINESS] * sight.time_unit * notes.jobs[j].leisure
    return start - urgency + _DETOUR * (time - it.shortest)


@inlined
def _choose_machine(shop: Shop, notes: Notes, runner: Any) -> None:
    op, sight = shop.ops[runner.op], notes.sight
    least, chosen, when = np.inf, op.first_option, 0.0
    if sight.detours or runner.stays:
        for i in range(op.first_option, op.stop_option):
            m = shop.options[i].machine
            lane, carry = notes.lanes[m], carry_time(shop, runner.last, m) if runner.last >= 0 else 0.0
            start = max(runner.ready + carry, lane.free + setup_after(shop, m, lane.job, runner.job))
            cost = start + shop.options[i].time * lane.rate + sight.energy_rate * shop.state.transport_power * carry
            if cost < least and not (runner.stays and m != shop.options[runner.last].machine):
                least, chosen, when = cost, i, start
    else:
        for i in range(np.uint32(op.first_option), np.uint32(op.stop_option)):
            lane = notes.lanes[np.uint32(shop.options[i].machine)]
            start = max(runner.ready, lane.free)
            cost = start + shop.options[i].time * lane.rate
            if cost < least:
                least, chosen, when = cost, np.int64(i), start
    runner.option, runner.machine, runner.start = chosen, shop.options[chosen].machine, when
    runner.rank = rank(shop, notes, runner.job, runner.op, when, shop.options[chosen].time)


@inlined
def _line_up(shop: Shop, notes: Notes, offer: Any) -> int:
    """Copy the present. Returns the runner of the offer, which is to go first."""
    first = 0
    for m in range(shop.state.n_machines):
        lane = notes.lanes[m]
        lane.free, lane.job = available(shop, m), shop.machines[m].last_job
        lane.idle_since = free_after(shop, shop.machines[m].last) if switched_on(shop, m) else np.inf
    for i in range(shop.state.n_active):
        runner, j = notes.runners[i], shop.active[i]
        runner.job, runner.op, runner.ready = j, shop.jobs[j].next, ready_time(shop, shop.jobs[j].next)
        runner.last = shop.ops[runner.op - 1].option if has_previous(shop, runner.op) else -1
        # Those on the machine of the last commitment choose again, so at first all do.
        runner.machine, runner.stays = offer.machine, False
        if j == offer.job:
            first, runner.option, runner.start = i, offer.option, offer.start
    return first


@inlined
def _energy(shop: Shop, notes: Notes, runner: Any) -> float:
    """Of the runner's operation, with the transport, wait and setup before it."""
    m, time = runner.machine, shop.options[runner.option].time
    lane, machine = notes.lanes[m], shop.machines[m]
    setup = setup_after(shop, m, lane.job, runner.job)
    energy = machine.idle_power * max(0.0, runner.start - setup - lane.idle_since) + machine.setup_power * setup
    if shop.state.has_transport and runner.last >= 0:
        energy += shop.state.transport_power * carry_time(shop, runner.last, m)
    return energy + machine.processing_power * time


@kernel
def play_out(shop: Shop, notes: Notes, index: int) -> None:
    """Note on the offer the makespan, tardiness, energy and mean end of the machines that the rule then reaches."""
    state, note = shop.state, notes.offers[index]
    turn, running = _line_up(shop, notes, shop.offers[index]), state.n_active
    note.final_tardiness, note.final_energy = state.tardiness, energy_so_far(shop)
    while running > 0:
        runner = notes.runners[turn]
        m, time, link = runner.machine, shop.options[runner.option].time, shop.ops[runner.op].link
        lane = notes.lanes[m]
        if notes.sight.weights[ENERGY] > 0:
            note.final_energy += _energy(shop, notes, runner)
        lane.free = lane.idle_since = runner.ready = runner.start + time
        lane.job = runner.job
        runner.op, runner.last, runner.stays = runner.op + 1, runner.option, link == SAME_MACHINE
        job, tied = shop.jobs[runner.job], link != WAIT
        if runner.op == job.stop:
            note.final_tardiness += job.weight * max(0.0, runner.ready - job.due)
            running, tied = running - 1, False
            for i in range(turn, running):  # In order, since ties go to the first.
                notes.runners[i] = notes.runners[i + 1]
        least, best = np.inf, np.int64(0)
        for i in range(np.uint32(running)):
            runner = notes.runners[i]
            if runner.machine == m:
                _choose_machine(shop, notes, runner)
            if runner.rank < least:
                least, best = runner.rank, np.int64(i)
        turn = turn if tied else int(best)
    note.final_end = note.final_flow = 0.0
    for lane in notes.lanes[: state.n_machines]:
        note.final_end = max(note.final_end, lane.free)
        note.final_flow += lane.free / state.n_machines


@inlined
def weighted(notes: Notes, index: int) -> float:
    """The user's objective after the offer's playout, as a makespan."""
    note, weights, scales = notes.offers[index], notes.sight.weights, notes.sight.seen_scales
    others = weights[TARDINESS] * note.final_tardiness / scales[TARDINESS]
    others += weights[ENERGY] * note.final_energy / scales[ENERGY]
    return weights[MAKESPAN] * note.final_end + scales[MAKESPAN] * others
