"""Which jobs and offers are shown. The graph's size, and so the time of a decision, has a bound."""

import numpy as np

from envs.kernel import inlined, kernel
from envs.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation.notes import Notes
from envs.rules import tied_work
from envs.sim.measures import idle_before
from envs.sim.offers import factory_of, within
from envs.sim.records import BLOCK, SAME_MACHINE, Shop
from envs.sim.timing import available, carry_time, has_previous, setup_time

MOST_JOBS = 64
MOST_OFFERS = 5
# Enough for a ten-stage line and one operation beyond.
_MOST_STEPS = 11


@inlined
def time_weight(notes: Notes) -> float:
    return notes.sight.weights[MAKESPAN] + notes.sight.weights[TARDINESS]


@kernel
def shortlist_jobs(shop: Shop, notes: Notes) -> int:
    """Fill `shown_jobs`: all active jobs or, of too many, the legal and the most urgent. Returns how many."""
    state, shown, count = shop.state, notes.shown_jobs, 0
    for j in shop.active[: state.n_active]:
        job, note = shop.jobs[j], notes.jobs[j]
        place = count
        if state.n_active > MOST_JOBS:
            due = min(job.due, 1e12) if notes.sight.weights[TARDINESS] > 0 else 0.0
            note.urgency = shop.ops[job.next].work_left - due - (0.0 if job.legal else 1e13)
            while place > 0 and notes.jobs[shown[place - 1]].urgency < note.urgency:
                if place < MOST_JOBS:
                    shown[place] = shown[place - 1]
                place -= 1
        if place < MOST_JOBS:
            shown[place] = j
        count = min(count + 1, MOST_JOBS)
    return count


@inlined
def _price_offer(shop: Shop, notes: Notes, index: int) -> None:
    """A first guess at what the offer costs in the user's weighted objective, in operations' worth."""
    sight, offer, note = notes.sight, shop.offers[index], notes.offers[index]
    machine, unit, weights = shop.machines[offer.machine], sight.time_unit, sight.weights
    work = offer.work + tied_work(shop, offer.op, offer.machine)
    note.energy = machine.processing_power * work + machine.setup_power * offer.setup
    note.energy += machine.idle_power * idle_before(shop, offer.machine, offer.begin)
    note.energy += shop.state.transport_power * offer.carry
    if has_previous(shop, offer.op) and shop.ops[offer.op - 1].link == BLOCK:
        note.energy += shop.machines[shop.ops[offer.op - 1].machine].blocked_power * (offer.start - offer.arrival)
    ahead = (machine.workload + work / 2 - sight.mean_workload) / (sight.spread + unit)
    note.balance = ahead * work / unit
    free = shop.ops[machine.last].free if machine.last >= 0 else 0.0
    busy = machine.workload / free if free > 0 else 1.0
    note.usage = (busy * (offer.start - free) - (1 - busy) * work) / unit
    time = (offer.start + work + work * notes.machines[offer.machine].price / 2 - shop.state.now) / unit
    note.cost = (time_weight(notes) + 0.01) * time + weights[ENERGY] * note.energy / sight.energy_unit
    note.cost += weights[WORKLOAD_STD] * note.balance + weights[UTILIZATION] * note.usage
    note.keep = False


@kernel
def shortlist_offers(shop: Shop, notes: Notes, j: int, legal: bool) -> None:
    """Keep the job's cheapest offers; of a legal job also the first to end, and the cheapest in each factory."""
    job = shop.jobs[j]
    first, stop = job.first_offer, job.stop_offer
    choosing_factory = False
    for i in range(first, stop):
        _price_offer(shop, notes, i)
        choosing_factory |= shop.machines[shop.offers[i].machine].factory >= 0 and factory_of(shop, j) < 0
    most = 1 if shop.state.locked >= 0 else 2
    if legal:
        most = 2 if choosing_factory else MOST_OFFERS
    for _ in range(min(most, stop - first)):
        best = -1
        for i in range(first, stop):
            if not notes.offers[i].keep and (best < 0 or notes.offers[i].cost < notes.offers[best].cost):
                best = i
        notes.offers[best].keep = True
    if not legal:
        return
    for i in range(first, stop):
        if shop.offers[i].end == job.finish:
            notes.offers[i].keep = True
            break
    for factory in range(-1, shop.state.n_factories if choosing_factory else -1):
        best = -1
        for i in range(first, stop):
            inside = shop.machines[shop.offers[i].machine].factory == factory
            if inside and (best < 0 or notes.offers[i].cost < notes.offers[best].cost):
                best = i
        if best >= 0:
            notes.offers[best].keep = True


@kernel
def look_ahead(shop: Shop, notes: Notes, index: int) -> None:
    """Play the job on greedily from an offer: to the end of its unit, and at least one operation."""
    offer, note, sight = shop.offers[index], notes.offers[index], notes.sight
    job = shop.jobs[offer.job]
    factory = max(factory_of(shop, offer.job), shop.machines[offer.machine].factory)
    energy_rate = sight.weights[ENERGY] * sight.time_unit / sight.energy_unit / (time_weight(notes) + 0.01)
    steps, option, end, least_work = 0, offer.option, offer.end, shop.ops[offer.op].shortest
    note.ahead_energy, note.ahead_waste = note.energy, 0.0
    for op in range(offer.op + 1, min(job.stop, offer.op + _MOST_STEPS)):
        if steps > 0 and shop.ops[op - 1].follow != op:
            break
        here, link = shop.options[option].machine, shop.ops[op - 1].link
        best = (np.inf, option, end, 0.0, 0.0)
        steps += 1
        for i in range(shop.ops[op].first_option, shop.ops[op].stop_option):
            m, time = shop.options[i].machine, shop.options[i].time
            if not within(shop, factory, m) or (link == SAME_MACHINE and m != here):
                continue
            machine, carry = shop.machines[m], carry_time(shop, option, m)
            setup = setup_time(shop, m, offer.job) if m != here else 0.0
            start = max(end + carry, available(shop, m) + setup)
            idle = idle_before(shop, m, start - setup) if m != here else 0.0
            held = start - end - carry if link == BLOCK else 0.0
            energy = machine.setup_power * setup + machine.idle_power * idle + shop.state.transport_power * carry
            energy += shop.machines[here].blocked_power * held
            if link != SAME_MACHINE:  # The offer's own energy already counts that work.
                energy += machine.processing_power * time
            if start + time + energy_rate * energy < best[0]:
                best = (start + time + energy_rate * energy, i, start + time, energy, idle + setup + held)
        _, option, end, energy, waste = best
        note.ahead_energy += energy
        note.ahead_waste += waste
        least_work += shop.ops[op].shortest
    note.ahead_end, note.ahead_delay = end, end - offer.start - least_work
    note.ahead_waste /= max(steps, 1)
