"""Rules on very many jobs. The simulator makes every waiting job's offers in each decision. Here each machine has a
queue, a decision reads only those of the machines that are free, and only the chosen job's offers are made."""

from typing import Any, NamedTuple

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.model import tolerance
from envs.model.calendar import serial_end
from envs.model.instance import Instance
from envs.rules import compiled
from envs.rules.compiled import ATC, PT_WINQ_SL, best_offer, choose, job_key
from envs.rules.names import Rule
from envs.sim.commit import commit
from envs.sim.events import advance, reveal
from envs.sim.offers import carry_to, make_offers
from envs.sim.records import Shop, episode, record
from envs.sim.timing import available, ready_time, setup_time, slack

# Their keys do not change while a job waits.
_STEADY = tuple(map(compiled.JOB_RULES.index, ("fifo", "spt", "lpt", "edd", "mwkr", *compiled.JOB_SHOP_RULES)))
# An operation in one machine's queue. rank: its job's place by release.
# key: once it is known, that of a steady rule, or for `_survey` its share of the queue.
# there: it has reached the machine, so that no pause can put it off any more.
_WAITER = record(floats="work key", ints="job op rank there")


class _Queues(NamedTuple):
    waiters: np.ndarray  # _WAITER, machine by machine
    firsts: np.ndarray  # [machine]
    stops: np.ndarray
    ranks: np.ndarray  # [job]
    taken: np.ndarray  # [operation]: it leaves a queue when that is next read
    counted: np.ndarray  # [job]: the decision whose mean time it last went into


def queues_suffice(instance: Instance, rule: Rule) -> bool:
    """Whether they give the simulator's schedule. Its draws, matings and zero times rest on all the offers."""
    drawn = rule.job in (compiled.ANY_JOB, compiled.ANY_JOB_RULE)
    drawn |= rule.machine in (compiled.ANY_MACHINE, compiled.ANY_MACHINE_RULE)
    if drawn or instance.matings or not all(isinstance(it, int) for it in rule):
        return False
    instant = 2 * tolerance.slack(serial_end(instance))
    return all(min(op.times.values()) > instant for job in instance.jobs for op in job.operations)


def play_queued(batch: Shop, b: int, rule: Rule) -> None:
    """Row `b`, from its first decision to its end."""
    jobs, ops, machines = batch.state[b, 0][["n_jobs", "n_ops", "n_machines"]].tolist()
    room = np.bincount(batch.options[b, : batch.ops[b, ops - 1]["stop_option"]]["machine"], minlength=machines)
    firsts, ranks = room.cumsum() - room, np.argsort(batch.arrivals[b, :jobs])
    queues = _Queues(np.zeros(room.sum(), _WAITER), firsts, firsts.copy(), ranks, np.zeros(ops, bool), 0 * ranks)
    _play(batch, b, queues, *rule)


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
def _mean_time(shop: Shop, queues: _Queues) -> float:
    """Of the legal jobs, which could begin before any could end. Only a job that may end first needs its offers."""
    finish, total, count = np.inf, 0.0, 0
    for m in range(len(queues.firsts)):
        free = available(shop, m)
        for waiter in queues.waiters[queues.firsts[m] : queues.stops[m] * (free < finish)]:
            hopeful = free + waiter.work < finish and not queues.taken[waiter.op]
            if hopeful and _begin(shop, waiter, m, free) + setup_time(shop, m, waiter.job) + waiter.work < finish:
                _offer(shop, waiter.job)
                finish = min(finish, shop.jobs[waiter.job].finish)
    for m in range(len(queues.firsts)):
        free = available(shop, m)
        for waiter in queues.waiters[queues.firsts[m] : queues.stops[m] * (free < finish)]:
            fresh = not queues.taken[waiter.op] and queues.counted[waiter.job] != shop.state.n_log
            if fresh and _begin(shop, waiter, m, free) < finish:
                queues.counted[waiter.job] = shop.state.n_log
                total, count = total + shop.ops[waiter.op].shortest, count + 1
    return total / count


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
def _choose(shop: Shop, queues: _Queues, rule: int, mean_time: float) -> int:
    """Among the jobs that can begin now."""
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
            if _begin(shop, waiter, m, free) <= soon:
                key = 0.0, waiter.key
                if not steady or waiter.key == np.inf:
                    key = job_key(shop, waiter.job, rule, 0, mean_time)
                    if steady and waiter.there:
                        waiter.key = key[1]
                if key < least or (key == least and waiter.rank < rank):
                    chosen, least, rank = waiter.job, key, waiter.rank
            if kept < place:
                queues.waiters[kept] = waiter
            kept += 1
        queues.stops[m] = kept
    return chosen


@kernel
def _commit_unit(shop: Shop, queues: _Queues, offer: int, machine_rule: int, in_order: bool) -> None:
    j = shop.offers[offer].job
    queues.taken[shop.offers[offer].op] = True
    commit(shop, offer)
    while shop.state.locked >= 0:
        make_offers(shop)
        commit(shop, best_offer(shop, j, machine_rule))
    _enqueue(shop, queues, in_order)


@entry
def _play(batch: Shop, b: int, queues: _Queues, job_rule: int, machine_rule: int) -> None:
    """The clock goes as in `advance`, where a decision's offers are made before it moves."""
    shop = episode(batch, b)
    # That rule's sums are added up in the simulator's order, since rounding breaks its ties.
    state, in_order = shop.state, job_rule == PT_WINQ_SL
    _commit_unit(shop, queues, choose(shop, job_rule, machine_rule), machine_rule, in_order)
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
        mean_time = _mean_time(shop, queues) if job_rule == ATC else 0.0
        state.now = now
        if job_rule == PT_WINQ_SL:
            _survey(shop, queues)
        j, state.now = _choose(shop, queues, job_rule, mean_time), before
        _offer(shop, j)
        state.now = state.last_event = now
        _commit_unit(shop, queues, best_offer(shop, j, machine_rule), machine_rule, in_order)
    # Breakdowns and closures may yet pause what is committed.
    advance(shop)
