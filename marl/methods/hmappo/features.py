"""HMAPPO's state: ten measures of the whole shop, and their changes."""

import math

import numpy as np

from envs.kernel import entry, inlined, kernel
from envs.model.objectives import OBJECTIVES
from envs.observation.cache import FeatureCache, episode_cache
from envs.observation.features import named
from envs.observation.graph import EDGES, JOBS, MACHINES, Graph
from envs.observation.kinds import Room, Size, View, count_rows, unused
from envs.observation.nodes import squash
from envs.observation.view import add_pair, begin_graph
from envs.plugins.registry import register
from envs.sim.measures import last_leave
from envs.sim.records import Shop, episode
from envs.sim.timing import ready_time

MEASURES = (
    "machines utilization_mean utilization_std operations_done jobs_done_mean jobs_done_std "
    "workload_mean workload_spread estimated_late late"
)
N_MEASURES = len(MEASURES.split())
SHOP = named(*OBJECTIVES, "horizon subgoal", MEASURES, *(f"{name}_change" for name in MEASURES.split()))
_FIRST_MEASURE = len(OBJECTIVES) + 2
# The number of machines is the one measure that is not a share; the paper's shops have up to 30.
_MACHINES_UNIT = 30.0


@inlined
def _spread(total: float, squares: float, count: float) -> float:
    return math.sqrt(max(0.0, squares / count - (total / count) ** 2))


@kernel
def machine_measures(shop: Shop) -> tuple[float, float, float, float, float, float]:
    """The mean and least completion time; the mean and deviation of utilisation; those of workload over the largest."""
    n, most_work = shop.state.n_machines, 1e-12
    for machine in shop.machines[:n]:
        most_work = max(most_work, machine.workload)
    mean_end = used = used_squares = work = work_squares = 0.0
    least_end = np.inf
    for m in range(n):
        end, workload = last_leave(shop, m), shop.machines[m].workload
        mean_end, least_end = mean_end + end / n, min(least_end, end)
        rate = workload / end if end > 0 else 0.0
        used, used_squares = used + rate, used_squares + rate**2
        work, work_squares = work + workload / most_work, work_squares + (workload / most_work) ** 2
    return mean_end, least_end, used / n, _spread(used, used_squares, n), work / n, _spread(work, work_squares, n)


@kernel
def measure(values: np.ndarray, shop: Shop) -> None:
    """Equations 20 to 28, over the jobs that have arrived."""
    mean_end, least_end, values[1], values[2], values[6], values[7] = machine_measures(shop)
    operations, estimated_late, late = float(shop.state.committed), 0.0, 0.0
    done = done_squares = float(shop.state.forgotten)
    for job in shop.jobs[: shop.state.n_jobs]:
        if job.release > shop.state.now:
            continue
        share = (job.next - job.first) / (job.stop - job.first)
        operations, done, done_squares = operations + job.stop - job.next, done + share, done_squares + share**2
        if job.next < job.stop:
            ready = ready_time(shop, job.next)
            end = max(mean_end, ready) + shop.ops[job.next].mean_left
            for op in range(job.next, job.stop):
                estimated_late += end - (shop.ops[op + 1].mean_left if op + 1 < job.stop else 0.0) > job.due
            late += (job.stop - job.next) * (job.due < max(ready, least_end))
    jobs, left = shop.state.arrived + shop.state.forgotten, max(1.0, operations - shop.state.committed)
    values[0], values[3] = shop.state.n_machines / _MACHINES_UNIT, shop.state.committed / operations
    values[4], values[5] = done / jobs, _spread(done, done_squares, jobs)
    values[8], values[9] = estimated_late / left, late / left


@kernel
def _draw(out: Graph, shop_row: np.ndarray, shop: Shop, cache: FeatureCache) -> None:
    """Beside the measures, every legal offer is a pair, for rules to choose among."""
    state, stats, counts = shop.state, cache.stats, begin_graph(out, shop, cache)
    for k in range(len(stats.weights)):
        shop_row[k] = stats.weights[k]
    out.shop[0].horizon, out.shop[0].subgoal = 1.0, stats.subgoal / 2 - 1
    values = shop_row[_FIRST_MEASURE:]
    measure(values, shop)
    for k in range(N_MEASURES):
        values[N_MEASURES + k] = values[k] - cache.memory[k] if state.decisions > 0 else 0.0
        cache.memory[k] = values[k]
    counts[MACHINES] = state.n_machines
    for m in range(state.n_machines):
        out.homes[m] = -1
    for j in shop.active[: state.n_active]:
        job = shop.jobs[j]
        if job.legal:
            for i in range(job.first_offer, job.stop_offer):
                offer, row = shop.offers[i], out.edges[counts[EDGES]]
                row.time, row.start = (
                    squash(offer.work / stats.time_unit),
                    squash((offer.start - state.now) / stats.time_unit),
                )
                row.work_left = squash(shop.ops[job.next].work_left / stats.time_unit / 4)
                row.slack = squash((min(job.due, 1e15) - cache.jobs[j].end) / stats.time_unit / 4)
                add_pair(out, counts, shop, cache, i, counts[EDGES])
                out.ends[counts[EDGES], 0], out.ends[counts[EDGES], 1] = counts[JOBS], offer.machine
                counts[EDGES] += 1
            counts[JOBS] += 1


@entry
def _observe(
    out: Graph, shop_rows: np.ndarray, batch: Shop, cache: FeatureCache, rows: np.ndarray, used: np.ndarray
) -> None:
    for i, b in enumerate(rows):
        _draw(unused(out, i, used), shop_rows[i], episode(batch, b), episode_cache(cache, b))
        count_rows(out, i, used)


def _room(size: Size) -> Room:
    offers = min(size.jobs * size.machines, size.options)
    return Room(size.jobs, size.machines, size.factories, offers, offers)


_NOTHING = named("unused")
SUMMARY = View(
    SHOP,
    _NOTHING,
    _NOTHING,
    _NOTHING,
    named("time start work_left slack"),
    _room,
    lambda out, *others: _observe(out, out.shop.view(np.float32).reshape(len(out.shop), -1), *others),
    memory=N_MEASURES,
)
register("view", "summary")(SUMMARY)
