"""The annealer's moves. Each edits the trial's genome, which stays feasible, and says what must be timed again."""

from typing import Any, NamedTuple

import numpy as np

from envs.kernel import inlined, kernel
from envs.sim.closures import slack
from marl.solvers.search.chance import below, uniform
from marl.solvers.search.decoding import at_home, option_on
from marl.solvers.search.problem import SUB, Problem, State


class Scratch(NamedTuple):
    seed: np.ndarray
    rank: np.ndarray  # [first operation of a unit]: its place in the order
    marks: np.ndarray  # [job, then machine], then the mark in use
    held: np.ndarray  # [operation]
    timed: np.ndarray  # [operation]
    waits: np.ndarray  # [operation]
    jobs: np.ndarray  # [2, job]: the order of whole jobs, now and on trial


@inlined
def _step_of(problem: Problem, state: State, op: int) -> int:
    return problem.ops[op].mate if state.ops[op].before == SUB else op


@inlined
def _mark(problem: Problem, state: State, marks: np.ndarray, unit: int, spared: int) -> None:
    """The unit's jobs, and its machines but for that of the step `spared`."""
    while unit >= 0:
        marks[problem.ops[unit].job] = marks[problem.ops[unit].leaves_as] = marks[-1]
        if unit != spared:
            marks[len(problem.jobs) + state.ops[unit].machine] = marks[-1]
        unit = problem.ops[unit].follow


@inlined
def _meets(problem: Problem, state: State, marks: np.ndarray, unit: int) -> bool:
    while unit >= 0:
        fact, machine = problem.ops[unit], len(problem.jobs) + state.ops[unit].machine
        if marks[fact.job] == marks[-1] or marks[fact.leaves_as] == marks[-1] or marks[machine] == marks[-1]:
            return True
        unit = fact.follow
    return False


@kernel
def sort_by_start(problem: Problem, state: State, scratch: Scratch) -> None:
    """As far as the schedule stays the same, so that neighbours in the order are neighbours in time."""
    order = state.order
    for position in range(1, len(order)):
        unit, place = order[position], position
        scratch.marks[-1] += 1
        _mark(problem, state, scratch.marks, unit, -1)
        while place > 0 and state.ops[order[place - 1]].start > state.ops[unit].start:
            if _meets(problem, state, scratch.marks, order[place - 1]):
                break
            order[place] = order[place - 1]
            place -= 1
        order[place] = unit
    for position in range(len(order)):
        scratch.rank[order[position]] = position


@inlined
def _visitor(problem: Problem, state: State, unit: int, machine: int) -> int:
    while unit >= 0 and state.ops[unit].machine != machine:
        unit = problem.ops[unit].follow
    return unit


@inlined
def _neighbour(problem: Problem, state: State, place: int, machine: int, way: int, count: int) -> int:
    """The place of the count-th unit on the machine, from `place` in one direction; or of the last that there is."""
    found = position = place
    while count > 0 and 0 <= position + way < len(state.order):
        position += way
        if _visitor(problem, state, state.order[position], machine) >= 0:
            found, count = position, count - 1
    return found


@inlined
def _shift(problem: Problem, trial: State, scratch: Scratch, place: int, target: int) -> None:
    """Move a unit past the one at `target`, and drag along all that its job ties to it."""
    order, way, unit = trial.order, 1 if target > place else -1, trial.order[place]
    scratch.marks[-1] += 1
    step = unit
    while step >= 0:
        scratch.marks[problem.ops[step].job] = scratch.marks[problem.ops[step].leaves_as] = scratch.marks[-1]
        step = problem.ops[step].follow
    scratch.held[0], dragged, free = unit, 1, place
    for position in range(place + way, target + way, way):
        if _meets(problem, trial, scratch.marks, order[position]):
            _mark(problem, trial, scratch.marks, order[position], -1)
            scratch.held[dragged] = order[position]
            dragged += 1
        else:
            order[free] = order[position]
            free += way
    for i in range(dragged):
        order[free + way * i] = scratch.held[i]


@kernel
def critical_step(problem: Problem, state: State, seed: np.ndarray, job: int) -> int:
    """One at random from a chain of steps that holds up the job's end."""
    op, chosen, seen = problem.jobs[job].stop - 1, -1, 0
    while op >= 0 and seen < len(problem.ops):
        op, seen = _step_of(problem, state, op), seen + 1
        if below(seed, seen) == 0:
            chosen = op
        it, mate, cause = state.ops[op], problem.ops[op].mate, -1
        latest = 0.0
        if it.before >= 0:
            # Where the machine and the job hold it up alike, chance decides.
            latest = state.ops[it.before].free + it.setup + slack(it.start) * (uniform(seed) - 0.5)
        for member in (op, np.int64(mate)):
            if member >= 0 and problem.ops[member].entry >= 0:
                arrival = state.ops[member - 1].end + state.ops[member].carry
                if arrival >= latest:
                    cause, latest = int(member) - 1, arrival
        op = cause if cause >= 0 else it.before
    return chosen


@inlined
def _other_option(problem: Problem, state: State, seed: np.ndarray, op: int, energy_rate: float) -> int:
    """The cheaper of two draws; -1 if it has no other."""
    fact, best, least = problem.ops[op], -1, np.inf
    for _ in range(1 + below(seed, 2)):
        drawn, seen = -1, 0
        for option in range(fact.first_option, fact.stop_option):
            if option != state.ops[op].option and at_home(problem, state, op, problem.options[option].machine):
                seen += 1
                drawn = option if below(seed, seen) == 0 else drawn
        if drawn < 0:
            return -1
        machine = problem.machines[problem.options[drawn].machine]
        cost = problem.options[drawn].time * (1 + energy_rate * (machine.processing_power + machine.idle_power))
        if cost < least:
            best, least = drawn, cost
    return best


@inlined
def _assign(problem: Problem, trial: State, scratch: Scratch, change: Any, op: int, machine: int) -> None:
    option = option_on(problem, op, machine)
    if option >= 0 and trial.ops[op].before != SUB and at_home(problem, trial, op, machine):
        trial.ops[op].option = option
        change.first = min(change.first, scratch.rank[problem.ops[op].head])


@kernel
def move_step(problem: Problem, trial: State, scratch: Scratch, change: Any, op: int) -> bool:
    """Give the step another machine, or another place in its queue, or both. False if nothing changed."""
    seed, place, here = scratch.seed, scratch.rank[problem.ops[op].head], trial.ops[op].machine
    change.first, change.one = place, trial.homes[problem.ops[op].leader]
    change.other, way, count = change.one, 2 * below(seed, 2) - 1, 1
    while uniform(seed) < 0.4:
        count += 1
    option = _other_option(problem, trial, seed, op, change.energy_rate) if uniform(seed) < 0.55 else -1
    if option < 0:
        target = _neighbour(problem, trial, place, here, way, count)
    else:
        trial.ops[op].option, there, draw, target = option, problem.options[option].machine, uniform(seed), place
        nearby = _neighbour(problem, trial, place, there, way, count)
        if draw < 0.35 and nearby != place:
            _assign(problem, trial, scratch, change, _visitor(problem, trial, trial.order[nearby], there), here)
        elif draw < 0.5 and problem.shop[0].has_transport:
            # Two operations in a row on one machine save a journey.
            if 0 <= op + way < len(problem.ops) and problem.ops[op + way].job == problem.ops[op].job:
                _assign(problem, trial, scratch, change, op + way, there)
        elif draw < 0.7:
            target = nearby
    if target != place:
        _shift(problem, trial, scratch, place, target)
        change.first = min(change.first, target)
    return option >= 0 or target != place


@kernel
def swap_twins(problem: Problem, trial: State, scratch: Scratch, change: Any, one: int) -> bool:
    """Two like jobs exchange their machines and their places."""
    other = one
    for _ in range(1 + below(scratch.seed, len(problem.jobs))):
        other = problem.jobs[other].twin
    if other == one:
        return False
    change.first, change.one, change.other = len(trial.order), trial.homes[one], trial.homes[other]
    trial.homes[one], trial.homes[other] = change.other, change.one
    for a in range(problem.jobs[one].first, problem.jobs[one].stop):
        b = a - problem.jobs[one].first + problem.jobs[other].first
        apart = problem.ops[b].first_option - problem.ops[a].first_option
        trial.ops[a].option, trial.ops[b].option = trial.ops[b].option - apart, trial.ops[a].option + apart
        if problem.ops[a].head == a:
            trial.order[scratch.rank[a]], trial.order[scratch.rank[b]] = b, a
            change.first = min(change.first, scratch.rank[a], scratch.rank[b])
    return True


@inlined
def rehouse(problem: Problem, trial: State, seed: np.ndarray, change: Any, job: int) -> bool:
    """Send the job to a factory at random. Decoding finds its operations new machines."""
    leader = problem.jobs[job].leader
    first, stop = problem.jobs[leader].first_home, problem.jobs[leader].stop_home
    change.one = trial.homes[leader]
    if first < stop:
        trial.homes[leader] = problem.homes[first + below(seed, stop - first)]
    change.other = trial.homes[leader]
    return change.one != change.other


@inlined
def first_place(problem: Problem, order: np.ndarray, job: int) -> int:
    """Of the job, or of any that shares its factory."""
    for position in range(len(order)):
        op = order[position]
        while op >= 0:
            leader = problem.jobs[job].leader
            if problem.ops[op].leader == leader or problem.jobs[problem.ops[op].leaves_as].leader == leader:
                return position
            op = problem.ops[op].follow
    return 0


@inlined
def _let_go(problem: Problem, scratch: Scratch, order: np.ndarray, stop: int, op: int) -> int:
    unit = problem.ops[op].head
    scratch.waits[unit] -= 1
    if scratch.waits[unit] == 0:
        order[stop] = unit
        return stop + 1
    return stop


@kernel
def order_by_jobs(problem: Problem, scratch: Scratch, jobs: np.ndarray, order: np.ndarray) -> None:
    """Job after job, each as far as its mates let it go."""
    for op in range(len(problem.ops)):
        scratch.waits[op] = problem.ops[op].waits
    done = stop = 0
    for job in jobs:
        stop = _let_go(problem, scratch, order, stop, problem.jobs[job].first)
        while done < stop:
            op = unit = order[done]
            done += 1
            while op >= 0:
                for member in (np.int64(op), np.int64(problem.ops[op].mate)):
                    following = int(member) + 1
                    goes_on = 0 < following < len(problem.ops) and problem.ops[following].entry >= 0
                    if goes_on and problem.ops[following].head != unit:
                        stop = _let_go(problem, scratch, order, stop, following)
                op = problem.ops[op].follow


@kernel
def move_job(problem: Problem, now: State, trial: State, scratch: Scratch, change: Any, job: int) -> None:
    """In the order of whole jobs: the job takes another's place or swaps with it, and may change its factory."""
    seed, jobs, place = scratch.seed, scratch.jobs[1], 0
    for i in range(len(jobs)):
        jobs[i] = scratch.jobs[0, i]
        place = i if jobs[i] == job else place
    reach = len(jobs) if uniform(seed) < 0.6 else min(len(jobs), 6)
    target = min(max(place + below(seed, 2 * reach + 1) - reach, 0), len(jobs) - 1)
    if reach == len(jobs):
        target = below(seed, reach)
    other, moved = jobs[target], False
    one, two = problem.jobs[job].leader, problem.jobs[other].leader
    change.one, change.other = trial.homes[one], trial.homes[two]
    if uniform(seed) < 0.5:
        jobs[place], jobs[target] = other, job
        if _share_homes(problem, one, two) and uniform(seed) < 0.8:
            trial.homes[one], trial.homes[two], moved = change.other, change.one, True
    else:
        way = 1 if target > place else -1
        for i in range(place, target, way):
            jobs[i] = jobs[i + way]
        jobs[target], change.other = job, change.one
        moved = uniform(seed) < 0.5 and rehouse(problem, trial, seed, change, job)
    order_by_jobs(problem, scratch, jobs, trial.order)
    change.first = 0
    while change.first < len(trial.order) and trial.order[change.first] == now.order[change.first]:
        change.first += 1
    if moved:
        change.first = min(change.first, first_place(problem, now.order, job), first_place(problem, now.order, other))


@inlined
def _share_homes(problem: Problem, one: int, two: int) -> bool:
    a, b = problem.jobs[one], problem.jobs[two]
    same = a.stop_home - a.first_home == b.stop_home - b.first_home
    for i in range(a.stop_home - a.first_home if same else 0):
        same &= problem.homes[a.first_home + i] == problem.homes[b.first_home + i]
    return same
