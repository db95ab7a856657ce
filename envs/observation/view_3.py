"""The `jobs/3` view: `jobs/2`, with a node for each of the operations that come next."""

from typing import NamedTuple

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.observation import features
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.graph import MACHINES, Graph, Table
from envs.observation.kinds import Kind, count_rows, unused
from envs.observation.nodes import describe_machine
from envs.observation.operations import MOST_OPERATIONS, TOKEN, describe_route, find_horizon, stop_within
from envs.observation.queues import LEAST_SHARE, MOST_MACHINES, PLACE, REACH, add_edge, describe_queue, join_queue
from envs.observation.rivals import skip_unrivalled
from envs.observation.shortlist import MOST_JOBS
from envs.observation.view import draw
from envs.observation.view_2 import JOB_VIEW_2, add_features, weigh_jobs
from envs.sim.records import Shop, episode

# An operation has an edge to so many of its job's later ones, and each weighs this much of the one before.
_JOB_REACH, _DECAY = 4, 0.6

OPERATION = "operation"
PRECEDES, AHEAD_OF, MATED_TO = ((OPERATION, it, OPERATION) for it in ("precedes", "ahead_of", "mated_to"))
NEXT_OF, RUNS_ON = (OPERATION, "next_of", "job"), (OPERATION, "on", "machine")
_KINDS = (
    Kind(OPERATION, features.OPERATION, MOST_OPERATIONS),
    Kind(PRECEDES, features.ARC, MOST_OPERATIONS * _JOB_REACH),
    Kind(AHEAD_OF, features.ARC, MOST_OPERATIONS * (REACH + MOST_MACHINES)),
    Kind(MATED_TO, features.ARC, MOST_OPERATIONS // 2),
    Kind(NEXT_OF, features.ARC, MOST_JOBS),
    Kind(RUNS_ON, features.ARC, MOST_OPERATIONS * MOST_MACHINES),
)


class _Tables(NamedTuple):
    operations: Table
    precedes: Table
    ahead_of: Table
    mated_to: Table
    next_of: Table
    runs_on: Table


class _Scratch(NamedTuple):
    tokens: np.ndarray  # TOKEN
    places: np.ndarray  # PLACE, machine by machine
    starts: np.ndarray  # [machine]: where its queue begins
    lengths: np.ndarray  # [machine]


@kernel
def _draw_routes(out: _Tables, tokens: np.ndarray, shop: Shop, cache: FeatureCache) -> None:
    shown = cache.shown_jobs[: cache.stats.n_shown]
    horizon = find_horizon(shop, cache, shown)
    for j in shown:
        first, node = out.operations.counts[0], cache.jobs[j].row
        stop = out.operations.counts[0] = first + stop_within(shop, cache, j, horizon) - shop.jobs[j].next
        describe_route(out.operations.features[first:stop], tokens[first:stop], shop, cache, j)
        for row in range(first, stop):
            weight = 1.0
            for later in range(row + 1, min(row + 1 + _JOB_REACH, stop)):
                add_edge(out.precedes, row, later, weight)
                weight *= _DECAY
        if node >= 0:
            add_edge(out.next_of, first, node, 1.0)


@inlined
def _draw_matings(edges: Table, tokens: np.ndarray, shop: Shop) -> None:
    for row in range(len(tokens)):
        op = shop.ops[tokens[row].op]
        for main in range(len(tokens) if op.is_sub else 0):
            if tokens[main].op == op.mate:
                add_edge(edges, main, row, 1.0)


@kernel
def _draw_queues(graph: Graph, out: _Tables, scratch: _Scratch, shop: Shop, cache: FeatureCache) -> None:
    tokens, starts, lengths = scratch.tokens[: out.operations.counts[0]], scratch.starts, scratch.lengths
    lengths[:] = 0
    for token in tokens:
        for i in range(shop.ops[token.op].first_option, shop.ops[token.op].stop_option):
            lengths[shop.options[i].machine] += cache.shares[i] > LEAST_SHARE
    start = 0
    for m in range(shop.state.n_machines):
        if lengths[m] and cache.machines[m].node < 0:
            node = cache.machines[m].node = graph.counts[0, MACHINES]
            graph.counts[0, MACHINES] += 1
            describe_machine(graph.machines[node], shop, cache, m)
            graph.homes[node] = shop.machines[m].factory
        starts[m], start, lengths[m] = start, start + lengths[m], 0
    for row in range(len(tokens)):
        token = tokens[row]
        for i in range(shop.ops[token.op].first_option, shop.ops[token.op].stop_option):
            if cache.shares[i] > LEAST_SHARE:
                m, time = shop.options[i].machine, shop.options[i].time
                lengths[m] += 1
                join_queue(scratch.places[starts[m] : starts[m] + lengths[m]], token, row, time, cache.shares[i])
                add_edge(out.runs_on, row, cache.machines[m].node, cache.shares[i])
    for m in range(shop.state.n_machines):
        queue = scratch.places[starts[m] : starts[m] + lengths[m]]
        describe_queue(out.operations.features, out.ahead_of, queue, shop, cache, m)


@inlined
def _rest(table: Table) -> Table:
    """Past its first graph."""
    return Table(table.counts[1:], table.features[table.counts[0] :], table.ends[table.counts[0] :])


@inlined
def _next_graph(tables: _Tables) -> _Tables:
    a, b, c, d, e, f = tables
    return _Tables(_rest(a), _rest(b), _rest(c), _rest(d), _rest(e), _rest(f))


@entry
def _draw_all(
    out: Graph, tables: _Tables, scratch: _Scratch, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray
) -> None:
    for i, b in enumerate(rows):
        graph, shop, its = unused(out, i, used), episode(batch, b), episode_cache(cache, b)
        draw(graph, shop, its)
        weigh_jobs(shop, its)
        _draw_routes(tables, scratch.tokens, shop, its)
        _draw_matings(tables.mated_to, scratch.tokens[: tables.operations.counts[0]], shop)
        _draw_queues(graph, tables, scratch, shop, its)
        add_features(graph, shop, its)
        count_rows(out, i, used)
        tables = _next_graph(tables)


def _observe(out: Graph, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray) -> None:
    starts, lengths = np.empty((2, batch.machines.shape[1]), np.int64)
    tokens, places = np.empty(MOST_OPERATIONS, TOKEN), np.empty(MOST_OPERATIONS * MOST_MACHINES, PLACE)
    scratch = _Scratch(tokens, places, starts, lengths)
    _draw_all(out._replace(tables=()), _Tables._make(out.tables), scratch, batch, cache, rows, used)


JOB_VIEW_3 = JOB_VIEW_2._replace(observe=_observe, features=3, skip=skip_unrivalled, kinds=_KINDS)
