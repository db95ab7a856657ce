"""CP-SAT counts in whole numbers: the steps in which times, powers and weights are counted."""

import math
from collections.abc import Iterable

import numpy as np

from envs.errors import InputError
from envs.model.calendar import serial_end
from envs.model.instance import Instance

# Sums of products stay well inside 64 bits.
_LARGEST = 2.0**55


def _steps(values: Iterable[float], most_decimals: int) -> tuple[int, bool]:
    """The least power of ten, or else part of a clock, that makes all the values whole; and whether one does."""
    array = np.fromiter(values, float)
    for steps in (*(10**decimals for decimals in range(most_decimals)), 60, 3600, 10**most_decimals):
        if np.allclose(array * steps, (array * steps).round(), rtol=1e-13, atol=1e-7):
            return steps, True
    return 10**most_decimals, False


class Grid:
    def __init__(self, instance: Instance, end: float = math.inf) -> None:
        """No schedule needs to end after `end`."""
        ops, machines = [op for job in instance.jobs for op in job.operations], instance.machines
        setups = [np.ravel(table) for m in machines for table in (m.first_setup, m.setup) if table]
        rows = [*instance.transport.times.values(), *(row for op in ops for row in (op.times, op.transport))]
        rows += [row for m in machines for row in m.family_setup.values()]
        moments = [t for job in instance.jobs for t in (job.release, job.due or 0.0)]
        others = [*(op.least_wait for op in ops), *(t for m in machines for it in m.closed for _, t in it)]
        times = np.concatenate([[t for row in rows for t in row.values()], others, moments, *setups])
        rates = [instance.transport.power, *(job.weight for job in instance.jobs)]
        rates += [power for machine in machines for power in dict(machine.power).values()]
        (self.per_time, self.is_whole), (self.per_rate, _) = _steps(times, 6), _steps(rates, 4)
        # With one more step for each time that is rounded up.
        self.horizon = math.ceil(min(serial_end(instance), end) * self.per_time) + 4 * len(ops)
        reach = self.horizon + self.per_time * max(map(abs, moments))
        if reach * self.per_rate * max(max(rates), 1.0) * (len(ops) + len(machines)) > _LARGEST:
            raise InputError("times and powers have too many digits for `exact`; round them, or use larger units")

    def time(self, value: float) -> int:
        return round(value * self.per_time)

    def rate(self, value: float) -> int:
        return round(value * self.per_rate)

    def per_objective(self, name: str) -> int:
        return self.per_time * (1 if name == "makespan" else self.per_rate)
