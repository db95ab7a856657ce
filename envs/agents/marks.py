"""For agents whose actions are rules: which of a graph's pairs each rule would take."""

import numpy as np

from envs.kernel import entry, inlined
from envs.observation.cache import FeatureCache
from envs.observation.graph import PAIR_JOB, PAIRS
from envs.rules.compiled import JOB_RULES, MACHINE_RULES, job_key, machine_key, prepare
from envs.sim.records import Shop, episode
from envs.sim.timing import slack

_N_JOB_RULES, _N_MACHINE_RULES = len(JOB_RULES), len(MACHINE_RULES)


@inlined
def _mark_jobs(marks: np.ndarray, pairs: np.ndarray, shop: Shop, wanted: int) -> None:
    now = shop.state.now
    for rule in range(_N_JOB_RULES):
        if not wanted >> rule & 1:
            continue
        applied, mean_time = prepare(shop, rule)
        chosen, least, place = -1, (True, np.inf, np.inf), 0
        for p in range(len(pairs)):
            j = pairs[p, PAIR_JOB]
            if p == 0 or j != pairs[p - 1, PAIR_JOB]:
                first, second = job_key(shop, j, applied, place, mean_time)
                key, place = (shop.jobs[j].begin > now + slack(now), first, second), place + 1
                if chosen < 0 or key < least:
                    chosen, least = j, key
        for p in range(len(pairs)):
            marks[p, 0] |= (pairs[p, PAIR_JOB] == chosen) << rule


@inlined
def _mark_machines(marks: np.ndarray, pairs: np.ndarray, offers: np.ndarray, shop: Shop, wanted: int) -> None:
    for rule in range(_N_MACHINE_RULES):
        if not wanted >> rule & 1:
            continue
        best, least = -1, (np.inf, np.inf)
        for p in range(len(pairs)):
            key = machine_key(shop, offers[p], rule)
            if best < 0 or key < least:
                best, least = p, key
            if p + 1 == len(pairs) or pairs[p + 1, PAIR_JOB] != pairs[p, PAIR_JOB]:
                marks[best, 1] |= 1 << rule
                best = -1


@entry
def mark_rules(
    marks: np.ndarray,
    pairs: np.ndarray,
    counts: np.ndarray,
    batch: Shop,
    cache: FeatureCache,
    rows: np.ndarray,
    wanted: tuple[int, int],
) -> None:
    """[pair, 2]: a bit for each job rule that takes its job, and for each machine rule that then takes its machine.

    `wanted` has the bits of the job rules and of the machine rules that any agent has.
    """
    start = 0
    for i, b in enumerate(rows):
        shop, stop = episode(batch, b), start + counts[i, PAIRS]
        _mark_jobs(marks[start:stop], pairs[start:stop], shop, wanted[0])
        _mark_machines(marks[start:stop], pairs[start:stop], cache.shown_offers[b], shop, wanted[1])
        start = stop
