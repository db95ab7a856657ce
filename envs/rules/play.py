"""Playing a rule, compiled or not. A plug-in is asked at each decision, and its least priority goes first."""

from collections.abc import Iterator

import numpy as np

from envs.kernel import entry
from envs.rules.compiled import FIRST_DONE, job_key, machine_key, play_compiled, prepare
from envs.rules.names import Rule
from envs.sim.events import take
from envs.sim.pairs import PAIR, PairFunction, describe
from envs.sim.records import DECIDING, Shop, episode


@entry
def _list_pairs(out: np.ndarray, keys: np.ndarray, batch: Shop, b: int, job_rule: int) -> int:
    """Those of the jobs that can begin now, each with its job's key under a compiled job rule."""
    shop, count = episode(batch, b), 0
    job_rule, mean_time = prepare(shop, job_rule)
    for place in range(shop.state.n_active):
        j = shop.active[place]
        if shop.jobs[j].legal:
            key = job_key(shop, j, job_rule, place, mean_time) if job_rule >= 0 else (0.0, 0.0)
            for index in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
                describe(out[count], shop, index)
                keys[1, count], keys[0, count] = key
                count += not out[count].later
    return count


@entry
def _take_best(batch: Shop, b: int, offers: np.ndarray, machine_rule: int) -> int:
    shop = episode(batch, b)
    best = offers[0]
    for index in offers[1:]:
        if machine_key(shop, index, machine_rule) < machine_key(shop, best, machine_rule):
            best = index
    take(shop, best)
    return best


def play_rule(batch: Shop, b: int, rule: Rule) -> None:
    """Make every decision up to the horizon."""
    if isinstance(rule.job, int) and isinstance(rule.machine, int):
        return play_compiled(batch, b, rule.job, rule.machine)
    for _ in decisions(batch, b, rule):
        pass


def decisions(batch: Shop, b: int, rule: Rule) -> Iterator[tuple[np.ndarray, int]]:
    """Each, once it is made: a PAIR for each candidate, in the job rule's order, and the offer that was taken.

    Among a plug-in's equals, the machine that finishes first is taken.
    """
    job, machine = rule
    room, keys = np.empty(batch.offers.shape[1], PAIR), np.empty((2, batch.offers.shape[1]))
    while batch.state[b, 0]["status"] == DECIDING:
        pairs = room[: _list_pairs(room, keys, batch, b, job if isinstance(job, int) else -1)]
        if isinstance(job, PairFunction):
            keys[0, : len(pairs)] = job(pairs)
        order = np.lexsort(keys[:, : len(pairs)])
        kept = np.flatnonzero(pairs["job"] == pairs["job"][order[0]])
        if isinstance(machine, PairFunction):
            if isinstance(job, int):
                priorities = machine(pairs[kept])
            else:
                priorities = keys[0, kept] if machine is job else machine(pairs)[kept]
            kept = kept[priorities == priorities.min()]
        offers = pairs["offer"][kept]
        yield pairs.take(order), _take_best(batch, b, offers, machine if isinstance(machine, int) else FIRST_DONE)
