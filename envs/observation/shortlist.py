"""Which jobs and offers are shown. The graph's size, and so the time of a decision, has a bound."""

import numpy as np

from envs.kernel import inlined, kernel
from envs.model.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.observation.cache import FeatureCache
from envs.sim.measures import idle_before, tied_work
from envs.sim.offers import factory_of, within
from envs.sim.records import BLOCK, SAME_MACHINE, Shop
from envs.sim.timing import available, carry_time, has_previous, setup_time

MOST_JOBS = 64
MOST_OFFERS = 5
# From features 2 on. With one, most of the search's schedules of a blocking shop cannot be played.
OFFERS_IN_A_FACTORY = 5
# Enough for a ten-stage line and one operation beyond.
_MOST_STEPS = 11


@inlined
def time_weight(cache: FeatureCache) -> float:
    return cache.stats.weights[MAKESPAN] + cache.stats.weights[TARDINESS]


@kernel
def shortlist_jobs(shop: Shop, cache: FeatureCache, in_units_too: bool) -> int:
    """Fill `shown_jobs`: all active jobs or, of too many, the legal and the most urgent. Returns how many.

    A job that is part of the way through a unit is shown alone, unless the others are wanted `in_units_too`.
    """
    state, shown, count = shop.state, cache.shown_jobs, 0
    if state.locked >= 0 and not in_units_too:
        shown[0] = shop.ops[state.locked].job
        return 1
    for j in shop.active[: state.n_active]:
        job, cached = shop.jobs[j], cache.jobs[j]
        place = count
        if state.n_active > MOST_JOBS:
            due = min(job.due, 1e12) if cache.stats.weights[TARDINESS] > 0 else 0.0
            cached.urgency = shop.ops[job.next].work_left - due - (0.0 if job.legal else 1e13)
            while place > 0 and cache.jobs[shown[place - 1]].urgency < cached.urgency:
                if place < MOST_JOBS:
                    shown[place] = shown[place - 1]
                place -= 1
        if place < MOST_JOBS:
            shown[place] = j
        count = min(count + 1, MOST_JOBS)
    return count


@inlined
def offer_energy(shop: Shop, index: int, work: float) -> float:
    offer = shop.offers[index]
    machine = shop.machines[offer.machine]
    energy = machine.processing_power * work + machine.setup_power * offer.setup
    energy += machine.idle_power * idle_before(shop, offer.machine, offer.begin)
    energy += shop.state.transport_power * offer.carry
    if has_previous(shop, offer.op) and shop.ops[offer.op - 1].link == BLOCK:
        energy += shop.machines[shop.ops[offer.op - 1].machine].blocked_power * (offer.start - offer.arrival)
    return energy


@inlined
def _price_offer(shop: Shop, cache: FeatureCache, index: int) -> None:
    """A first guess at what the offer costs in the user's weighted objective, in operations' worth."""
    stats, offer, cached = cache.stats, shop.offers[index], cache.offers[index]
    machine, unit, weights = shop.machines[offer.machine], stats.time_unit, stats.weights
    work = offer.work + tied_work(shop, offer.op, offer.machine)
    cached.energy = offer_energy(shop, index, work)
    ahead = (machine.workload + work / 2 - stats.mean_workload) / (stats.spread + unit)
    cached.balance = ahead * work / unit
    free = shop.ops[machine.last].free if machine.last >= 0 else 0.0
    busy = machine.workload / free if free > 0 else 1.0
    cached.usage = (busy * (offer.start - free) - (1 - busy) * work) / unit
    time = (offer.start + work + work * cache.machines[offer.machine].price / 2 - shop.state.now) / unit
    cached.cost = (time_weight(cache) + 0.01) * time + weights[ENERGY] * cached.energy / stats.energy_unit
    cached.cost += weights[WORKLOAD_STD] * cached.balance + weights[UTILIZATION] * cached.usage
    cached.keep = False


@inlined
def _keep_cheapest_in(shop: Shop, cache: FeatureCache, j: int, factory: int, most: int) -> None:
    taken = (-np.inf, np.int64(-1))
    for _ in range(most):
        best = (np.inf, np.int64(-1))
        for i in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
            key = (cache.offers[i].cost, np.int64(i))
            if shop.machines[shop.offers[i].machine].factory == factory and taken < key < best:
                best = key
        if best[1] < 0:
            return
        cache.offers[best[1]].keep, taken = True, best


@kernel
def shortlist_offers(shop: Shop, cache: FeatureCache, j: int, legal: bool) -> None:
    """Keep the job's cheapest offers; of a legal job also the first to end, and the cheapest in each factory."""
    job = shop.jobs[j]
    first, stop = job.first_offer, job.stop_offer
    choosing_factory = False
    for i in range(first, stop):
        _price_offer(shop, cache, i)
        choosing_factory |= shop.machines[shop.offers[i].machine].factory >= 0 and factory_of(shop, j) < 0
    most = 1 if shop.state.locked >= 0 or cache.stats.features > 1 else 2
    if legal:
        most = 2 if choosing_factory else MOST_OFFERS
    for _ in range(min(most, stop - first)):
        best = -1
        for i in range(first, stop):
            if not cache.offers[i].keep and (best < 0 or cache.offers[i].cost < cache.offers[best].cost):
                best = i
        cache.offers[best].keep = True
    if not legal:
        return
    for i in range(first, stop):
        if shop.offers[i].end == job.finish:
            cache.offers[i].keep = True
            break
    for factory in range(-1, shop.state.n_factories if choosing_factory else -1):
        _keep_cheapest_in(shop, cache, j, factory, OFFERS_IN_A_FACTORY if cache.stats.features > 1 else 1)


@inlined
def time_for_energy(cache: FeatureCache, time_unit: float, energy_unit: float) -> float:
    """How much time a unit of energy is worth."""
    return cache.stats.weights[ENERGY] * time_unit / energy_unit / (time_weight(cache) + 0.01)


@kernel
def look_ahead(shop: Shop, cache: FeatureCache, index: int, energy_rate: float, own_factory: bool) -> None:
    """Play the job on greedily from an offer: to the end of its unit, and at least one operation.

    With `own_factory` it keeps to the machines that have the factory of the offer's, and stops where there is none.
    """
    offer, cached = shop.offers[index], cache.offers[index]
    home = shop.machines[offer.machine].factory
    job = shop.jobs[offer.job]
    factory = max(factory_of(shop, offer.job), home)
    steps, option, end, least_work = 0, offer.option, offer.end, shop.ops[offer.op].shortest
    cached.ahead_energy, cached.ahead_waste = cached.energy, 0.0
    cached.ahead_work, cached.ahead_setup, cached.ahead_held, cached.scarce_waste = offer.work, offer.setup, 0.0, 0.0
    scarcity, step = 0.0, cache.runners[0]
    step.option, step.start, step.ready = option, offer.start, end
    for op in range(offer.op + 1, min(job.stop, offer.op + _MOST_STEPS)):
        if steps > 0 and shop.ops[op - 1].follow != op:
            break
        here, link = shop.options[option].machine, shop.ops[op - 1].link
        best, choices = (np.inf, option, end, 0.0, 0.0, 0.0, 0.0), 0
        for i in range(shop.ops[op].first_option, shop.ops[op].stop_option):
            m, time = shop.options[i].machine, shop.options[i].time
            seen = shop.machines[m].factory == home if own_factory else within(shop, factory, m)
            if not seen or (link == SAME_MACHINE and m != here):
                continue
            machine, carry, choices = shop.machines[m], carry_time(shop, option, m), choices + 1
            setup = setup_time(shop, m, offer.job) if m != here else 0.0
            start = max(end + carry, available(shop, m) + setup)
            idle = idle_before(shop, m, start - setup) if m != here else 0.0
            held = start - end - carry if link == BLOCK else 0.0
            energy = machine.setup_power * setup + machine.idle_power * idle + shop.state.transport_power * carry
            energy += shop.machines[here].blocked_power * held
            if link != SAME_MACHINE:  # The offer's own energy already counts that work.
                energy += machine.processing_power * time
            if start + time + energy_rate * energy < best[0]:
                best = (start + time + energy_rate * energy, i, start + time, energy, idle + setup + held, setup, held)
        if own_factory and choices == 0:
            break
        steps += 1
        _, option, end, energy, waste, setup, held = best
        step = cache.runners[steps]
        step.option, step.start, step.ready = option, end - shop.options[option].time, end
        cached.ahead_work += shop.options[option].time
        cached.ahead_setup += setup
        cached.ahead_held += held
        # A job is held on the machine of the step before.
        cached.scarce_waste += (waste - held) / max(choices, 1) ** 2 + held * scarcity
        scarcity = 1.0 / max(choices, 1) ** 2
        cached.ahead_energy += energy
        cached.ahead_waste += waste
        least_work += shop.ops[op].shortest
    cached.ahead_end, cached.ahead_delay = end, end - offer.start - least_work
    cached.ahead_waste /= max(steps, 1)
    cached.steps = steps
