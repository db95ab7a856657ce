"""Taking an offer: the operation joins the back of its machine's queue."""

from envs.kernel import inlined, kernel
from envs.sim.offers import carry_to
from envs.sim.records import WAIT, Shop
from envs.sim.timing import settle


@inlined
def _assign(shop: Shop, op: int, option: int) -> None:
    it, time = shop.ops[op], shop.options[option].time
    it.option, it.machine = option, shop.options[option].machine
    it.carry = carry_to(shop, op, it.machine)
    machine, job = shop.machines[it.machine], shop.jobs[it.job]
    machine.workload += time
    machine.last_job = it.job
    if machine.factory >= 0:
        shop.factories[machine.factory].workload += time
        if shop.jobs[job.leader].factory < 0:
            shop.jobs[job.leader].factory = machine.factory
            shop.factories[machine.factory].n_jobs += 1
    shop.state.carried += it.carry
    shop.state.committed += 1
    job.next += 1
    if job.next == job.stop:
        _retire(shop, it.job)
    elif shop.ops[op + 1].head != it.head:
        shop.ops[shop.ops[op + 1].head].waits -= 1


@inlined
def _retire(shop: Shop, job: int) -> None:
    kept = 0
    for other in shop.active[: shop.state.n_active]:
        if other != job:
            shop.active[kept] = other
            kept += 1
    shop.state.n_active = kept


@kernel
def commit(shop: Shop, index: int) -> None:
    state, offer = shop.state, shop.offers[index]
    it, machine = shop.ops[offer.op], shop.machines[offer.machine]
    it.setup, it.work, it.before = offer.setup, offer.work, machine.last
    _assign(shop, offer.op, offer.option)
    if it.mate >= 0:
        _assign(shop, it.mate, offer.mate_option)
    if machine.first < 0:
        machine.first = offer.op
    machine.last = offer.op
    machine.visits += 1
    machine.setup_total += offer.setup
    shop.log[state.n_log] = offer.op
    state.n_log += 1
    settle(shop, state.chain)
    if it.link == WAIT and (it.mate < 0 or shop.ops[it.mate].link == WAIT):
        state.chain = state.n_log
    state.locked = it.follow
