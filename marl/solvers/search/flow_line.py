"""A flow shop as whole-number tables, on which the makespan follows from the order of jobs in each factory."""

from typing import NamedTuple

import numpy as np

from envs.model.instance import Instance
from marl.solvers.search.problem import Genome, Problem

_UNMODELLED = {"transport", "mating", "breakdowns", "closures", "least_waits"}
# Any makespan stays below this, so that sums fit 32 bits.
_RANGE = 2**29
_MOST_SETUPS = 20_000_000


class Tables(NamedTuple):
    """Side 0 runs forwards. Side 1 is the same shop in a mirror, with its last machine first."""

    times: np.ndarray  # [side, factory, job, machine]
    setups: np.ndarray  # [side, factory, machine, the job before or else n, job]; empty without setups
    blocking: bool


class FlowLine(NamedTuple):
    tables: Tables
    machines: np.ndarray  # [factory, stage]
    typical: float
    """The mean time of an operation, in the tables' units."""
    complete: bool
    """No job may overtake, so no better schedule lies outside these orders."""

    def genome(self, problem: Problem, orders: list[np.ndarray]) -> Genome:
        stages = self.machines.shape[1]
        wanted = np.zeros((len(problem.jobs), stages), np.int32)
        for order, machines in zip(orders, self.machines, strict=True):
            wanted[order] = machines
        listed = (np.concatenate(orders)[:, None] * stages + np.arange(stages)).ravel().astype(np.int32)
        widths = problem.ops["stop_option"] - problem.ops["first_option"]
        options = np.flatnonzero(problem.options["machine"] == wanted.ravel().repeat(widths)).astype(np.int32)
        return Genome(listed[problem.ops["head"][listed] == listed], options)


def as_flow_line(instance: Instance) -> FlowLine | None:
    """None unless all jobs share one route, with one machine for each stage in each factory, and one kind of link."""
    has, routes = set(instance.constraints()), [job.operations for job in instance.jobs]
    links = {op.then for route in routes for op in route[:-1]} or {"wait"}
    shape = [op.times.keys() for op in routes[0]]
    if (
        has & _UNMODELLED
        or len({job.release for job in instance.jobs}) > 1
        or len(links) > 1
        or len(routes) < 2
        or any([op.times.keys() for op in it] != shape for it in routes)
    ):
        return None
    (link,), index = links, {machine.id: m for m, machine in enumerate(instance.machines)}
    stages = [{instance.machines[index[name]].factory: name for name in names} for names in shape]
    homes, used = list(stages[0]), [name for names in shape for name in names]
    if any(it.keys() != set(homes) for it in stages) or not len(set(used)) == len(used) == len(homes) * len(stages):
        return None
    tabled = "setups" in has or link == "no_wait"
    if link == "same_machine" or (None in homes and len(homes) > 1) or ("setups" in has and link != "wait"):
        return None
    if tabled and len(used) * len(routes) ** 2 > _MOST_SETUPS:
        return None
    names = [[stage[home] for stage in stages] for home in homes]
    machines = np.array([[index[name] for name in row] for row in names])
    times = np.array(
        [[[op.times[name] for op, name in zip(route, row, strict=True)] for route in routes] for row in names]
    )
    setups = _setups(instance, machines) if "setups" in has else np.zeros((0, 0, 0, 0))
    longest = times.sum((1, 2)).max() + (setups.max(2).sum((1, 2)).max() if setups.size else 0.0)
    scale, typical = _RANGE / max(longest, 1e-9), times.mean()
    scale = float(np.floor(scale)) if scale >= 1 else scale
    if link == "no_wait":
        times, setups = np.zeros((*times.shape[:2], 1)), _delays(times)
    ordered = {it.id for it in instance.factories if it.permutation}
    tables = _mirrored((times * scale).round(), (setups * scale).round(), link == "block")
    return FlowLine(tables, machines, typical * scale, link != "wait" or ordered >= set(homes))


def _setups(instance: Instance, machines: np.ndarray) -> np.ndarray:
    jobs = range(len(instance.jobs))
    return np.array(
        [
            [[[instance.setup(instance.machines[m], i, j) for j in jobs] for i in (*jobs, None)] for m in row]
            for row in machines
        ]
    )


def _delays(times: np.ndarray) -> np.ndarray:
    """Without waits, a job ends a fixed time after the one before it. That is one machine which has only setups."""
    tails = times[:, :, ::-1].cumsum(2)[:, :, ::-1]
    between = (tails[:, None] - (tails - times)[:, :, None]).max(3)
    return np.concatenate([between, tails[:, None, :, 0]], 1)[:, None]


def _mirrored(times: np.ndarray, setups: np.ndarray, blocking: bool) -> Tables:
    mirror = np.zeros_like(setups)
    mirror[:, :, :-1] = setups[:, ::-1, :-1].transpose(0, 1, 3, 2)
    both = (np.ascontiguousarray(np.stack(it), np.int32) for it in ([times, times[:, :, ::-1]], [setups, mirror]))
    return Tables(next(both), next(both), blocking)
