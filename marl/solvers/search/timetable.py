"""A schedule as Mascis and Pacciarelli's alternative graph: each arc says how long after one start another may be.

Any job may pass between another's tightly linked operations here, which the simulator and annealing never allow.
"""

from typing import NamedTuple

import numpy as np

from envs.kernel import inlined, kernel
from envs.sim.closures import slack
from envs.sim.records import BLOCK, NO_WAIT, record
from marl.solvers.search.chance import seeded
from marl.solvers.search.problem import Problem
from marl.solvers.search.timing import setup_time

TRIAL, CURRENT, BEST = range(3)
# head: its start. tail: the longest way from there to the end. before, after: its neighbours on its machine.
_NODE = record(floats="head tail time carry setup", ints="option machine before after")
# A step of the branch and bound, for each operation. rest: the least tail that its job gives it.
# estimate, tried: those of the last place that was tried, which is with `option`, behind `before`.
# longest: of the ways through the job so far. trail: its length before the operation was placed.
_LEVEL = record(floats="rest estimate longest", ints="tried option before best_option best_before trail")
_CHANGE = record(floats="old new", ints="op")
# steps: the work so far, in which budgets are counted. placed: the operations that have joined the order.
_TALLY = np.dtype([("steps", "i8"), ("trail", "i8"), ("placed", "i8")])
TRAIL_AN_OPERATION = 40
# Timing anew takes fewer steps than this for each operation, unless setups have closed a circle.
_MOST_TIMINGS = 2000


class Timetable(NamedTuple):
    nodes: np.ndarray  # [TRIAL..BEST, operation] _NODE
    lasts: np.ndarray  # [TRIAL..BEST, machine]
    levels: np.ndarray
    trail: np.ndarray  # _CHANGE: the heads that were raised, both to pass that on and to undo it
    order: np.ndarray  # by head
    ranks: np.ndarray  # [operation]: its place in the order
    stale: np.ndarray  # [place in the order]
    out: np.ndarray  # the jobs, with those that wait to be put in first
    dues: np.ndarray  # [job]: the way through a job counts from there. For the makespan they are 0
    tally: np.ndarray
    seed: np.ndarray

    @staticmethod
    def of(problem: Problem, dues: np.ndarray, jobs: np.ndarray, rng: np.random.Generator) -> "Timetable":
        """Empty. `jobs` is the order in which they are first put in."""
        n, owners = len(problem.ops), problem.ops["job"]
        nodes, levels = np.zeros((3, n), _NODE), np.zeros(n, _LEVEL)
        nodes["machine"] = nodes["before"] = nodes["after"] = -1
        shortest = np.minimum.reduceat(problem.options["time"], problem.ops["first_option"])
        done = np.append(0.0, shortest.cumsum())
        levels["rest"] = done[problem.jobs["stop"][owners]] - done[1:] - dues[owners]
        order = np.argsort(np.argsort(jobs)[owners], kind="stable")
        lasts, trail = np.full((3, len(problem.machines)), -1), np.zeros(TRAIL_AN_OPERATION * n, _CHANGE)
        stale, tally = np.zeros(n, bool), np.zeros(1, _TALLY)
        return Timetable(nodes, lasts, levels, trail, order, np.argsort(order), stale, jobs, dues, tally, seeded(rng))


@inlined
def _entry(problem: Problem, op: int) -> int:
    return problem.ops[op].entry if op < len(problem.ops) else -1


@inlined
def freed_by(problem: Problem, nodes: np.ndarray, op: int) -> tuple[int, float]:
    """The operation leaves its machine so long after that one's start."""
    return (op + 1, -nodes[op + 1].carry) if _entry(problem, op + 1) == BLOCK else (op, nodes[op].time)


@inlined
def arc_from(problem: Problem, nodes: np.ndarray, op: int, i: int) -> tuple[int, float]:
    """Of four: the operation that must start at least so long after this one, or -1."""
    it, link, onward = nodes[op], problem.ops[op].entry, _entry(problem, op + 1)
    if i == 0 and onward >= 0 and it.machine >= 0:
        return op + 1, it.time + problem.ops[op + 1].lag + nodes[op + 1].carry
    if i == 1 and link >= NO_WAIT:
        return op - 1, -nodes[op - 1].time - it.carry
    if i == 2 and onward != BLOCK and it.after >= 0:
        return it.after, it.time + nodes[it.after].setup
    if i == 3 and link == BLOCK and nodes[op - 1].after >= 0:
        return nodes[op - 1].after, nodes[nodes[op - 1].after].setup - it.carry
    return -1, 0.0


@inlined
def _arc_into(problem: Problem, nodes: np.ndarray, op: int, i: int) -> tuple[int, float]:
    """The same arcs from their other end, of which there are three."""
    it = nodes[op]
    if i == 0 and problem.ops[op].entry >= 0:
        return op - 1, nodes[op - 1].time + problem.ops[op].lag + it.carry
    if i == 1 and _entry(problem, op + 1) >= NO_WAIT:
        return op + 1, -it.time - nodes[op + 1].carry
    if i == 2 and it.before >= 0:
        source, length = freed_by(problem, nodes, it.before)
        return source, length + it.setup
    return -1, 0.0


@kernel
def sort_by_head(table: Timetable, first: int) -> None:
    nodes, order = table.nodes[TRIAL], table.order
    for place in range(first, table.tally[0].placed):
        op = order[place]
        while place > 0 and nodes[order[place - 1]].head > nodes[op].head:
            order[place], table.ranks[order[place - 1]] = order[place - 1], place
            place -= 1
        order[place], table.ranks[op] = op, place


@kernel
def time_heads(problem: Problem, table: Timetable) -> bool:
    """Each as early as it can be. An arc against the order takes the sweep back. False if there is a circle."""
    nodes, tally, place = table.nodes[TRIAL], table.tally[0], 0
    for op in range(len(nodes)):
        table.stale[table.ranks[op]] = nodes[op].machine >= 0
        if nodes[op].machine >= 0:
            nodes[op].head = problem.ops[op].release + nodes[op].setup
    most = tally.steps + _MOST_TIMINGS * len(nodes)
    while place < len(nodes) and tally.steps < most:
        op, place = table.order[place], place + 1
        if table.stale[place - 1]:
            table.stale[place - 1], tally.steps = False, tally.steps + 1
            for i in range(4):
                other, length = arc_from(problem, nodes, op, i)
                head = nodes[op].head + length
                if other >= 0 and head > nodes[other].head + slack(head) / 2:
                    nodes[other].head, table.stale[table.ranks[other]] = head, True
                    place = min(place, table.ranks[other])
    return tally.steps < most


@kernel
def time_tails(problem: Problem, table: Timetable, first: int) -> None:
    """From that place in the order on. They only guide the search."""
    nodes, tally = table.nodes[TRIAL], table.tally[0]
    for place in range(first, tally.placed):
        op = table.order[place]
        nodes[op].tail, table.stale[place] = nodes[op].time + table.levels[op].rest, nodes[op].machine >= 0
    place, most = tally.placed - 1, tally.steps + _MOST_TIMINGS * len(nodes)
    while place >= first and tally.steps < most:
        op, place = table.order[place], place - 1
        if table.stale[place + 1]:
            table.stale[place + 1], tally.steps = False, tally.steps + 1
            for i in range(3):
                other, length = _arc_into(problem, nodes, op, i)
                tail = nodes[op].tail + length
                if other >= 0 and tail > nodes[other].tail + slack(tail):
                    nodes[other].tail, table.stale[table.ranks[other]] = tail, True
                    place = max(place, table.ranks[other])


@inlined
def join(problem: Problem, table: Timetable, machine: int, before: int, after: int) -> None:
    nodes = table.nodes[TRIAL]
    if before >= 0:
        nodes[before].after = after
    if after >= 0:
        nodes[after].before, nodes[after].setup = before, setup_time(problem, machine, before, problem.ops[after].job)
    else:
        table.lasts[TRIAL, machine] = before


@inlined
def lift(problem: Problem, table: Timetable, op: int) -> None:
    it = table.nodes[TRIAL, op]
    join(problem, table, it.machine, it.before, it.after)
    it.machine, it.before, it.after, it.carry = -1, -1, -1, 0.0
