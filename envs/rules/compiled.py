"""The built-in rules. A job rule picks among the jobs that can begin first, then a machine rule places the job."""

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.rules import tardiness
from envs.rules.tardiness import NEVER, survey_queues
from envs.sim.events import take
from envs.sim.measures import last_leave, tied_work
from envs.sim.offers import factory_of
from envs.sim.records import DECIDING, Shop, episode
from envs.sim.timing import ready_time, slack

TARDINESS_RULES = ("atc", "covert", "mod", "pt_winq_sl")
JOB_SHOP_RULES = ("mopnr", "lwkr", "fdd_mwkr")
NUMBERED_JOB_RULES = ("job1", "job2", "job3", "job4", "job5")
NUMBERED_MACHINE_RULES = ("machine1", "machine2", "machine3", "machine4", "machine5", "machine6")
CLASSIC_RULES = ("fifo", "spt", "lpt", "edd", "mwkr", "cr")
JOB_RULES = (*CLASSIC_RULES, *NUMBERED_JOB_RULES, *TARDINESS_RULES, "job1to5", *JOB_SHOP_RULES)
FIFO, SPT, LPT, EDD, MWKR, CRITICAL_RATIO, JOB_1, JOB_2, JOB_3, JOB_4, ANY_JOB = range(11)
ATC, COVERT, MOD, PT_WINQ_SL, ANY_JOB_RULE, MOPNR, LWKR, FDD_MWKR = range(ANY_JOB + 1, len(JOB_RULES))
MACHINE_RULES = (*NUMBERED_MACHINE_RULES, "snj", "mtp", "machine1to6")
FIRST_FREE, LEAST_USED, LEAST_LOADED, FASTEST, FIRST_DONE, ANY_MACHINE = range(6)
FEWEST_JOBS, LEAST_WORK, ANY_MACHINE_RULE = range(ANY_MACHINE + 1, len(MACHINE_RULES))
# The draws of rules are kept apart from those of jobs and machines, whose numbers are below this.
_DRAW_OF_RULES = 2**30


@inlined
def _noise(shop: Shop, index: int) -> float:
    """A hash, not a stream: a draw then depends on nothing but the seed, the decision and the candidate."""
    x = np.uint64(shop.state.seed) << np.uint64(32) | np.uint64(shop.state.decisions)
    for _ in range(3):
        x = (x ^ x >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(index)
    return float(x >> np.uint64(11))


@inlined
def _tardiness_key(shop: Shop, j: int, rule: int) -> tuple[float, float]:
    job = shop.jobs[j]
    work = shop.ops[job.next].mean_left
    time_left = min(job.due, NEVER) - max(shop.state.now, ready_time(shop, job.next))
    lateness, weight = work - time_left, max(job.weight, 1e-9)
    if rule == JOB_3:
        return 0.0, -lateness * (weight if lateness >= 0 else 1.0)
    # The paper divides by the operations done, so an unstarted job counts as having done one.
    done = max(job.next - job.first, 1) / (job.stop - job.first)
    if time_left < 0:
        return 0.0, -lateness * weight / (done if rule == JOB_4 else 1.0)
    if rule == JOB_1:
        return 1.0, time_left / (job.stop - job.next) / weight
    if rule == JOB_2:
        return 1.0, time_left / max(work, 1e-9) / weight
    return 1.0, (job.next - job.first) / (job.stop - job.first) * time_left / weight


@inlined
def prepare(shop: Shop, rule: int) -> tuple[int, float]:
    """Once in each decision: the job rule that applies, and the mean time that `job_key` takes."""
    if rule == ANY_JOB_RULE:
        return JOB_1 + int(_noise(shop, _DRAW_OF_RULES)) % (ANY_JOB + 1 - JOB_1), 0.0
    return rule, survey_queues(shop) if rule in (ATC, PT_WINQ_SL) else 0.0


@inlined
def job_key(shop: Shop, j: int, rule: int, place: int, mean_time: float) -> tuple[float, float]:
    """The job with the least key goes first."""
    job = shop.jobs[j]
    op = shop.ops[job.next]
    if rule == FIFO:
        return 0.0, ready_time(shop, job.next)
    if rule == SPT:
        return 0.0, op.shortest
    if rule == LPT:
        return 0.0, -op.shortest
    if rule == EDD:
        return 0.0, job.due
    if rule == MWKR:
        return 0.0, -op.mean_left
    if rule == LWKR:
        return 0.0, op.mean_left
    if rule == MOPNR:
        return 0.0, float(job.next - job.stop)
    if rule == FDD_MWKR:
        # The flow due date: when the operation would end if the job had never waited.
        after = shop.ops[job.next + 1].mean_left if job.next + 1 < job.stop else 0.0
        return 0.0, (job.release + shop.ops[job.first].mean_left - after) / max(op.mean_left, 1e-9)
    if rule == CRITICAL_RATIO:
        return 0.0, (min(job.due, NEVER) - shop.state.now) / max(op.mean_left, 1e-9)
    if rule == ANY_JOB:
        return 0.0, _noise(shop, 2 * place)
    if rule == ATC:
        return 0.0, tardiness.apparent_tardiness_cost(shop, j, mean_time)
    if rule == COVERT:
        return tardiness.cost_over_time(shop, j), job.due
    if rule == MOD:
        return 0.0, tardiness.modified_operation_due_date(shop, j)
    if rule == PT_WINQ_SL:
        return 0.0, tardiness.time_queue_and_slack(shop, j)
    return _tardiness_key(shop, j, rule)


@inlined
def machine_key(shop: Shop, index: int, rule: int) -> tuple[float, float]:
    offer = shop.offers[index]
    machine = shop.machines[offer.machine]
    if rule == ANY_MACHINE_RULE:
        rule = int(_noise(shop, _DRAW_OF_RULES + 1)) % (ANY_MACHINE + 1)
    if rule == FIRST_FREE:
        return 0.0, offer.start
    if rule == LEAST_USED:
        return 0.0, machine.workload / max(last_leave(shop, offer.machine), 1e-9)
    if rule == LEAST_LOADED:
        return 0.0, machine.workload
    if rule == FASTEST:
        return offer.work + tied_work(shop, offer.op, offer.machine), offer.end
    if rule == FIRST_DONE:
        return offer.end + tied_work(shop, offer.op, offer.machine), offer.work
    if rule == ANY_MACHINE:
        return 0.0, _noise(shop, 2 * offer.machine + 1)
    opens_factory = machine.factory >= 0 and factory_of(shop, offer.job) < 0
    if rule == FEWEST_JOBS:
        return float(shop.factories[machine.factory].n_jobs if opens_factory else 0), float(machine.visits)
    return shop.factories[machine.factory].workload if opens_factory else 0.0, machine.workload


@inlined
def best_offer(shop: Shop, j: int, machine_rule: int) -> int:
    best, least = -1, (np.inf, np.inf)
    for index in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
        key = machine_key(shop, index, machine_rule)
        if best < 0 or key < least:
            best, least = index, key
    return best


@kernel
def choose(shop: Shop, job_rule: int, machine_rule: int) -> int:
    """The offer that the rules take. Ties go to the job released first, and to the machine listed first."""
    state, (job_rule, mean_time) = shop.state, prepare(shop, job_rule)
    chosen, least = -1, (np.inf, np.inf)
    for place in range(state.n_active):
        j = shop.active[place]
        if shop.jobs[j].legal and (state.locked >= 0 or shop.jobs[j].begin <= state.now + slack(state.now)):
            key = job_key(shop, j, job_rule, place, mean_time)
            if chosen < 0 or key < least:
                chosen, least = j, key
    return best_offer(shop, chosen, machine_rule)


@entry
def play_compiled(batch: Shop, b: int, job_rule: int, machine_rule: int) -> None:
    """Make every decision up to the horizon."""
    shop = episode(batch, b)
    while shop.state.status == DECIDING:
        take(shop, choose(shop, job_rule, machine_rule))
