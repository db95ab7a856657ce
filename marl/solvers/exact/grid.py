"""CP-SAT counts in whole numbers: the steps in which times, powers and weights are counted."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from envs.model.calendar import Calendar, serial_end
from envs.model.tolerance import slack
from marl.solvers.request import Request

# CP-SAT multiplies coefficients with each other, so they are kept far below 64 bits: the horizon in steps where that
# makes all times whole, the horizon and the largest rate where they are rounded anyway, and any sum of products.
_LONGEST, _ROUNDED_HORIZON, _ROUNDED_RATE, _LARGEST_SUM = 2**36, 2**31, 2**20, 2**55
# Each is two variables for every operation that its machine can do.
_MOST_CLOSURES = 50_000
# A number that was saved with 15 digits may be off by this share.
_NOISE = 5e-15


class TooLargeError(Exception):
    """The model cannot be built within the time limit."""


class Steps(NamedTuple):
    per_unit: Fraction
    whole: bool
    """Whether every number is a whole count of them. Otherwise the model is only near the shop, and proves nothing."""

    @property
    def size(self) -> float:
        return float(1 / self.per_unit)

    def count(self, value: float) -> int:
        return round(value * float(self.per_unit))


def _denominator(value: float, error: float) -> int | None:
    """The least of a decimal or a simple fraction that is within the error of the value."""
    exact, sure = Fraction(value), 0.1 / error
    near = [Fraction(round(exact * 10**k), 10**k) for k in range(1, 1 + int(math.log10(max(sure, 1))))]
    near.append(exact.limit_denominator(max(1, math.isqrt(int(sure)))))
    return min((it.denominator for it in near if it.denominator > 1 and abs(it - exact) <= error), default=None)


def _whole_steps(
    values: np.ndarray, errors: np.ndarray, finest: float, most: float, units: bool = False
) -> Fraction | None:
    """The fewest steps for each unit that make all the values whole, if they are at most `most`.

    No fraction is looked for beyond `finest`. With `units`, a unit is a whole count of them too, if that can be.
    """
    steps = 1
    while (off := abs(values * steps - (values * steps).round()) > errors * steps).any():
        i = np.where(off, errors, np.inf).argmin()
        if not (factor := _denominator(values[i] * steps, errors[i] * steps)) or (steps := steps * factor) > finest:
            return None
    if units and steps <= most:
        return Fraction(steps)
    reduced = Fraction(steps, math.gcd(*map(int, (values * steps).round())) or 1)
    return reduced if reduced <= most else None


def _rate_steps(rates: Sequence[float], reach: float) -> Steps:
    """For rates whose steps of time add up to `reach`."""
    values = np.unique([0.0, *(rate for rate in rates if rate > 1e-200)])
    if not (largest := float(values[-1])):
        return Steps(Fraction(1), not any(rates))
    most = max(1.0, _LARGEST_SUM / reach) / largest
    if steps := _whole_steps(values, _NOISE * values, 2**45 / largest, most):
        return Steps(steps, True)
    return Steps(Fraction(min(most, _ROUNDED_RATE / largest)), False)


class Grid:
    """Moments count from the first release, so that the clock's origin makes no number large."""

    def __init__(self, request: Request, end: float = math.inf) -> None:
        """No schedule needs to end after `end`."""
        instance = request.instance
        self.origin, self.end = min(job.release for job in instance.jobs), min(serial_end(instance), end)
        self.end += slack(self.end)
        self.closures = {
            m.id: list(islice(Calendar(m.closed).between(self.origin, self.end), _MOST_CLOSURES + 1))
            for m in instance.machines
            if m.closed
        }
        if sum(map(len, self.closures.values())) > _MOST_CLOSURES:
            raise TooLargeError
        self.times = self._time_steps(request)
        # With a few more steps for each time that is rounded up.
        self.horizon = math.ceil((self.end - self.origin) * self.times.per_unit) + 4 * instance.n_operations
        *_, operations, pairs = instance.size
        reach = (self.horizon + 1.0) * (operations + 2 * pairs + len(instance.machines))
        self.weights = _rate_steps([job.weight for job in instance.jobs if job.due is not None], reach)
        powers = [instance.transport.power, *(power for m in instance.machines for _, power in m.power)]
        self.lead_in = self.times.count(self.origin) if _idles_before(request) else 0
        """The steps for which a machine that is used draws idle power before the first release."""
        self.powers = _rate_steps(powers, reach + self.lead_in * len(instance.machines))

    def time(self, duration: float) -> int:
        """What is longer than the horizon cannot be in a schedule, however long it is."""
        return self.horizon + 1 if duration > self.end - self.origin else self.times.count(duration)

    def moment(self, moment: float) -> int:
        """Any moment before the origin is -1."""
        return -1 if moment < self.origin - slack(self.origin) else self.time(max(0.0, moment - self.origin))

    def on_clock(self, steps: int) -> float:
        return self.origin + float(steps / self.times.per_unit)

    def _time_steps(self, request: Request) -> Steps:
        instance, span, limit = request.instance, self.end - self.origin, request.limit
        ops, machines = [op for job in instance.jobs for op in job.operations], instance.machines
        rows = [*instance.transport.times.values(), *(row for op in ops for row in (op.times, op.transport))]
        rows += [row for m in machines for row in m.family_setup.values()]
        setups = [np.ravel(table) for m in machines for table in (m.first_setup, m.setup) if table]
        others = [*(t for row in rows for t in row.values()), *(op.least_wait for op in ops)]
        durations = np.unique(np.concatenate([others, *setups]))
        durations = np.append(durations[durations <= span], self.origin * _idles_before(request))
        moments = [job.release for job in instance.jobs] + [
            t for its in self.closures.values() for it in its for t in it
        ]
        moments += [job.due for job in instance.jobs if job.due is not None and "tardiness" in request.objectives]
        moments += [limit.value] if limit and limit.name == "makespan" else []
        since = np.unique([moment - self.origin for moment in moments if self.origin <= moment <= self.end])
        errors = np.append(_NOISE * durations, _NOISE * since + 4 * np.spacing(self.origin))
        # With finer steps, the model would part moments that the other methods take for one.
        finest = 0.25 / slack(self.end)
        # A delay can save energy bit by bit, so a front with energy would lose points to steps longer than the unit.
        trading = "energy" in request.objectives and len(request.objectives) > 1
        if steps := _whole_steps(np.append(durations, since), errors + 1e-18, finest, _LONGEST / span, trading):
            return Steps(steps, True)
        return Steps(Fraction(10) ** math.floor(math.log10(min(finest, _ROUNDED_HORIZON / span))), False)


def _idles_before(request: Request) -> bool:
    instance = request.instance
    return (
        "energy" in request.objectives and instance.idle_from == "zero" and any(m.power.idle for m in instance.machines)
    )
