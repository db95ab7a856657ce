"""When an operation can run, with every breakdown known. The simulator does the same online, and far more slowly."""

from envs.kernel import inlined, kernel
from envs.sim.closures import slack, work_around
from envs.sim.records import BLOCK, NO_WAIT
from marl.solvers.search.problem import SUB, Problem, State


@inlined
def carry_time(problem: Problem, option: int, machine: int) -> float:
    origin = problem.options[option]
    if origin.machine == machine:
        return 0.0
    if origin.away >= 0:
        return origin.away
    return problem.transport[origin.machine * len(problem.machines) + machine] if problem.shop[0].has_transport else 0.0


@inlined
def setup_time(problem: Problem, machine: int, before: int, job: int) -> float:
    it = problem.machines[machine]
    if before < 0:
        return problem.setups[it.first_setups + job] if it.first_setups >= 0 else 0.0
    if it.setups < 0 or problem.ops[before].leaves_as == job:
        return 0.0
    row = problem.jobs[problem.ops[before].leaves_as].kind * problem.shop[0].setup_stride
    return problem.setups[it.setups + row + problem.jobs[job].kind]


@inlined
def around_repairs(problem: Problem, machine: int, moment: float, work: float) -> tuple[float, float]:
    """The start and end of work that begins at the first moment it may, and pauses for each repair."""
    return work_around(problem.repairs, problem.machines[machine], moment, work)


@inlined
def place(problem: Problem, state: State, op: int, earliest: float) -> None:
    """As early as can be, from `earliest` on. The setup ends just in time, unless a repair is in its way."""
    it, floor = state.ops[op], problem.ops[op].release
    if it.before >= 0:
        floor = max(floor, state.ops[it.before].free)
    if problem.ops[op].entry >= 0:
        earliest = max(earliest, state.ops[op - 1].end + problem.ops[op].lag + it.carry)
    if problem.machines[it.machine].first_closure == problem.machines[it.machine].stop_closure:
        it.start = max(earliest, floor + it.setup)
        it.begin, it.end = it.start - it.setup, it.start + it.work
    elif it.setup == 0:
        it.start, it.end = around_repairs(problem, it.machine, max(earliest, floor), it.work)
        it.begin = it.start
    else:
        it.begin, set_up = around_repairs(problem, it.machine, floor, it.setup)
        it.start, it.end = around_repairs(problem, it.machine, max(earliest, set_up), it.work)
        begin, set_up = around_repairs(problem, it.machine, max(it.begin, it.start - it.setup), it.setup)
        if set_up <= it.start + slack(it.start):
            it.begin = begin
    it.free = it.end


@inlined
def _pull_previous(problem: Problem, state: State, op: int) -> int:
    """Honour the link into `op`. Returns the step that must be put off, if one must."""
    if problem.ops[op].entry < BLOCK:
        return -1
    step = op - 1 if state.ops[op - 1].before != SUB else problem.ops[op - 1].mate
    previous, departure = state.ops[step], state.ops[op].start - state.ops[op].carry
    if problem.ops[op].entry < NO_WAIT:
        previous.free = max(previous.end, departure)
    elif departure > previous.end + slack(departure):
        previous.start += departure - previous.end
        return step
    return -1


@kernel
def settle(problem: Problem, state: State, last: int) -> None:
    """Place a step that has a mate or a tight link into it, and put off those before it that may not wait."""
    op, state.ops[last].start = last, 0.0
    while True:
        it, mate = state.ops[op], problem.ops[op].mate
        earliest = it.start
        if mate >= 0 and problem.ops[mate].entry >= 0:
            earliest = max(earliest, state.ops[mate - 1].end + problem.ops[mate].lag + state.ops[mate].carry)
        place(problem, state, op, earliest)
        put_off = _pull_previous(problem, state, op)
        if mate >= 0:
            state.ops[mate].start, state.ops[mate].end = it.start, it.end
            put_off = max(put_off, _pull_previous(problem, state, mate))
        if put_off < 0 and op == last:
            return
        op = put_off if put_off >= 0 else problem.ops[op].follow
