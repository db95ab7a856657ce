"""The shown operations of each machine, in the order in which they can reach it, and how each stands to the others."""

from typing import Any

import numpy as np

from envs.kernel import inlined, kernel
from envs.observation.cache import FeatureCache
from envs.observation.graph import Table
from envs.observation.nodes import squash
from envs.sim.records import Shop, record
from envs.sim.timing import available

# An operation is in the queue of each machine that has more than this share of it.
LEAST_SHARE, MOST_MACHINES = 0.24, 4
# It has an edge from so many of those ahead of it, shared among its machines.
REACH = 4
# An operation in one machine's queue. row: its node. work: its time there, times its share.
PLACE = record(floats="head urgency tail time share work", ints="row")


@inlined
def add_edge(table: Table, source: int, target: int, weight: float) -> None:
    edge = table.counts[0]
    table.ends[edge, 0], table.ends[edge, 1], table.features[edge].weight = source, target, weight
    table.counts[0] += 1


@inlined
def _key(place: Any) -> tuple[float, float, float, float]:
    return place.head, -place.urgency, place.time, place.share


@inlined
def join_queue(queue: np.ndarray, token: Any, row: int, time: float, share: float) -> None:
    """The queue's last place is free."""
    at, key = len(queue) - 1, (token.head, -token.urgency, time, share)
    while at > 0 and key < _key(queue[at - 1]):
        queue[at] = queue[at - 1]
        at -= 1
    place = queue[at]
    place.head, place.urgency, place.tail, place.row = token.head, token.urgency, token.tail, row
    place.time, place.share, place.work = time, share, share * time


@inlined
def _join_to_those_ahead(edges: Table, queue: np.ndarray, at: int, stop: int, unit: float) -> None:
    """Of places that tie, all are joined or none, so that the order of the jobs has no say."""
    place = queue[at]
    first = max(0, stop - int(np.ceil(REACH * place.share - 1e-6)))
    while 0 < first < stop and _key(queue[first - 1]) == _key(queue[first]):
        first += 1
    for other in queue[first:stop]:
        add_edge(edges, other.row, place.row, place.share * other.share / (1 + (place.head - other.head) / unit))


@kernel
def describe_queue(rows: np.ndarray, edges: Table, queue: np.ndarray, shop: Shop, cache: FeatureCache, m: int) -> None:
    """Add to each operation what this machine alone would mean for it."""
    stats, cached, unit, free = cache.stats, cache.machines[m], cache.stats.time_unit, available(shop, m)
    # Were the machine to serve them as they come: when it is through with those ahead, and how much work they are.
    through, ahead, tie, tied_work = free, 0.0, 0, 0.0
    for at in range(len(queue)):
        place = queue[at]
        if _key(place) != _key(queue[tie]):
            through, ahead = max(through, queue[tie].head) + tied_work, ahead + tied_work
            tie, tied_work = at, 0.0
        tied_work += place.work
        start, more_urgent, rivals = max(place.head, free), 0.0, -place.work
        for other in queue:
            distance = (max(other.head, free) - start) / unit
            rivals += other.work / (1 + distance * distance)
            more_urgent += other.work * (other.urgency > place.urgency)
        row, share = rows[place.row], place.share
        row.pinned += share
        row.backlog += share * squash((through - place.head) / unit)
        row.rivals += share * squash(rivals / unit)
        row.turn_float += share * squash((stats.end - free - more_urgent - place.time - place.tail) / unit / 2)
        row.feed_float += share * squash((stats.end - start - max(cached.demand - ahead, 0.0) - cached.tail) / unit / 2)
        _join_to_those_ahead(edges, queue, at, tie, unit)
