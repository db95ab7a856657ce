"""Which legal pairs agree with the teacher's schedule.

A pair is right if it has the teacher's machine, and every step of its unit is next on its machine. It is not enough
that the first step is: the whole unit joins the queues at once, ahead of any job that the teacher has before it.
"""

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.observation.graph import PAIRS
from envs.sim.records import Shop, episode, record

WRONG, RIGHT, FOLLOWED = range(3)
# An operation in the teacher's schedule. rank: the place of its unit in the teacher's order.
PLAN = record(floats="begin end", ints="machine rank")


@inlined
def _find_next(following: np.ndarray, shop: Shop, plan: np.ndarray) -> None:
    """For each machine, the teacher's first operation on it that is not yet committed, or -1."""
    following[:] = -1
    for op in range(shop.state.n_ops):
        m = plan[op].machine
        if shop.ops[op].machine < 0 and (following[m] < 0 or plan[op].rank < plan[following[m]].rank):
            following[m] = op


@inlined
def _is_right(shop: Shop, plan: np.ndarray, following: np.ndarray, index: int) -> bool:
    step = shop.offers[index].op
    right = plan[step].machine == shop.offers[index].machine
    while right and step >= 0 and shop.state.locked < 0:
        right, step = plan[following[plan[step].machine]].rank == plan[step].rank, shop.ops[step].follow
    return right


@inlined
def _harm(shop: Shop, plan: np.ndarray, following: np.ndarray, index: int) -> float:
    """How far a wrong pair puts off its own job and its machine's next, and a little for leaving the plan."""
    offer, its = shop.offers[index], plan[shop.offers[index].op]
    harm = max(0.0, offer.end - its.end) + 0.1 * offer.work * (its.machine != offer.machine) + 1e-3 * its.begin
    if following[offer.machine] >= 0 and following[offer.machine] != offer.op:
        harm += max(0.0, offer.end - plan[following[offer.machine]].begin)
    return harm


@kernel
def _label(labels: np.ndarray, shop: Shop, plan: np.ndarray, following: np.ndarray, offers: np.ndarray) -> int:
    _find_next(following, shop, plan)
    best, least = 0, (True, np.inf)
    for p in range(len(labels)):
        right = _is_right(shop, plan, following, offers[p])
        labels[p] = RIGHT if right else WRONG
        key = (not right, plan[shop.offers[offers[p]].op].begin if right else _harm(shop, plan, following, offers[p]))
        if key < least:
            best, least = p, key
    if labels[best] == RIGHT:
        labels[best] = FOLLOWED
    return best


@entry
def label_pairs(
    labels: np.ndarray,
    taken: np.ndarray,
    counts: np.ndarray,
    batch: Shop,
    shown_offers: np.ndarray,
    plans: np.ndarray,
    rows: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Each graph takes the right pair that the teacher begins first or, if none is legal, the least harmful."""
    start = 0
    for i, b in enumerate(rows):
        stop = start + counts[i, PAIRS]
        taken[i] = _label(labels[start:stop], episode(batch, b), plans[b], scratch, shown_offers[b])
        start = stop
