"""From a genome to its times and objectives, going over only what a change can have touched."""

import math
from typing import Any

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.model.objectives import ENERGY, MAKESPAN, TARDINESS, UTILIZATION, WORKLOAD_STD
from envs.sim.closures import slack
from envs.sim.records import SAME_MACHINE, record
from marl.solvers.search.problem import BUSY_ENERGY, SOFT_MAKESPAN, SUB, Problem, State
from marl.solvers.search.timing import carry_time, place, settle, setup_time

CHANGE = record(
    # An operation without a machine takes the one with the least end + energy_rate * energy.
    floats="energy_rate",
    # From the place `first` in the order, in the factories `one` and `other`, or in all if `one` is -1.
    # greedy: every operation from there on chooses its machine anew. count: how many were timed.
    ints="first one other greedy count",
)


@inlined
def option_on(problem: Problem, op: int, machine: int) -> int:
    for option in range(problem.ops[op].first_option, problem.ops[op].stop_option):
        if problem.options[option].machine == machine:
            return option
    return -1


@inlined
def at_home(problem: Problem, state: State, op: int, machine: int) -> bool:
    factory = problem.machines[machine].factory
    return factory < 0 or factory == state.homes[problem.ops[op].leader]


@inlined
def _may_use(problem: Problem, state: State, op: int, machine: int) -> bool:
    if problem.ops[op].entry == SAME_MACHINE:
        return state.ops[op - 1].machine == machine
    return at_home(problem, state, op, machine)


@inlined
def _allowed(problem: Problem, state: State, op: int, machine: int) -> bool:
    # An operation without a mate stands in for it. Guarding an index of -1 here made LLVM 22 drop the guard.
    mate = op if problem.ops[op].mate < 0 else problem.ops[op].mate
    if not _may_use(problem, state, op, machine):
        return False
    return mate == op or (_may_use(problem, state, mate, machine) and option_on(problem, mate, machine) >= 0)


@inlined
def _best_option(problem: Problem, state: State, op: int, energy_rate: float) -> int:
    fact, best, least = problem.ops[op], -1, np.inf
    ready = state.ops[op - 1].end + fact.lag if fact.entry >= 0 else fact.release
    if fact.mate >= 0 and problem.ops[fact.mate].entry >= 0:
        ready = max(ready, state.ops[fact.mate - 1].end)
    for option in range(fact.first_option, fact.stop_option):
        m, work = problem.options[option].machine, problem.options[option].time
        if not _allowed(problem, state, op, m):
            continue
        machine, before = problem.machines[m], state.queues[m].last
        free, setup = state.ops[before].free if before >= 0 else 0.0, setup_time(problem, m, before, fact.job)
        carry = carry_time(problem, state.ops[op - 1].option, m) if fact.entry >= 0 else 0.0
        end = max(ready + carry, max(free, fact.release) + setup) + work
        span = setup + work if before < 0 and problem.shop[0].first_use else end - free
        energy = machine.idle_power * span + machine.processing_power * work + machine.setup_power * setup
        # Of machines that end together, the one that stood idle least leaves most room for others.
        cost = end + energy_rate * (energy + problem.shop[0].transport_power * carry) - 1e-4 * free
        if cost < least:
            best, least = option, cost
    return best


@inlined
def _enqueue(problem: Problem, state: State, op: int, change: Any) -> None:
    fact, it = problem.ops[op], state.ops[op]
    if (
        change.greedy
        or it.option < 0
        or (
            (change.one >= 0 or not fact.plain) and not _allowed(problem, state, op, problem.options[it.option].machine)
        )
    ):
        it.option = _best_option(problem, state, op, change.energy_rate)
    it.machine, it.work = problem.options[it.option].machine, problem.options[it.option].time
    it.carry = carry_time(problem, state.ops[op - 1].option, it.machine) if fact.entry >= 0 else 0.0
    if fact.mate >= 0:
        sub = state.ops[fact.mate]
        sub.option, sub.machine, sub.before = option_on(problem, fact.mate, it.machine), it.machine, SUB
        sub.carry = 0.0
        if problem.ops[fact.mate].entry >= 0:
            sub.carry = carry_time(problem, state.ops[fact.mate - 1].option, it.machine)
        it.work += problem.options[sub.option].time
    queue = state.queues[it.machine]
    it.before, queue.last = queue.last, op
    it.setup = setup_time(problem, it.machine, it.before, fact.job)
    if it.before < 0:
        queue.first, it.load = op, it.work
    else:
        it.load = state.ops[it.before].load + it.work


@inlined
def _touched(problem: Problem, change: Any, factory: int) -> bool:
    return change.one < 0 or not problem.shop[0].separable or factory == change.one or factory == change.other


@inlined
def _measure(problem: Problem, state: State) -> None:
    values, n, late_cost = state.values, len(problem.machines), problem.shop[0].late_cost
    makespan = tardiness = powers = idle = used = loads = squares = 0.0
    for job in problem.jobs:
        end = state.ops[job.stop - 1].end
        makespan, late = max(makespan, end), max(0.0, end - job.due)
        if late_cost == 0:
            tardiness += job.weight * late
        elif late > slack(end):
            # A little of the lateness shows the way between equal counts.
            tardiness += late_cost * (1 + problem.shop[0].late_slope * late / (late + late_cost))
        powers += (((end * end) ** 2) ** 2) ** 2
    for m in range(n):
        queue = state.queues[m]
        if queue.last >= 0:
            last = state.ops[queue.last]
            span = last.free - (state.ops[queue.first].begin if problem.shop[0].first_use else 0.0)
            idle += problem.machines[m].idle_power * span
            used += last.load / last.free if last.free > 0 else 0.0
            loads, squares = loads + last.load, squares + last.load**2
    values[MAKESPAN], values[TARDINESS], values[ENERGY] = makespan, tardiness, values[BUSY_ENERGY] + idle
    values[UTILIZATION], values[WORKLOAD_STD] = -used / n, math.sqrt(max(0.0, squares / n - (loads / n) ** 2))
    values[SOFT_MAKESPAN] = math.sqrt(math.sqrt(math.sqrt(math.sqrt(powers))))


@kernel
def decode(problem: Problem, state: State, change: Any, timed: np.ndarray) -> None:
    """`timed` gets the operations whose records were written."""
    for m in range(len(problem.machines)):
        if _touched(problem, change, problem.machines[m].factory):
            state.queues[m].last = -1
    count, energy = 0, state.values[BUSY_ENERGY]
    for position in range(len(state.order)):
        op = state.order[position]
        if not _touched(problem, change, state.homes[problem.ops[op].leader]):
            continue
        while op >= 0:
            if position < change.first:
                state.queues[state.ops[op].machine].last = op
            else:
                _enqueue(problem, state, op, change)
                if problem.ops[op].plain:
                    place(problem, state, op, 0.0)
                else:
                    settle(problem, state, op)
                timed[count] = op
                count += 1
            op = problem.ops[op].follow
    for op in timed[:count]:
        it, mate = state.ops[op], problem.ops[op].mate
        machine, energy = problem.machines[it.machine], energy - it.energy
        it.energy = machine.processing_power * it.work + machine.setup_power * it.setup
        it.energy += machine.blocked_power * (it.free - it.end)
        it.energy += problem.shop[0].transport_power * (it.carry + (state.ops[mate].carry if mate >= 0 else 0.0))
        energy += it.energy
    change.count, state.values[BUSY_ENERGY] = count, energy
    _measure(problem, state)


@entry
def _decode_once(problem: Problem, state: State, change: np.ndarray, timed: np.ndarray) -> None:
    decode(problem, state, change[0], timed)


def decode_whole(problem: Problem, state: State, greedy: bool = False, energy_rate: float = 0.0) -> State:
    change = np.array([(energy_rate, 0, -1, -1, greedy, 0)], CHANGE)
    _decode_once(problem, state, change, np.zeros(len(problem.ops), np.int32))
    return state
