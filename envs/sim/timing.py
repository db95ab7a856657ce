"""The rules of time: when a committed operation can set up, start, end and leave."""

from envs.kernel import inlined, kernel
from envs.sim.closures import slack, work_around
from envs.sim.records import BLOCK, NO_WAIT, Shop


@inlined
def carry_time(shop: Shop, option: int, machine: int) -> float:
    origin = shop.options[option]
    if origin.machine == machine:
        return 0.0
    if origin.away >= 0:
        return origin.away
    return shop.transport[origin.machine * shop.state.n_machines + machine] if shop.state.has_transport else 0.0


@inlined
def setup_after(shop: Shop, machine: int, last_job: int, job: int) -> float:
    it = shop.machines[machine]
    if last_job < 0:
        return shop.setups[it.first_setups + job] if it.first_setups >= 0 else 0.0
    if it.setups < 0 or last_job == job:
        return 0.0
    return shop.setups[it.setups + shop.jobs[last_job].kind * shop.state.setup_stride + shop.jobs[job].kind]


@inlined
def setup_time(shop: Shop, machine: int, job: int) -> float:
    """The setup before `job`, were it the machine's next."""
    return setup_after(shop, machine, shop.machines[machine].last_job, job)


@inlined
def free_after(shop: Shop, op: int) -> float:
    return shop.ops[op].free if op >= 0 else 0.0


@inlined
def available(shop: Shop, machine: int) -> float:
    """When the machine can begin something new."""
    it = shop.machines[machine]
    return max(shop.state.now, it.down_until, free_after(shop, it.last))


@inlined
def has_previous(shop: Shop, op: int) -> bool:
    return op > shop.jobs[shop.ops[op].job].first


@inlined
def ready_time(shop: Shop, op: int) -> float:
    """When the job is done with all that comes before `op`."""
    it = shop.ops[op]
    return shop.ops[op - 1].end + it.lag if has_previous(shop, op) else shop.jobs[it.job].release


@inlined
def around_closures(shop: Shop, machine: int, moment: float, work: float) -> float:
    """When work would end that begins at the first moment it may, and pauses whenever the machine is closed."""
    return work_around(shop.closures, shop.machines[machine], moment, work)[1]


@inlined
def _set_leave(shop: Shop, op: int, leave: float, free: float) -> None:
    it = shop.ops[op]
    shop.machines[it.machine].blocked_total += leave - it.end - it.blocked
    it.leave, it.blocked, it.free = leave, leave - it.end, free
    if it.mate >= 0:
        shop.ops[it.mate].free = free


@inlined
def _record_end(shop: Shop, op: int) -> None:
    it = shop.ops[op]
    _set_leave(shop, op, it.end, it.end)
    job = shop.jobs[it.job]
    if op == job.stop - 1:
        late = job.weight * max(0.0, it.end - job.due)
        shop.state.tardiness += late - job.late
        job.late = late


@inlined
def _place(shop: Shop, op: int) -> None:
    """Move an operation that has not started to its earliest time, never back. Its setup ends just in time."""
    it = shop.ops[op]
    if not it.started:
        floor = max(shop.state.now, shop.machines[it.machine].down_until)
        it.start = max(it.start, ready_time(shop, op) + it.carry)
        if it.mate >= 0:
            it.start = max(it.start, ready_time(shop, it.mate) + shop.ops[it.mate].carry)
        if it.begun:
            it.start = max(it.start, floor, it.setup_end)
        else:
            floor = max(floor, free_after(shop, it.before))
            it.start = it.setup_end = max(it.start, floor + it.setup)
            it.begin = max(floor, it.start - it.setup)
        it.end = it.start + it.work
    _record_end(shop, op)
    if it.mate >= 0:
        sub = shop.ops[it.mate]
        sub.begin, sub.start, sub.end = it.begin, it.start, it.end
        _record_end(shop, it.mate)


@inlined
def _pull_previous(shop: Shop, op: int) -> bool:
    """Honour the link into `op`. True if the operation before it had to be put off."""
    if not has_previous(shop, op):
        return False
    it, previous = shop.ops[op], shop.ops[op - 1]
    departure = max(previous.end, it.start - it.carry)
    if previous.link == BLOCK:
        # The machine is held until the job starts, not just until it leaves: a breakdown may yet put that start off.
        _set_leave(shop, op - 1, departure, it.start)
    elif previous.link >= NO_WAIT:
        main = shop.ops[previous.mate] if previous.is_sub else previous
        if departure > previous.end + slack(departure) and not main.started:
            main.start += departure - previous.end
            return True
    return False


@kernel
def settle(shop: Shop, position: int) -> None:
    """Give the log's entries from `position` on their earliest times. A tight link's two ends are neighbours there."""
    while position < shop.state.n_log:
        op = shop.log[position]
        _place(shop, op)
        mate = shop.ops[op].mate
        put_off = _pull_previous(shop, op) or (mate >= 0 and _pull_previous(shop, mate))
        position += -1 if put_off else 1
