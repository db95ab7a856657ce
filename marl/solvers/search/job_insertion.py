"""Iterated greedy on a timetable. A job goes into the machines' queues operation by operation, by branch and bound,
and puts off whatever is in its way."""

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.sim.closures import slack
from envs.sim.records import SAME_MACHINE
from marl.solvers.search.chance import below, uniform
from marl.solvers.search.problem import Problem
from marl.solvers.search.timetable import (
    BEST,
    CURRENT,
    TRIAL,
    Timetable,
    arc_from,
    freed_by,
    join,
    lift,
    sort_by_head,
    time_heads,
    time_tails,
)
from marl.solvers.search.timing import carry_time, setup_time


@inlined
def _earliest(problem: Problem, nodes: np.ndarray, op: int, option: int, before: int) -> float:
    fact, machine = problem.ops[op], problem.options[option].machine
    setup = setup_time(problem, machine, before, fact.job)
    start = fact.release + setup
    if fact.entry >= 0:
        previous = nodes[op - 1]
        start = max(start, previous.head + previous.time + fact.lag + carry_time(problem, previous.option, machine))
    if before >= 0:
        source, length = freed_by(problem, nodes, before)
        start = max(start, nodes[source].head + length + setup)
    return start


@inlined
def _put_off(table: Timetable, op: int, head: float) -> None:
    change, it = table.trail[table.tally[0].trail], table.nodes[TRIAL, op]
    change.op, change.old, change.new, it.head = op, it.head, head, head
    table.tally[0].trail += 1


@kernel
def _place(problem: Problem, table: Timetable, op: int, option: int, before: int, bound: float) -> float:
    """The longest way through what it puts off. It gives up at the bound, or when that comes round to itself."""
    nodes, tally, machine = table.nodes[TRIAL], table.tally[0], problem.options[option].machine
    it, after, start = nodes[op], -1, _earliest(problem, nodes, op, option, before)
    behind = table.lasts[TRIAL, machine]
    while behind != before:
        after, behind = behind, nodes[behind].before
    it.option, it.machine, it.time = option, machine, problem.options[option].time
    it.carry = carry_time(problem, nodes[op - 1].option, machine) if problem.ops[op].entry >= 0 else 0.0
    it.tail = it.time + table.levels[op].rest
    join(problem, table, machine, before, op)
    join(problem, table, machine, op, after)
    done, longest = tally.trail, start + it.tail
    _put_off(table, op, start)
    if after >= 0 and problem.ops[after].release + nodes[after].setup > nodes[after].head:
        _put_off(table, after, problem.ops[after].release + nodes[after].setup)
    while done < tally.trail:
        change, done, tally.steps = table.trail[done], done + 1, tally.steps + 1
        for i in range(4 * (change.new == nodes[change.op].head)):
            other, length = arc_from(problem, nodes, change.op, i)
            head = change.new + length
            if other >= 0 and head > nodes[other].head + slack(head) / 2:
                longest = max(longest, head + nodes[other].tail)
                if other == op or longest >= bound or tally.trail + 3 > len(table.trail):
                    return np.inf
                _put_off(table, other, head)
    return longest


@kernel
def _next_place(problem: Problem, table: Timetable, op: int, bound: float, window: int) -> bool:
    """Among the last `window` of each queue, the place with the least estimate that has not been tried."""
    nodes, fact, level = table.nodes[TRIAL], problem.ops[op], table.levels[op]
    tried, least, number = (level.estimate, np.int64(level.tried)), (bound, 0), 0
    for option in range(fact.first_option, fact.stop_option):
        machine, time = problem.options[option].machine, problem.options[option].time
        before, after = table.lasts[TRIAL, machine], -1
        for _ in range(window):
            number, tail = number + 1, level.rest
            if after >= 0:
                tail = max(tail, setup_time(problem, machine, op, problem.ops[after].job) + nodes[after].tail)
            estimate = _earliest(problem, nodes, op, option, before) + time + tail
            parts = after >= 0 and problem.ops[after].entry == SAME_MACHINE
            if tried < (estimate, number) < least and not parts and (fact.entry != SAME_MACHINE or before == op - 1):
                least, level.option, level.before = (estimate, number), option, before
            if before < 0 or problem.ops[before].job == fact.job or nodes[op].head + nodes[before].tail >= bound:
                break
            before, after = nodes[before].before, before
    table.tally[0].steps += number
    level.estimate, level.tried = least
    return least[1] > 0


@kernel
def _put_in(problem: Problem, table: Timetable, job: int, bound: float, window: int, steps: int) -> bool:
    """Where the longest way through it is least, as far as so many steps show. False if none is under the bound."""
    nodes, levels, tally = table.nodes[TRIAL], table.levels, table.tally[0]
    first, stop, most, found = problem.jobs[job].first, problem.jobs[job].stop, tally.steps + steps, False
    for op in range(first, stop):
        nodes[op].head = nodes[op].tail = levels[op].estimate = -np.inf
    op, tally.trail = first, 0
    while op >= first:
        level, above = levels[op], levels[op - 1].longest if op > first else -np.inf
        if nodes[op].machine >= 0:
            lift(problem, table, op)
            while tally.trail > level.trail:
                tally.trail -= 1
                nodes[table.trail[tally.trail].op].head = table.trail[tally.trail].old
        if tally.steps > most or above >= bound or not _next_place(problem, table, op, bound, window):
            level.estimate, op = -np.inf, op - 1
            continue
        level.trail = tally.trail
        level.longest = max(above, level.estimate, _place(problem, table, op, level.option, level.before, bound))
        if level.longest < bound and op + 1 < stop:
            op += 1
        elif level.longest < bound:
            bound, found = level.longest - slack(level.longest), True
            for it in levels[first:stop]:
                it.best_option, it.best_before = it.option, it.before
    for op in range(first, stop * found):
        _place(problem, table, op, levels[op].best_option, levels[op].best_before, np.inf)
    return found


@kernel
def _copy(table: Timetable, source: int, target: int) -> None:
    for op in range(table.nodes.shape[1]):
        table.nodes[target, op] = table.nodes[source, op]
    for m in range(table.lasts.shape[1]):
        table.lasts[target, m] = table.lasts[source, m]


@inlined
def _cost(problem: Problem, table: Timetable, which: int, by_due: bool) -> float:
    """The tardiness, or else the makespan."""
    tardiness = makespan = 0.0
    for job in problem.jobs:
        end = table.nodes[which, job.stop - 1].head + table.nodes[which, job.stop - 1].time
        tardiness, makespan = tardiness + job.weight * max(0.0, end - job.due), max(makespan, end)
    return tardiness if by_due else makespan


@kernel
def _excuse_lateness(problem: Problem, table: Timetable) -> None:
    """The way through a late job counts from its present end, so that an insertion minds what it adds."""
    for j, job in enumerate(problem.jobs):
        last = table.nodes[TRIAL, job.stop - 1]
        due = max(table.dues[j], last.head + last.time) if last.machine >= 0 else table.dues[j]
        shift = due + table.levels[job.stop - 1].rest
        for level in table.levels[job.first : job.stop]:
            level.rest -= shift


@entry
def construct(problem: Problem, table: Timetable, window: int, steps: int) -> None:
    """Each job in turn, near the queues' ends. At their very ends there is always room."""
    tally = table.tally[0]
    for job in table.out:
        recent = max(0, tally.placed - 2 * window * len(problem.machines))
        time_tails(problem, table, recent)
        if not _put_in(problem, table, job, np.inf, window, steps):
            _put_in(problem, table, job, np.inf, 1, steps + len(problem.options) * len(problem.ops))
        tally.placed += problem.jobs[job].stop - problem.jobs[job].first
        sort_by_head(table, recent)
    _copy(table, TRIAL, CURRENT)
    _copy(table, TRIAL, BEST)


@entry
def iterate(
    problem: Problem, table: Timetable, until: int, steps: int, removed: int, heat: float, by_due: bool
) -> None:
    """Take a few jobs out, and put each back. The cost may grow by a random share of `heat`."""
    out, tally = table.out, table.tally[0]
    while tally.steps < until:
        count = min(len(out), 1 + below(table.seed, removed))
        for i in range(count):
            other = i + below(table.seed, len(out) - i)
            out[i], out[other] = out[other], out[i]
            for op in range(problem.jobs[out[i]].first, problem.jobs[out[i]].stop):
                lift(problem, table, op)
        most, whole = _cost(problem, table, CURRENT, by_due) + uniform(table.seed) * heat, time_heads(problem, table)
        for job in out[:count]:
            if whole:
                if by_due:
                    _excuse_lateness(problem, table)
                sort_by_head(table, 0)
                time_tails(problem, table, 0)
                whole = _put_in(problem, table, job, np.inf if by_due else most, len(problem.ops), steps)
        cost = _cost(problem, table, TRIAL, by_due) if whole else np.inf
        if cost <= most:
            _copy(table, TRIAL, CURRENT)
            if cost < _cost(problem, table, BEST, by_due):
                _copy(table, TRIAL, BEST)
        else:
            _copy(table, CURRENT, TRIAL)
        sort_by_head(table, 0)
        tally.steps += len(problem.ops) // 4 + 1
