"""On shops with numbers of every kind, `solve`, `exact`, the `Dispatcher` and `check` agree.

SHOPMARL_SHOPS=2000 draws that many shops instead of a quick share. Give pytest `-o faulthandler_timeout=0` for that.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, event, given, settings
from hypothesis import strategies as st

import marl
from envs.errors import InputError
from envs.model.calendar import serial_end
from envs.model.instance import Instance
from envs.model.schedule import Result, Schedule
from envs.model.tolerance import slack
from envs.model.validation import build
from envs.sim.units import units
from marl.solvers.exact import require_modelled
from marl.solvers.measuring import solve_in_set
from tests.live import run_live
from tests.mixes import mix

SHOPS = int(os.environ.get("SHOPMARL_SHOPS", "40"))


class Numbers(NamedTuple):
    kind: str
    unit: float

    def __call__(self, value, rng):
        """Something near the value, in this unit."""
        near = value * rng.uniform(0.8, 1.2)
        if self.kind == "one unrounded":
            return self.unit * (near if rng.random() < 0.1 else round(value))
        return self.unit * {"as is": value, "decimal": round(near, 2), "sevenths": round(near * 7) / 7}.get(
            self.kind, near
        )

    @property
    def are_rounded(self):
        return "unrounded" not in self.kind


KINDS = st.sampled_from(["as is", "decimal", "sevenths", "one unrounded", "unrounded"])
TIMES = st.builds(Numbers, KINDS, st.sampled_from([1, 1, 0.1, 60, 3000, 1e-3, 1e-6, 1e7]))
RATES = st.builds(Numbers, KINDS, st.sampled_from([1, 1, 1e-5, 1e-9, 1e6]))
ORIGINS = st.sampled_from([0, 0, 0.1, 1000, 1798228800]) | st.floats(0, 9e9)
RULES = st.sampled_from(["fifo", "spt", "mwkr", "atc", "cr2", "random"])
OBJECTIVES = st.sampled_from(
    [["makespan"], ["tardiness"], ["energy"], ["flow_time"], ["late_jobs"], ["tardiness", "makespan"]]
)


def restyled(instance, times, rates, origin, rng):
    data = instance.model_dump()

    def scaled(value, numbers=times):
        if isinstance(value, dict):
            return {key: scaled(it, numbers) for key, it in value.items()}
        return [scaled(it, numbers) for it in value] if isinstance(value, list) else value and numbers(value, rng)

    data["transport"] = {"power": rates(data["transport"]["power"], rng), "times": scaled(data["transport"]["times"])}
    for job in data["jobs"]:
        job |= {"release": origin + scaled(job["release"]), "weight": rates(job["weight"], rng)}
        job["due"] = job["due"] and origin + scaled(job["due"])
        for step in job["operations"]:
            step |= {key: scaled(step[key]) for key in ("times", "transport", "least_wait")}
    for machine in data["machines"]:
        machine |= {key: scaled(machine[key]) for key in ("first_setup", "setup", "family_setup")}
        machine["power"], period = scaled(machine["power"], rates), scaled(12)
        for it in machine["breakdowns"] + machine["closed"]:
            # A calendar may have begun long before the jobs come.
            since = 0 if it.get("every") and rng.random() < 0.5 else origin
            it |= {"start": since + scaled(it["start"]), "duration": scaled(it["duration"])}
            it |= {"every": period} if it.get("every") else {}
    return build(Instance, data)


@st.composite
def shops(draw):
    seed, times, rates, origin = draw(st.integers(0, 2**32)), draw(TIMES), draw(RATES), draw(ORIGINS)
    rule, objectives = draw(RULES), draw(OBJECTIVES)
    # Hypothesis often varies one choice alone, and each case should have a shop of its own.
    rng = np.random.default_rng(list(repr((seed, times, rates, origin, rule, objectives)).encode()))
    breakdowns, calendars = rng.random() < 0.3, rng.random() < 0.8
    plain = mix(rng, breakdowns, most_jobs=4, most_operations=3, calendars=calendars, unrounded=False)
    try:
        instance = restyled(plain, times, rates, origin, rng)
        # A dispatcher that is given a function of setups must allow for them on every machine.
        units(instance, any_setups="setups" in instance.constraints())
    except InputError as error:
        assume("rounding hides" not in str(error) and "no time for a setup" not in str(error))
        raise
    return instance, times, rates, origin, rule, objectives


def checked(instance, result):
    assert marl.check(instance, Result.model_validate_json(result.model_dump_json())) == []
    return result.schedules


def is_modelled(instance, objectives):
    try:
        require_modelled(instance, objectives)
    except InputError:
        return False
    return True


def require_the_same_live(instance, method, resolved):
    (solved,) = checked(instance, solve_in_set(instance, weights=[1] * 5, **method))
    plan, _ = run_live(instance, method, slack)
    live = Result(format="schedule/1", schedules=[Schedule(objectives={}, operations=plan)])
    checked(instance, live)
    if resolved:
        assert [(t.job, t.operation, t.machine) for t in plan] == [
            (t.job, t.operation, t.machine) for t in solved.operations
        ]
        for ours, theirs in zip(plan, solved.operations, strict=True):
            for key in ("setup_start", "start", "end", "leave"):
                assert getattr(ours, key) == pytest.approx(getattr(theirs, key), rel=0, abs=slack(theirs.leave))


@pytest.fixture(scope="module")
def shipped():
    return marl.load_policy("shipped:flexible")


@settings(max_examples=SHOPS, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(shops())
def test_all_methods_agree(shipped, drawn):
    instance, times, rates, origin, rule, objectives = drawn
    noise = slack(serial_end(instance))
    # Where the times themselves are near the rounding of the clock, a tie may break either way.
    resolved = times.unit > 1e4 * noise
    assume(any(power for machine in instance.machines for _, power in machine.power))
    for method in ({"method": rule}, {"policy": shipped, "lookahead": False}):
        require_the_same_live(instance, method, resolved)
    options = {"objectives": objectives, "threads": 1}
    rivals = checked(instance, solve_in_set(instance, rule, **options))
    rivals += checked(instance, solve_in_set(instance, seconds=0.02, **options))
    if not is_modelled(instance, objectives):
        return
    provable = times.are_rounded and rates.are_rounded and origin in (0, 1000) and 0.1 <= times.unit <= 3000
    result = solve_in_set(instance, "exact", seconds=60 if provable else 2, **options)
    front = np.array([list(it.objectives.values()) for it in checked(instance, result)])
    event(f"proven: {result.optimal}")
    # `exact` withdraws a proof that its own search beats, which must not hide a fault here.
    assert result.optimal or not provable
    # What the rounding of times can do to each objective.
    rate = 5 * rates.unit * instance.n_operations
    margins = [{"tardiness": rate, "energy": 4 * rate, "late_jobs": 0}.get(name, 4) * noise for name in objectives]
    for rival in rivals if result.optimal else []:
        assert (front <= np.add(list(rival.objectives.values()), margins)).all(1).any()
