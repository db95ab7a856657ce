"""Tabu search for makespan. It moves operations of one critical path, and judges each move by an estimate.

Within a machine the moves are Zhang et al.'s N7, estimated as by Balas and Vazacopoulos; between machines they are
the insertions of Mastrolilli and Gambardella.
"""

from typing import Any, NamedTuple

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.sim.closures import slack
from envs.sim.records import record
from marl.solvers.search.chance import below
from marl.solvers.search.graph import DisjunctiveGraph, insert, load
from marl.solvers.search.problem import Problem
from marl.solvers.search.timing import carry_time

WALK = record(
    # best: the least makespan of this walk. stalled: the steps since it fell.
    floats="best makespan step stalled tenure option_tenure",
)
MOVE = record(floats="estimate", ints="op option before ties")
ALLOWED, FORBIDDEN = range(2)
PAIRS = 2**16
# Of two moves that promise alike, the one that adds less work leaves more room. This much of that work counts.
_LEAN = 0.3


class Memory(NamedTuple):
    walk: np.ndarray  # [1]
    moves: np.ndarray  # the best that is allowed, and one at random that is not
    seed: np.ndarray
    pair_until: np.ndarray  # [hash of two operations]: the step until which the first may not go before the second
    option_until: np.ndarray  # [option]: the step until which it may not be taken again
    path: np.ndarray
    ends: np.ndarray
    best_order: np.ndarray
    best_options: np.ndarray


@inlined
def _pair(first: int, second: int) -> int:
    return (first * 40507 + second) & (PAIRS - 1)


@inlined
def _ready(graph: DisjunctiveGraph, op: int) -> float:
    it = graph.nodes[op]
    return max(graph.nodes[it.previous].end + it.carry, it.release)


@inlined
def _onward(graph: DisjunctiveGraph, op: int) -> float:
    following = graph.nodes[graph.nodes[op].following]
    return following.tail + following.carry


@inlined
def _may_reach(graph: DisjunctiveGraph, origin: int, target: int) -> bool:
    """False only if there is surely no path."""
    if origin == len(graph.order) or target == len(graph.order):
        return False
    a, b = graph.nodes[origin], graph.nodes[target]
    return origin == target or (
        a.rank < b.rank and a.end <= b.end - b.time + slack(b.end) and a.tail - a.time + slack(a.tail) >= b.tail
    )


@inlined
def _offer(memory: Memory, estimate: float, op: int, option: int, before: int, forbidden: bool) -> None:
    if forbidden and estimate >= memory.walk[0].best - slack(estimate):
        move, estimate = memory.moves[FORBIDDEN], 0.0
    else:
        move = memory.moves[ALLOWED]
    if estimate <= move.estimate + slack(estimate):
        move.ties = 1 if estimate < move.estimate - slack(estimate) else move.ties + 1
        if move.ties == 1 or below(memory.seed, move.ties) == 0:
            move.estimate, move.op, move.option, move.before = estimate, op, option, before


@inlined
def _critical_path(problem: Problem, graph: DisjunctiveGraph, memory: Memory) -> int:
    """One at random, from its end to its start. Returns its length."""
    nodes, none, walk = graph.nodes, len(graph.order), memory.walk[0]
    op, ties, walk.makespan = none, 0, -1.0
    for job in problem.jobs:
        end = nodes[job.stop - 1].end
        if end >= walk.makespan - slack(end):
            ties = 1 if end > walk.makespan + slack(end) else ties + 1
            if ties == 1 or below(memory.seed, ties) == 0:
                op, walk.makespan = job.stop - 1, end
    length = 0
    while op != none:
        memory.path[length], length, it = op, length + 1, nodes[op]
        start = it.end - it.time - slack(it.end)
        by_job = it.previous != none and nodes[it.previous].end + it.carry >= start
        by_machine = it.before != none and nodes[it.before].end >= start
        if by_job and by_machine:
            op = it.previous if below(memory.seed, 2) else it.before
        else:
            op = it.previous if by_job else it.before if by_machine else none
    return length


@inlined
def _try_later(graph: DisjunctiveGraph, memory: Memory, place: int, target: int) -> None:
    """The path's operation at `place` goes right after the one at `target`. The path runs backwards."""
    nodes, path, op = graph.nodes, memory.path, memory.path[place]
    if _may_reach(graph, nodes[op].following, path[target]):
        return
    end, forbidden = nodes[nodes[op].before].end, False
    for i in range(place - 1, target - 1, -1):
        end = memory.ends[i] = max(end, _ready(graph, path[i])) + nodes[path[i]].time
        forbidden |= memory.pair_until[_pair(path[i], op)] > memory.walk[0].step
    tail = max(_onward(graph, op), nodes[nodes[path[target]].after].tail) + nodes[op].time
    estimate = max(end, _ready(graph, op)) + tail
    for i in range(target, place):
        tail = max(tail, _onward(graph, path[i]))
        estimate = max(estimate, memory.ends[i] + tail)
        tail += nodes[path[i]].time
    _offer(memory, estimate, op, nodes[op].option, path[target], forbidden)


@inlined
def _try_earlier(graph: DisjunctiveGraph, memory: Memory, place: int, target: int) -> None:
    """The path's operation at `place` goes right before the one at `target`."""
    nodes, path, op = graph.nodes, memory.path, memory.path[place]
    if _may_reach(graph, path[target], nodes[op].previous):
        return
    before, forbidden = nodes[path[target]].before, False
    end = own_end = max(nodes[before].end, _ready(graph, op)) + nodes[op].time
    for i in range(target, place, -1):
        end = memory.ends[i] = max(end, _ready(graph, path[i])) + nodes[path[i]].time
        forbidden |= memory.pair_until[_pair(op, path[i])] > memory.walk[0].step
    tail, estimate = nodes[nodes[op].after].tail, 0.0
    for i in range(place + 1, target + 1):
        tail = max(tail, _onward(graph, path[i]))
        estimate = max(estimate, memory.ends[i] + tail)
        tail += nodes[path[i]].time
    _offer(memory, max(estimate, own_end + max(tail, _onward(graph, op))), op, nodes[op].option, before, forbidden)


@inlined
def _try_block(graph: DisjunctiveGraph, memory: Memory, last: int, first: int, length: int) -> None:
    """Only a change at a block's ends can shorten the path, and not at the path's own ends."""
    at_start = first == length - 1 and graph.nodes[memory.path[first]].end == graph.nodes[memory.path[first]].time
    for i in range(last, first + 1):
        if last > 0 and i > last:
            _try_later(graph, memory, i, last)
            if last + 1 < i < first:
                _try_earlier(graph, memory, last, i)
        if not at_start and i < first and (last == 0 or first - last > 1):
            _try_earlier(graph, memory, i, first)
            if last < i < first - 1:
                _try_later(graph, memory, first, i)


@inlined
def _try_machines(problem: Problem, graph: DisjunctiveGraph, memory: Memory, op: int) -> None:
    nodes, none, it, walk = graph.nodes, len(graph.order), graph.nodes[op], memory.walk[0]
    previous, following = nodes[it.previous], nodes[it.following]
    # The neighbours that it leaves behind close up.
    bridge = nodes[it.before].end + nodes[it.after].tail
    for option in range(problem.ops[op].first_option, problem.ops[op].stop_option):
        machine, time = problem.options[option].machine, problem.options[option].time
        if machine == it.machine:
            continue
        ready = previous.end + carry_time(problem, previous.option, machine) if it.previous != none else it.release
        onward = following.tail + carry_time(problem, option, following.machine) if it.following != none else 0.0
        lean = _LEAN * (time - it.time)
        if max(ready + time + onward, bridge) + lean > memory.moves[ALLOWED].estimate + slack(ready):
            continue
        before, after, forbidden = none, graph.firsts[machine], memory.option_until[option] > walk.step
        while not _may_reach(graph, it.following, before):
            if (after == none or nodes[after].end > ready) and not _may_reach(graph, after, it.previous):
                estimate = max(ready, nodes[before].end) + time + max(onward, nodes[after].tail)
                _offer(memory, max(estimate, bridge) + lean, op, option, before, forbidden)
                if nodes[after].tail <= onward:
                    break
            if after == none:
                break
            before, after = after, nodes[after].after


@inlined
def _forbid_undoing(graph: DisjunctiveGraph, memory: Memory, move: Any) -> None:
    nodes, walk, it, none = graph.nodes, memory.walk[0], graph.nodes[move.op], len(graph.order)
    if move.option != it.option:
        memory.option_until[it.option] = walk.step + walk.option_tenure + below(memory.seed, int(walk.option_tenure))
        return
    until, other = walk.step + walk.tenure + below(memory.seed, int(walk.tenure)), move.op
    if move.before != none and nodes[move.before].rank > it.rank:
        while other != move.before:
            other = nodes[other].after
            memory.pair_until[_pair(move.op, other)] = until
    else:
        while nodes[other].before != move.before:
            other = nodes[other].before
            memory.pair_until[_pair(other, move.op)] = until


@kernel
def _step(problem: Problem, graph: DisjunctiveGraph, memory: Memory) -> None:
    walk, length = memory.walk[0], _critical_path(problem, graph, memory)
    walk.step, walk.stalled = walk.step + 1, walk.stalled + 1
    if walk.makespan < walk.best - slack(walk.makespan):
        walk.best, walk.stalled = walk.makespan, 0
        for i in range(len(graph.order)):
            memory.best_order[i], memory.best_options[i] = graph.order[i], graph.nodes[i].option
    for move in memory.moves:
        move.estimate, move.op, move.ties = np.inf, -1, 0
    last = 0
    for i in range(length):
        _try_machines(problem, graph, memory, memory.path[i])
        if i == length - 1 or graph.nodes[memory.path[i]].before != memory.path[i + 1]:
            _try_block(graph, memory, last, i, length)
            last = i + 1
    move = memory.moves[ALLOWED if memory.moves[ALLOWED].op >= 0 else FORBIDDEN]
    if move.op >= 0:
        _forbid_undoing(graph, memory, move)
        insert(problem, graph, move.op, move.option, move.before)


@entry
def walk_on(problem: Problem, graph: DisjunctiveGraph, memory: Memory, steps: int, afresh: bool) -> None:
    """`afresh`: from the memory's best genome, with nothing forbidden."""
    if afresh:
        load(problem, graph, memory.best_order, memory.best_options)
        memory.walk[0].best, memory.walk[0].step = np.inf, memory.walk[0].step + 1000
    for _ in range(steps):
        _step(problem, graph, memory)
