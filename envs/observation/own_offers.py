"""The offers that one machine, job or factory may pick, and what it works out of them from its own knowledge."""

import math

import numpy as np

from envs.kernel import inlined, kernel
from envs.observation.cache import FeatureCache
from envs.observation.shortlist import look_ahead, offer_energy, time_for_energy
from envs.sim.measures import positive, tied_work
from envs.sim.records import Shop

MACHINE, JOB, FACTORY = range(3)
MOST_PAIRS = (24, 6, 160)  # of each of those
_LATER_OPERATIONS = 6


@inlined
def _owns(shop: Shop, kind: int, owner: int, index: int) -> bool:
    offer = shop.offers[index]
    key = offer.machine if kind == MACHINE else offer.job if kind == JOB else shop.machines[offer.machine].factory + 1
    return key == owner and (shop.state.locked < 0 or offer.op == shop.state.locked)


@inlined
def card(shop: Shop, kind: int, owner: int, op: int) -> tuple[float, float, int]:
    """An operation's least time and energy, and its number of machines, as the owner knows them."""
    time = energy = np.inf
    choices = 0
    for option in shop.options[shop.ops[op].first_option : shop.ops[op].stop_option]:
        machine = shop.machines[option.machine]
        if kind != FACTORY or machine.factory + 1 == owner:
            time, energy = min(time, option.time), min(energy, option.time * machine.processing_power)
            choices += 1
    return (time, energy, choices) if choices else (0.0, 0.0, 0)


@kernel
def _read_card(shop: Shop, cache: FeatureCache, kind: int, owner: int, j: int) -> None:
    """Note the job's least work and energy that are left, and their operations, as the owner knows them."""
    job, cached = shop.jobs[j], cache.jobs[j]
    cached.card_work, cached.card_energy = shop.ops[job.next].work_left, shop.ops[job.next].energy_left
    cached.card_operations = job.stop - job.next
    if kind == FACTORY and shop.state.n_factories:
        cached.card_work = cached.card_energy = cached.card_operations = 0.0
        for op in range(job.next, job.stop):
            time, energy, choices = card(shop, kind, owner, op)
            cached.card_work += time
            cached.card_energy += energy
            cached.card_operations += choices > 0


@kernel
def shortlist_own(own: np.ndarray, shop: Shop, cache: FeatureCache, kind: int, owner: int) -> tuple[int, float, float]:
    """Fill `own` with its legal offers, in their order. Returns their number, and its units of time and energy.

    A job is legal if it could begin here before any other could end. A machine or job that cannot begin soon has none.
    """
    first, stop = (
        (shop.jobs[owner].first_offer, shop.jobs[owner].stop_offer) if kind == JOB else (0, shop.state.n_offers)
    )
    first_begin = first_end = np.inf
    last_job, work, energy, operations = -1, 0.0, 0.0, 0.0
    for i in range(first, stop):
        if _owns(shop, kind, owner, i):
            offer, cached = shop.offers[i], cache.jobs[shop.offers[i].job]
            if offer.job != last_job:
                _read_card(shop, cache, kind, owner, offer.job)
                work, energy = work + cached.card_work, energy + cached.card_energy
                operations += cached.card_operations
                last_job, cached.first_begin = offer.job, np.inf
            cached.first_begin = min(cached.first_begin, offer.begin)
            first_begin, first_end = min(first_begin, offer.begin), min(first_end, offer.end)
    unit, energy_unit, count = positive(work / max(operations, 1.0)), positive(energy / max(operations, 1.0)), 0
    if last_job < 0 or (kind != FACTORY and shop.state.locked < 0 and first_begin > shop.state.now + unit):
        return 0, unit, energy_unit
    most, rate = min(MOST_PAIRS[kind], len(own)), time_for_energy(cache, unit, energy_unit)
    for i in range(first, stop):
        offer, its = shop.offers[i], cache.offers[i]
        if _owns(shop, kind, owner, i) and (cache.jobs[offer.job].first_begin < first_end or offer.end <= first_end):
            its.tied = tied_work(shop, offer.op, offer.machine)
            its.energy = offer_energy(shop, i, offer.work + its.tied)
            its.rank = offer.end + its.tied + offer.work / 2 + rate * its.energy if kind == JOB else offer.begin
            worst = 0
            for p in range(count if count == most else 0):
                worst = p if cache.offers[own[p]].rank >= cache.offers[own[worst]].rank else worst
            if count == most and its.rank < cache.offers[own[worst]].rank:
                count -= 1
                for p in range(worst, count):
                    own[p] = own[p + 1]
            if count < most:
                own[count] = i
                count += 1
    return count, unit, energy_unit


@kernel
def weigh_own(own: np.ndarray, shop: Shop, cache: FeatureCache, kind: int, rate: float) -> None:
    """Play each offer on as far as the owner sees, and note the best of each job and each machine."""
    for i in own:
        job, machine = cache.jobs[shop.offers[i].job], cache.machines[shop.offers[i].machine]
        job.row = -1
        job.first_end = job.first_through = job.least_energy = job.least_span = np.inf
        machine.node, machine.offers, machine.queue, machine.later = -1, 0, 0.0, 0.0
        machine.best_start = machine.best_setup = np.inf
    for i in own:
        offer, its = shop.offers[i], cache.offers[i]
        job, machine = cache.jobs[offer.job], cache.machines[offer.machine]
        if kind == MACHINE:
            its.ahead_end, its.ahead_work, its.ahead_energy, its.steps = offer.end + its.tied, offer.work, its.energy, 0
            its.ahead_waste = its.ahead_setup = its.ahead_held = its.scarce_waste = 0.0
        else:
            look_ahead(shop, cache, i, rate, kind == FACTORY)
        job.first_end = min(job.first_end, offer.end + its.tied)
        job.first_through = min(job.first_through, its.ahead_end)
        job.least_span = min(job.least_span, offer.work + its.tied)
        job.least_energy = min(job.least_energy, its.ahead_energy)
        machine.best_start = min(machine.best_start, offer.start)
        machine.best_setup = min(machine.best_setup, offer.setup)
        machine.offers += 1
        if kind == MACHINE:
            _tally_later(shop, cache, offer.op, offer.machine)


@inlined
def _tally_later(shop: Shop, cache: FeatureCache, op: int, m: int) -> None:
    """What the job will soon ask of the machine, which is more where that is fast for the operation."""
    for later in shop.ops[op + 1 : min(op + 1 + _LATER_OPERATIONS, shop.jobs[shop.ops[op].job].stop)]:
        for option in shop.options[later.first_option : later.stop_option]:
            if option.machine == m:
                fit = (later.shortest + 1e-9) / (option.time + 1e-9)
                cache.machines[m].later += option.time * fit**2 / math.sqrt(later.stop_option - later.first_option)
