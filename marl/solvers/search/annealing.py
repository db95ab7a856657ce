"""Simulated annealing towards one goal, for any shop. Every non-dominated schedule that it meets is kept."""

import math
from typing import Any, NamedTuple

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.model.objectives import MAKESPAN, OBJECTIVES, TARDINESS
from envs.sim.closures import slack
from envs.sim.records import record
from marl.solvers.search.chance import below, uniform
from marl.solvers.search.decoding import decode
from marl.solvers.search.moves import (
    Scratch,
    critical_step,
    first_place,
    move_job,
    move_step,
    order_by_jobs,
    rehouse,
    sort_by_start,
    swap_twins,
)
from marl.solvers.search.problem import SOFT_MAKESPAN, SUB, Problem, State

GOAL = record(
    # The cost is rates . values, plus `penalty` for each unit by which the objective `limited` is over `limit`.
    # softness: the share of the makespan that is a soft maximum, which tells apart schedules that end together.
    # urgency: how often a move is of a step that holds up the last job, or a late one.
    floats="limit penalty softness urgency",
    ints="limited whole_jobs",
    vectors="rates counted",
)
_N = len(OBJECTIVES)
_SORT_EVERY = 20  # accepted moves


class Archive(NamedTuple):
    values: np.ndarray  # [row, objective]
    orders: np.ndarray
    options: np.ndarray
    used: np.ndarray  # the rows in use, and the one that last dominated a trial


@inlined
def _cost(goal: Any, values: np.ndarray) -> float:
    total = goal.penalty * max(0.0, values[goal.limited] - goal.limit)
    for k in range(_N):
        total += goal.rates[k] * values[k]
    return total + goal.rates[MAKESPAN] * goal.softness * (values[SOFT_MAKESPAN] - values[MAKESPAN])


@inlined
def _covers(goal: Any, one: np.ndarray, other: np.ndarray) -> bool:
    covers = True
    for k in range(_N):
        covers &= goal.counted[k] == 0 or one[k] <= other[k] + slack(other[k])
    return covers


@inlined
def _store(archive: Archive, row: int, values: np.ndarray, order: np.ndarray) -> None:
    for k in range(_N):
        archive.values[row, k] = values[k]
    for i in range(len(order)):
        archive.orders[row, i] = order[i]


@kernel
def _remember(archive: Archive, goal: Any, state: State) -> None:
    count = archive.used[0]
    for i in range(count):
        row = (archive.used[1] + i) % count
        if _covers(goal, archive.values[row], state.values):
            archive.used[1] = row
            return
    for row in range(count - 1, -1, -1):
        if _covers(goal, state.values, archive.values[row]):
            count -= 1
            _store(archive, row, archive.values[count], archive.orders[count])
            for op in range(len(state.ops)):
                archive.options[row, op] = archive.options[count, op]
    _store(archive, count, state.values, state.order)
    for op in range(len(state.ops)):
        archive.options[count, op] = state.ops[op].option
    archive.used[0] = count + 1


@inlined
def _copy(problem: Problem, source: State, target: State, first: int, timed: np.ndarray) -> None:
    for op in timed:
        target.ops[op] = source.ops[op]
        if problem.ops[op].mate >= 0:
            target.ops[problem.ops[op].mate] = source.ops[problem.ops[op].mate]
    for position in range(first, len(source.order)):
        target.order[position] = source.order[position]
    for m in range(len(source.queues)):
        target.queues[m] = source.queues[m]
    for j in range(len(source.homes)):
        target.homes[j] = source.homes[j]
    for k in range(len(source.values)):
        target.values[k] = source.values[k]


@inlined
def _pressing_job(problem: Problem, state: State, goal: Any, seed: np.ndarray) -> int:
    """One that ends last or, where tardiness counts, one that is late."""
    by_due = goal.rates[TARDINESS] > 0 and (goal.rates[MAKESPAN] == 0 or uniform(seed) < 0.5)
    start = below(seed, len(problem.jobs))
    for i in range(len(problem.jobs)):
        j = (start + i) % len(problem.jobs)
        if state.ops[problem.jobs[j].stop - 1].end > (
            problem.jobs[j].due if by_due else state.values[MAKESPAN] - slack(state.values[MAKESPAN])
        ):
            return j
    return start


@inlined
def _propose(problem: Problem, now: State, trial: State, scratch: Scratch, goal: Any, change: Any) -> bool:
    seed = scratch.seed
    if uniform(seed) < goal.urgency:
        op = critical_step(problem, now, seed, _pressing_job(problem, now, goal, seed))
    else:
        op = below(seed, len(problem.ops))
    job, draw, change.greedy = problem.ops[op].job, uniform(seed), goal.whole_jobs
    if goal.whole_jobs:
        move_job(problem, now, trial, scratch, change, job)
        return True
    if draw < 0.05 and problem.jobs[job].twin != job:
        return swap_twins(problem, trial, scratch, change, job)
    if draw > 0.95 and len(problem.homes) > 0:
        change.first = first_place(problem, now.order, job)
        return rehouse(problem, trial, seed, change, job)
    return move_step(problem, trial, scratch, change, problem.ops[op].mate if now.ops[op].before == SUB else op)


@entry
def anneal(
    problem: Problem,
    now: State,
    trial: State,
    scratch: Scratch,
    archive: Archive,
    goals: np.ndarray,
    changes: np.ndarray,
    trials: int,
    temperature: float,
) -> int:
    """`now` and `trial` are equal before and after. Returns the trials made: fewer if the archive fills."""
    goal, change, unsorted = goals[0], changes[0], _SORT_EVERY
    cost = _cost(goal, now.values)
    for done in range(trials):
        if archive.used[0] == len(archive.values):
            return done
        if unsorted >= _SORT_EVERY and not goal.whole_jobs:
            sort_by_start(problem, now, scratch)
            _copy(problem, now, trial, 0, scratch.timed[:0])
            unsorted = 0
        if not _propose(problem, now, trial, scratch, goal, change):
            continue
        decode(problem, trial, change, scratch.timed)
        _remember(archive, goal, trial)
        found = _cost(goal, trial.values)
        if found <= cost - temperature * math.log(1 - uniform(scratch.seed)):
            _copy(problem, trial, now, change.first, scratch.timed[: change.count])
            for position in range(change.first, len(now.order)):
                scratch.rank[now.order[position]] = position
            for i in range(len(problem.jobs) * goal.whole_jobs):
                scratch.jobs[0, i] = scratch.jobs[1, i]
            cost, unsorted = found, unsorted + 1
        else:
            _copy(problem, now, trial, change.first, scratch.timed[: change.count])
    return trials


@entry
def line_up(problem: Problem, scratch: Scratch, order: np.ndarray) -> None:
    """The order that the scratch's whole jobs give."""
    order_by_jobs(problem, scratch, scratch.jobs[0], order)
