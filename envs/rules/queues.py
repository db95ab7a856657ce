"""Rules on very many jobs. The simulator makes every waiting job's offers in each decision. Here each machine has a
queue, a decision reads only those of the machines that are free, and only the chosen job's offers are made."""

from typing import Any, NamedTuple

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.rules import compiled
from envs.rules.compiled import ATC, PT_WINQ_SL, best_offer, choose, job_key, prepare
from envs.rules.names import Rule
from envs.rules.play import play_rule
from envs.rules.tardiness import TINY
from envs.sim.commit import commit
from envs.sim.events import advance, reveal
from envs.sim.offers import carry_to, make_offers
from envs.sim.records import Shop, episode, record
from envs.sim.timing import available, ready_time, setup_time, slack

# With fewer, to offer every job in each decision is as quick.
_LEAST_JOBS = 200
# Their keys do not change while a job waits.
_STEADY = tuple(map(compiled.JOB_RULES.index, ("fifo", "spt", "lpt", "edd", "mwkr", *compiled.JOB_SHOP_RULES)))
_DRAWN_JOBS = compiled.ANY_JOB, compiled.ANY_JOB_RULE
_DRAWN_MACHINES = compiled.ANY_MACHINE, compiled.ANY_MACHINE_RULE
# An operation in one machine's queue. rank: its job's place by release.
# key: once it is known, that of a steady rule, or for `_survey` its share of the queue.
# there: it has reached the machine, so that no pause can put it off any more.
_WAITER = record(floats="work key", ints="job op rank there")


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
        it.work, it.key, it.job, it.op, it.rank, it.there = offer.work, np.inf, offer.job, offer.op, rank, False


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
            for waiter in queues.waiters[queues.firsts[m] : queues.stops[m]]:
                hopeful = free + waiter.work < finish and not queues.taken[waiter.op]
                if hopeful and _begin(shop, waiter, m, free) + setup_time(shop, m, waiter.job) + waiter.work < finish:
                    _offer(shop, waiter.job)
                    finish = min(finish, shop.jobs[waiter.job].finish)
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
                count, total = count + 1, total + shop.ops[waiter.op].shortest
    return count, max(total / count, TINY)


@kernel
def _survey(shop: Shop, queues: _Queues) -> None:
    """The machines' queues, as `survey_queues` counts them."""
    for m in range(len(queues.firsts)):
        work = 0.0
        for waiter in queues.waiters[queues.firsts[m] : queues.stops[m]]:
            if not queues.taken[waiter.op] and (waiter.there or ready_time(shop, waiter.op) <= shop.state.now):
                if waiter.key == np.inf:
                    waiter.key = waiter.work / (shop.jobs[waiter.job].stop_offer - shop.jobs[waiter.job].first_offer)
                work += waiter.key
        shop.machines[m].queue = work


@kernel
def _choose(shop: Shop, queues: _Queues, job_rule: int, marked: bool, mean_time: float) -> int:
    """Among the jobs that can begin now and, if they are `marked`, are legal."""
    rule = prepare(shop, job_rule)[0]
    if rule == PT_WINQ_SL:
        _survey(shop, queues)
    soon, steady = shop.state.now + slack(shop.state.now), rule in _STEADY
    chosen, least, rank = -1, (np.inf, np.inf), 0
    for m in range(len(queues.firsts)):
        free = available(shop, m)
        if free > soon:
            continue
        kept = queues.firsts[m]
        for place in range(kept, queues.stops[m]):
            waiter = queues.waiters[place]
            if queues.taken[waiter.op]:
                continue
            if _begin(shop, waiter, m, free) <= soon and (not marked or queues.legal[waiter.job] == shop.state.n_log):
                key = 0.0, waiter.key
                if not steady or waiter.key == np.inf:
                    key = job_key(shop, waiter.job, rule, queues.places[waiter.rank], mean_time)
                    if steady and waiter.there:
                        waiter.key = key[1]
                if chosen < 0 or key < least or (key == least and waiter.rank < rank):
                    chosen, least, rank = waiter.job, key, waiter.rank
            if kept < place:
                queues.waiters[kept] = waiter
            kept += 1
        queues.stops[m] = kept
    return chosen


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
    counts_legal = job_rule == ATC or job_rule in _DRAWN_JOBS or machine_rule in _DRAWN_MACHINES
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
        marked = counts_legal or shortest <= 2 * slack(now)
        count, mean_time = _mark_legal(shop, queues, now) if marked else (0, 0.0)
        state.now = now
        j, state.now = _choose(shop, queues, job_rule, marked, mean_time), before
        _offer(shop, j)
        state.now = state.last_event = now
        _commit_unit(shop, queues, best_offer(shop, j, machine_rule), count > 1, machine_rule, in_order)
    # Breakdowns and closures may yet pause what is committed.
    advance(shop)
