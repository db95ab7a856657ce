"""Rules on very many jobs. The simulator makes every waiting job's offers in each decision. Here each machine has a
queue, a decision reads only those of the machines that are free, and only the chosen job's offers are made."""

from typing import Any, NamedTuple

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.rules import compiled
from envs.rules.compiled import ATC, PT_WINQ_SL, best_offer, choose, job_key, prepare
from envs.rules.names import Rule
from envs.rules.play import play_rule
from envs.rules.tardiness import TINY, weighted_time
from envs.sim.commit import commit
from envs.sim.events import advance, reveal
from envs.sim.offers import carry_to, make_offers
from envs.sim.records import Shop, episode, record
from envs.sim.timing import available, ready_time, setup_time, slack

# With fewer, to offer every job in each decision is as quick.
_LEAST_JOBS = 200
# Their keys do not fall while a job waits.
_STEADY = tuple(map(compiled.JOB_RULES.index, ("fifo", "spt", "lpt", "edd", "mwkr", "mod", *compiled.JOB_SHOP_RULES)))
_DRAWN_JOBS = compiled.ANY_JOB, compiled.ANY_JOB_RULE
_DRAWN_MACHINES = compiled.ANY_MACHINE, compiled.ANY_MACHINE_RULE
# An operation in one machine's queue. rank: its job's place by release.
# least: what its key will never be below. share: once `_survey` knows it, its part of the queue.
# there: it has reached the machine, so that no pause can put it off any more.
_WAITER = record(floats="work shortest least share", ints="job op rank there")


class _Queues(NamedTuple):
    waiters: np.ndarray  # _WAITER, machine by machine
    firsts: np.ndarray  # [machine]
    stops: np.ndarray
    ranks: np.ndarray  # [job]
    places: np.ndarray  # [rank]: among the jobs that are not done, as a draw counts them
    taken: np.ndarray  # [operation]: it leaves a queue when that is next read
    legal: np.ndarray  # [job]: the length of the log when it was last marked as legal


def play_whole(batch: Shop, b: int, rule: Rule) -> None:
    """Row `b` from its first decision to its end, as `play_rule` would. Queues know no matings and no plug-ins."""
    jobs, ops, machines = batch.state[b, 0][["n_jobs", "n_ops", "n_machines"]].tolist()
    (job, machine), mated = rule, batch.ops[b, :ops]["mate"].max() >= 0
    if jobs < _LEAST_JOBS or mated or not (isinstance(job, int) and isinstance(machine, int)):
        return play_rule(batch, b, rule)
    options = batch.options[b, : batch.ops[b, ops - 1]["stop_option"]]
    room = np.bincount(options["machine"], minlength=machines)
    waiters, firsts, ranks = np.zeros(len(options), _WAITER), room.cumsum() - room, np.argsort(batch.arrivals[b, :jobs])
    queues = _Queues(waiters, firsts, firsts.copy(), ranks, np.arange(jobs), np.zeros(ops, bool), np.zeros(jobs, int))
    _play(batch, b, queues, options["time"].min(), job, machine)


@kernel
def _offer(shop: Shop, j: int) -> None:
    """It becomes the only active job."""
    shop.active[0], shop.state.n_active = j, 1
    make_offers(shop)


@kernel
def _enqueue(shop: Shop, queues: _Queues, in_order: bool) -> None:
    """The active jobs move to their machines' queues."""
    make_offers(shop)
    shop.state.n_active = 0
    for offer in shop.offers[: shop.state.n_offers]:
        place, rank = queues.stops[offer.machine], queues.ranks[offer.job]
        queues.stops[offer.machine] += 1
        while in_order and place > queues.firsts[offer.machine] and queues.waiters[place - 1].rank > rank:
            queues.waiters[place] = queues.waiters[place - 1]
            place -= 1
        it = queues.waiters[place]
        it.work, it.job, it.op, it.rank = offer.work, offer.job, offer.op, rank
        it.shortest, it.least, it.share, it.there = shop.ops[offer.op].shortest, -np.inf, np.inf, False


@inlined
def _begin(shop: Shop, waiter: Any, m: int, free: float) -> float:
    if waiter.there:
        return free
    arrival = ready_time(shop, waiter.op) + carry_to(shop, waiter.op, m)
    waiter.there = arrival < shop.state.now - slack(shop.state.now)
    return max(free, arrival - setup_time(shop, m, waiter.job))


@kernel
def _first_begin(shop: Shop, queues: _Queues) -> float:
    first = np.inf
    for m in range(len(queues.firsts)):
        free = available(shop, m)
        for waiter in queues.waiters[queues.firsts[m] : queues.stops[m]]:
            if first <= free:
                break
            if not queues.taken[waiter.op]:
                first = min(first, _begin(shop, waiter, m, free))
    return first


@kernel
def _first_finish(shop: Shop, queues: _Queues, moment: float) -> float:
    """Only a job that may end first needs its offers. The machines that are free at the moment rule most others out."""
    finish = np.inf
    for busy in (False, True):
        for m in range(len(queues.firsts)):
            free = available(shop, m)
            if free >= finish or (free > moment) != busy:
                continue
            # No closure lets a job end before one that is there, and needs no more setup and no more work.
            least_setup = least_work = np.inf
            for waiter in queues.waiters[queues.firsts[m] : queues.stops[m]]:
                if free + waiter.work >= finish or queues.taken[waiter.op]:
                    continue
                setup = setup_time(shop, m, waiter.job)
                hopeful = setup < least_setup or waiter.work < least_work
                if hopeful and _begin(shop, waiter, m, free) + setup + waiter.work < finish:
                    _offer(shop, waiter.job)
                    finish = min(finish, shop.jobs[waiter.job].finish)
                    if waiter.there and setup + waiter.work < least_setup + least_work:
                        least_setup, least_work = setup, waiter.work
    return finish


@kernel
def _mark_legal(shop: Shop, queues: _Queues, moment: float) -> tuple[int, float]:
    """The jobs that `make_offers` would mark: their number, and their mean time."""
    finish, count, total = _first_finish(shop, queues, moment), 0, 0.0
    soon = finish + slack(finish)
    for m in range(len(queues.firsts)):
        free = available(shop, m)
        if free > soon:
            continue
        for waiter in queues.waiters[queues.firsts[m] : queues.stops[m]]:
            if queues.taken[waiter.op] or queues.legal[waiter.job] == shop.state.n_log:
                continue
            begin = _begin(shop, waiter, m, free)
            legal = begin < finish
            if not legal and begin + waiter.work <= soon:
                _offer(shop, waiter.job)
                legal = shop.jobs[waiter.job].finish <= finish
            if legal:
                queues.legal[waiter.job] = shop.state.n_log
                count, total = count + 1, total + waiter.shortest
    return count, max(total / count, TINY)


@kernel
def _survey(shop: Shop, queues: _Queues) -> None:
    """The machines' queues, as `survey_queues` counts them."""
    for m in range(len(queues.firsts)):
        work = 0.0
        for waiter in queues.waiters[queues.firsts[m] : queues.stops[m]]:
            if not queues.taken[waiter.op] and (waiter.there or ready_time(shop, waiter.op) <= shop.state.now):
                if waiter.share == np.inf:
                    waiter.share = waiter.work / (shop.jobs[waiter.job].stop_offer - shop.jobs[waiter.job].first_offer)
                work += waiter.share
        shop.machines[m].queue = work


@kernel
def _drop(queues: _Queues, m: int, place: int, in_order: bool) -> None:
    queues.stops[m] -= 1
    for i in range(place, queues.stops[m] if in_order else place):
        queues.waiters[i] = queues.waiters[i + 1]
    if not in_order:
        queues.waiters[place] = queues.waiters[queues.stops[m]]


@kernel
def _choose(shop: Shop, queues: _Queues, job_rule: int, marked: bool, mean_time: float) -> tuple[int, bool]:
    """Among the jobs that can begin now and, if they are `marked`, are legal. And whether it met more than one."""
    rule = prepare(shop, job_rule)[0]
    if rule == PT_WINQ_SL:
        _survey(shop, queues)
    soon, steady, waiters, taken = shop.state.now + slack(shop.state.now), rule in _STEADY, queues.waiters, queues.taken
    chosen, least, rank, several = -1, (np.inf, np.inf), 0, False
    for m in range(len(queues.firsts)):
        free, first = available(shop, m), queues.firsts[m]
        for place in range(queues.stops[m] - 1, first - 1 if free <= soon else queues.stops[m], -1):
            waiter = waiters[place]
            if taken[waiter.op]:
                _drop(queues, m, place, rule == PT_WINQ_SL)
            elif several and (waiter.least > least[1] or (waiter.least == least[1] and waiter.rank > rank)):
                continue
            elif _begin(shop, waiter, m, free) <= soon and (not marked or queues.legal[waiter.job] == shop.state.n_log):
                key = job_key(shop, waiter.job, rule, queues.places[waiter.rank], mean_time)
                if steady and waiter.there:
                    waiter.least = key[1]
                elif rule == ATC and waiter.least == -np.inf:
                    waiter.least = weighted_time(shop, waiter.job)
                several |= 0 <= chosen != waiter.job
                if chosen < 0 or key < least or (key == least and waiter.rank < rank):
                    chosen, least, rank = waiter.job, key, waiter.rank
    return chosen, several


@kernel
def _commit_unit(shop: Shop, queues: _Queues, offer: int, rivals: bool, machine_rule: int, in_order: bool) -> None:
    """Draws follow the number of decisions, and a step is one if it has `rivals` or a choice of machines."""
    j = shop.offers[offer].job
    job, queues.taken[shop.offers[offer].op] = shop.jobs[j], True
    while True:
        shop.state.decisions += rivals or job.stop_offer - job.first_offer > 1
        commit(shop, offer)
        if shop.state.locked < 0:
            break
        make_offers(shop)
        offer, rivals = best_offer(shop, j, machine_rule), False
    if job.next == job.stop:
        later = queues.places[queues.ranks[j] :]
        for i in range(len(later)):
            later[i] -= 1
    _enqueue(shop, queues, in_order)


@entry
def _play(batch: Shop, b: int, queues: _Queues, shortest: float, job_rule: int, machine_rule: int) -> None:
    """The clock goes as in `advance`, where a decision's offers are made before it moves."""
    shop = episode(batch, b)
    # That rule's sums are added up in the simulator's order, since rounding breaks its ties.
    state, in_order = shop.state, job_rule == PT_WINQ_SL
    draws = job_rule in _DRAWN_JOBS or machine_rule in _DRAWN_MACHINES
    _commit_unit(shop, queues, choose(shop, job_rule, machine_rule), True, machine_rule, in_order)
    while state.committed < state.n_ops:
        moment, before = _first_begin(shop, queues), state.now
        arrival = shop.jobs[shop.arrivals[state.arrived]].release if state.arrived < state.n_jobs else np.inf
        breakdown = shop.breakdowns[state.broken].start if state.broken < state.n_breakdowns else np.inf
        event = min(arrival, breakdown, state.next_closure)
        now = max(before, min(event, moment))
        if event <= now + slack(now):
            state.now = state.last_event = now
            reveal(shop, min(moment, arrival))
            _enqueue(shop, queues, in_order)
            continue
        # Unless some work takes no time, each job that can begin now is legal.
        marked = job_rule == ATC or shortest <= 2 * slack(now)
        count, mean_time = _mark_legal(shop, queues, now) if marked else (0, 0.0)
        state.now = now
        (j, several), state.now = _choose(shop, queues, job_rule, marked, mean_time), before
        if draws and not marked:
            count = 2 if several else _mark_legal(shop, queues, now)[0]
        _offer(shop, j)
        state.now = state.last_event = now
        _commit_unit(shop, queues, best_offer(shop, j, machine_rule), count > 1, machine_rule, in_order)
    # Breakdowns and closures may yet pause what is committed.
    advance(shop)
