"""A decision's pairs as plain NumPy columns, which is what plug-ins see of the shop."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from envs.errors import shown
from envs.kernel import entry, kernel
from envs.plugins.component import Component
from envs.sim.records import Shop, episode, record
from envs.sim.timing import available, ready_time, slack


class Pairs(NamedTuple):
    """The pairs of job and machine that one decision chooses among. Every field but `now` has an entry for each pair.

    Times are in the instance's own unit. Nothing here tells of a job or a breakdown that is yet to come.
    """

    now: float
    """The time of the decision."""
    job: np.ndarray
    """The job's place in the instance, from 0."""
    operation: np.ndarray
    """The place of its next operation in the job, from 0."""
    machine: np.ndarray
    """The machine's place in the instance, from 0."""
    factory: np.ndarray
    """The place of the machine's factory, or -1."""
    time: np.ndarray
    """The processing time on this machine."""
    setup: np.ndarray
    """The setup time before it."""
    transport: np.ndarray
    """The time to carry the job there."""
    start: np.ndarray
    """When processing would start."""
    end: np.ndarray
    """When processing would end."""
    ready: np.ndarray
    """When the job's last operation ends, or else its release."""
    release: np.ndarray
    """The job's release time."""
    due: np.ndarray
    """The job's due date, which is infinite if it has none."""
    weight: np.ndarray
    """The weight of the job's tardiness."""
    work_left: np.ndarray
    """The mean processing times of this operation and the job's later ones, summed."""
    operations_left: np.ndarray
    """The number of those operations."""
    machine_free: np.ndarray
    """When the machine has done all that is committed to it."""
    machine_load: np.ndarray
    """The processing time that is committed to the machine so far."""
    power: np.ndarray
    """The machine's processing power."""


_WHOLE = "job operation machine factory operations_left"
# later: its job cannot begin now.
PAIR = record(" ".join(name for name in Pairs._fields if name not in _WHOLE.split()), f"{_WHOLE} offer later")


@kernel
def describe(row: Any, shop: Shop, index: int) -> None:
    offer, now = shop.offers[index], shop.state.now
    job, machine = shop.jobs[offer.job], shop.machines[offer.machine]
    row.now, row.offer, row.later = now, index, shop.state.locked < 0 and job.begin > now + slack(now)
    row.job, row.operation, row.machine, row.factory = job.number, offer.op - job.first, offer.machine, machine.factory
    row.time, row.setup, row.transport = offer.work, offer.setup, offer.carry
    row.start, row.end, row.ready = offer.start, offer.end, ready_time(shop, offer.op)
    row.release, row.due, row.weight = job.release, job.due, job.weight
    row.work_left, row.operations_left = shop.ops[offer.op].mean_left, job.stop - offer.op
    row.machine_free, row.machine_load = available(shop, offer.machine), machine.workload
    row.power = machine.processing_power


@entry
def _describe_all(out: np.ndarray, batch: Shop, rows: np.ndarray, offers: np.ndarray) -> None:
    for i in range(len(out)):
        describe(out[i], episode(batch, rows[i]), offers[i])


def described(batch: Shop, rows: np.ndarray, offers: np.ndarray) -> np.ndarray:
    """A PAIR for each of these offers, each of its own row of the batch."""
    _describe_all(out := np.zeros(len(offers), PAIR), batch, rows, offers)
    return out


def by_decision(records: np.ndarray, counts: np.ndarray) -> Iterator[np.ndarray]:
    stops = counts.cumsum().tolist()
    return (records[start:stop] for start, stop in zip([0, *stops], stops, strict=False))


class PairFunction(NamedTuple):
    """A plug-in that gives a number for each pair."""

    component: Component
    options: dict[str, Any]
    finite: bool

    def __call__(self, records: np.ndarray) -> np.ndarray:
        own = records.copy()  # It may compute in place.
        result = self.component.bound(self.options)(Pairs(float(own["now"][0]), *(own[it] for it in Pairs._fields[1:])))
        wanted = f"a {'finite ' * self.finite}number for each of the {len(own)} pairs"
        try:
            values = np.array(result, np.float32 if self.finite else float)
        except (TypeError, ValueError):
            raise self.component.wrong(shown(result), wanted) from None
        if values.shape != own.shape:
            raise self.component.wrong(f"the shape {values.shape}" if values.shape else shown(result), wanted)
        if (bad := ~np.isfinite(values) if self.finite else np.isnan(values)).any():
            raise self.component.wrong(str(values[bad][0]), wanted)
        return values
