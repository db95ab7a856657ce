"""Dispatching a live shop: tell it what happens, and ask what to start."""

import copy
import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from envs.errors import InputError, shown, suggest
from envs.model import limits
from envs.model.parts import Job, Machine
from envs.model.schedule import Task
from envs.model.tolerance import slack
from envs.model.validation import build
from marl.solvers.live import revising, saving
from marl.solvers.live.deciders import Decider, Decision, PolicyDecider, RuleDecider
from marl.solvers.live.floor import Floor, Order, tidy
from marl.solvers.live.history import History
from marl.solvers.live.setups import Setups, SetupTables
from marl.solvers.live.site import Site
from marl.solvers.live.state import FloorState
from marl.solvers.solve import require_method

if TYPE_CHECKING:
    from marl.policy.file import Policy

# Finished jobs are dropped once they are this many, and half of all. So it costs each job the same in any shop.
_FORGET_AT = 32
# The longest operations that a shop may have, one after another, end by then.
_LATEST = limits.NUMBER * limits.OPERATIONS


class Candidate(NamedTuple):
    """A pair that a decision chose among. `end` is when its processing would have ended."""

    job: str
    operation: int
    machine: str
    end: float
    probability: float
    chosen: bool


class Dispatcher:
    """Schedules a running shop one event at a time. While nothing surprises it, it does so as `solve` would.

    Its clock is the latest time that it has been told. A report may have an earlier time, but `dispatch` may not.

    Args:
        machines: As in an instance, but without `setup`, `first_setup` and `breakdowns`.
        method: `policy`, or a rule.
        policy: As in `solve`. By default, the shipped one that fits the jobs that are told before the first decision.
        weights: One for each objective. Without them, the first objective has all the weight.
        setups: A function of a machine, the job before or None, and a job. It returns the setup time.
        seed: The seed of random rules.
        lookahead: As in `solve`.
        reroute: Whether work that has not begun leaves a machine that fails. In `solve`, it waits for the repair.
        history: How many finished jobs `plan` still lists, and whose ids are still known.
        **shop: Any of `factories`, `transport`, `objectives`, `idle_from` and `now`, as in an instance. Without
            `objectives`, a policy that is named works for those that it was trained on.

    Raises:
        InputError: An argument is wrong, or an event is impossible, unknown or out of order. Nothing has then changed.
    """

    _floor: Floor
    _history: History
    _seed: int
    _reroute: bool
    _news: bool
    _dispatched: bool
    _resume_at: float
    _retained: int

    def __init__(
        self,
        machines: Sequence[Machine | Mapping[str, Any]],
        method: str = "policy",
        *,
        policy: "Policy | str | Path | None" = None,
        weights: Sequence[float] | None = None,
        setups: Setups | None = None,
        seed: int = 0,
        lookahead: bool | None = None,
        reroute: bool = True,
        history: int = limits.JOBS,
        **shop: Any,
    ) -> None:
        if not isinstance(history, Integral) or history < 0:
            raise InputError(f"history is {shown(history)}; give a whole number of 0 or more")
        if not isinstance(seed, Integral):
            raise InputError(f"seed is {shown(seed)}; give a whole number")
        if not isinstance(method, str):
            raise InputError(f"method is {shown(method)}; give 'policy' or the name of a rule")
        if not (setups is None or callable(setups)):
            raise InputError(f"setups is {shown(setups)}; give a function, or give each machine its family_setup")
        site = Site(machines, shop, setups is not None)
        require_method(method, policy is not None, None, lookahead)
        self._decider: Decider = (
            PolicyDecider(site.shop, policy, weights, lookahead)
            if method == "policy"
            else RuleDecider(site.shop, method, weights)
        )
        self._seed, self._reroute, self._history = seed, reroute, History(history)
        self._floor = Floor(site, SetupTables(site.shop.machines, setups), seed)
        # For each machine, the last decision that gave it work, and the jobs' ids by their numbers. The latest is last.
        self._decisions: dict[int, tuple[Decision, dict[int, str]]] = {}
        # Whether anything has happened since the last dispatch, and whether there has been one.
        self._news = self._dispatched = False
        # The latest time that the caller has told, or must reach before a dispatch can go on.
        self._resume_at = 0.0
        # How many finished jobs could not be dropped when that was last tried.
        self._retained = 0
        if site.shop.now:
            self._move(site.shop.now)

    @classmethod
    def restore(cls, state: Mapping[str, Any], method: str = "policy", **options: Any) -> Self:
        """Go on from what `state()` returned, under any policy or rule. The options are those of a new dispatcher."""
        saved = build(FloorState, state)
        keys = saved.shop | options
        live = cls(keys.pop("machines", None), method, **keys)
        site = live._floor.site
        site.require_resolved(saved.now)
        if saved.jobs:
            site.read([it.job for it in saved.jobs], saved.matings)
        if len({it.number for it in saved.jobs}) < len(saved.jobs):
            raise InputError("jobs: two have the same number; give each its own")
        live._floor = saving.load(site, live._floor.setups, saved, live._seed)
        if saved.memory:
            live._decider.resume(live._floor, saved.memory)
        live._dispatched = True
        live._move(max(tidy(saved.now), site.shop.now))
        live._mark_failures()
        return live

    def arrive(self, *jobs: Job | Mapping[str, Any], matings: Sequence[Any] = ()) -> None:
        """Jobs come at their `release`, or now if that is past. Tell of mated jobs in one call. Before the first
        dispatch, operations that have begun may be given as `fixed`."""
        floor = self._floor
        new = floor.site.read(jobs, matings, max(floor.now, self._resume_at))
        new = new.model_copy(update={"jobs": [_released(job, min(floor.now, new.now)) for job in new.jobs]})
        floor.site.require_families(new.jobs)
        if again := [job.id for job in new.jobs if job.id in floor.places or job.id in self._history]:
            raise InputError(f"job {shown(again[0])} has already arrived; give each its own id")
        if not (begun := [job.id for job in new.jobs if job.operations[0].fixed]):
            floor.add(new.model_copy(update={"now": 0.0}))
        elif self._dispatched:
            raise InputError(f"job {shown(begun[0])} has fixed operations; tell of it before the first dispatch")
        else:
            state = saving.save(floor)
            self._revise(state, revising.adopt(floor.site, state, new), setups=floor.setups.only(floor.jobs))
            for m in {*self._floor.ops["machine"][self._floor.open].tolist()}:
                self._floor.restate(m)
            self._leave_failed_machines()
        self._news = True

    def cancel(self, job: str, time: float) -> None:
        """A job is withdrawn. A setup or operation of it that is under way goes on, and nothing more of it starts."""
        place, time = self._place(job), _amount("time", time)
        self._move(time)
        if place is not None and job not in self._floor.cancelled:
            state = saving.save(self._floor)
            self._revise(state, revising.cancel(state, job))
            if job not in self._floor.places:
                self._history.keep_name(job)

    def amend(self, job: str, time: float, **changes: float | None) -> None:
        """A job's `due` or `weight` changes. With `due=None`, it is never late."""
        floor, place, time = self._floor, self._place(job), _amount("time", time)
        for key in changes.keys() - {"due", "weight"}:
            raise InputError(f"amend: unknown key {shown(key)}; {suggest(key, ['due', 'weight'])}")
        given = build(Job, {"id": job, "operations": [{"times": {"": 0}}], **changes})
        self._move(time)
        if place is not None:
            new = floor.jobs[place] = floor.jobs[place].model_copy(update={key: getattr(given, key) for key in changes})
            floor.records[place]["due"] = math.inf if new.due is None else new.due
            floor.records[place]["weight"] = new.weight
            self._decider.move(floor, floor)

    def amend_setups(self, machine: str, family_setup: Mapping[str, Mapping[str, float]]) -> None:
        """Add to a machine's `family_setup`, as for a new family, or change it. Setups that have begun stay."""
        site = copy.copy(self._floor.site)
        site.add_setups(site.machine(machine), family_setup)
        state = saving.save(self._floor)
        self._revise(state, state, site, SetupTables(site.shop.machines, self._floor.setups.function))

    def breakdown(self, machine: str, time: float, duration: float | None = None) -> None:
        """A machine is down from `time` on: for `duration`, or without one until `repair` is told."""
        site, time = self._floor.site, _amount("time", time)
        m, duration = site.machine(machine), None if duration is None else _amount("duration", duration)
        site.require_resolved(time + (duration or 0.0))
        self._move(time)
        self._floor.break_down(m, time, duration)
        self._leave_failed_machines()

    def repair(self, machine: str, time: float) -> None:
        """A machine is back, sooner or later than its breakdown said. For one that is not down, nothing changes."""
        m, time = self._floor.site.machine(machine), _amount("time", time)
        self._move(time)
        self._floor.repair(m, time)
        self._leave_failed_machines()

    def overrun(self, job: str, operation: int, time: float, duration: float) -> None:
        """An operation's setup, or its processing once that has started, needs `duration` more: than was planned, or
        than it has had by `time` if that is more."""
        op, time, duration = (
            self._ordered(job, operation, "begun"),
            _amount("time", time),
            _amount("duration", duration),
        )
        if op is None:
            raise InputError(f"operation {operation} of {shown(job)} is complete; name one that is under way")
        self._floor.site.require_workable(self._floor.ops[op]["machine"], duration)
        self._move(time)
        self._floor.overrun(op, time, duration)

    def complete(self, job: str, operation: int, time: float) -> None:
        """An operation ended, early or late as may be. Nothing that needs it starts until this is told."""
        op, time = self._ordered(job, operation, "started"), _amount("time", time)
        if op is not None and time < (start := self._floor.ops[op]["start"]) - 2 * slack(time):
            raise InputError(
                f"time is {shown(time)}, but operation {operation} of {shown(job)} started at {tidy(start)}; "
                "tell events in order"
            )
        self._move(time)
        if op is not None:
            self._floor.complete(op, time)

    def dispatch(self, now: float) -> list[Order]:
        """What to set up and start now. First tell of all that has happened up to and including now."""
        floor = self._floor
        if isinstance(now, Real) and now < floor.now - 2 * slack(floor.now):
            raise InputError(f"time is {shown(now)}, but the shop is at {tidy(floor.now)}; tell events in order")
        self._move(now := _amount("time", now))
        if overdue := floor.ending():
            if (end := max(tidy(floor.ops[op]["end"]) for op in overdue)) > now:
                # By the caller's clock, the end of this moment is yet to come, and so is the report of that work.
                self._resume_at = end
                return []
            floor.put_off(overdue)
        self._dispatched = True
        try:
            if floor.advance():
                self._decider.decide(floor, self._note)
        finally:
            floor.take_in_commitments()
        orders, self._news = floor.give_orders(), False
        finished = floor.state["arrived"] - floor.state["n_active"] - len(floor.open) - self._retained
        if finished >= max(_FORGET_AT, len(floor.jobs) // 2):
            self._forget()
        return orders

    def running(self) -> list[Order]:
        """The operations that have started and are not complete, each with the end that is now expected."""
        floor = self._floor
        return [order for op in floor.open if floor.ops[op]["started"] for order in floor.orders("start", op)]

    def next_time(self) -> float | None:
        """When to call dispatch again if nothing else happens first; None if there is nothing to do."""
        floor = self._floor
        moment = 0.0 if self._news and floor.state["n_active"] else floor.planned().min(initial=np.inf)
        if floor.state["n_active"] and floor.state["failed_until"] > floor.now:
            # A machine that comes back is offered again.
            until = floor.machines["failed_until"]
            moment = until[until > floor.now + slack(floor.now)].min(initial=moment)
        return max(tidy(moment), self._resume_at) if moment < np.inf else None

    def plan(self) -> list[Task]:
        """All that is committed so far, with the times that it had or is expected to have."""
        return self._history.plan(self._floor)

    def explain(self, machine: str | None = None) -> list[Candidate]:
        """The candidates of the last decision, or of the last that gave work to a machine. Each is a tuple of `job`,
        `operation`, `machine`, `end`, `probability` and `chosen`. Work that left no choice was no decision."""
        site = self._floor.site
        m = next(reversed(self._decisions), None) if machine is None else site.machine(machine)
        if m is None or m not in self._decisions:
            return []
        decision, names = self._decisions[m]
        pairs = decision.pairs[["job", "operation", "machine", "end"]].tolist()
        rows = zip(pairs, self._decider.probabilities(decision).tolist(), decision.chosen.tolist(), strict=True)
        found = [Candidate(names[j], k + 1, site.shop.machines[on].id, tidy(end), *it) for (j, k, on, end), *it in rows]
        return sorted(found, key=lambda it: (not it.chosen, -it.probability))

    def state(self) -> dict[str, Any]:
        """The machines, the open jobs and the work in progress, as data that `json.dumps` takes, for `restore`."""
        self._forget()
        floor = self._floor
        whole = {"shop": floor.site.described(), "memory": self._decider.saved(floor)}
        return saving.save(floor).model_copy(update=whole).model_dump(mode="json", exclude_defaults=True)

    def _place(self, job: str) -> int | None:
        """None for one that is finished."""
        places = self._floor.places
        if not isinstance(job, str) or (job not in places and job not in self._history):
            raise InputError(f"unknown job {shown(job)}; {suggest(str(job), places)}")
        return places.get(job)

    def _ordered(self, job: str, operation: int, stage: str) -> int | None:
        """The operation, or its main if it is mated. None if it is complete."""
        if (place := self._place(job)) is None:
            return None
        its, ops = self._floor.records[place], self._floor.ops
        is_whole = isinstance(operation, Integral) and not isinstance(operation, bool)
        if is_whole and 1 <= operation <= its["next"] - its["first"]:
            op = int(its["first"] + operation - 1)
            op = int(ops[op]["mate"]) if ops[op]["is_sub"] else op
            if ops[op][stage]:
                return op if op in self._floor.open else None
        raise InputError(f"operation {shown(operation)} of {shown(job)} has not {stage}; name one that was ordered")

    def _move(self, time: float) -> None:
        """A time that is past leaves the clock where it is."""
        self._floor.site.require_resolved(time)
        self._news, self._resume_at = True, max(self._resume_at, time)
        if time >= self._floor.now - 2 * slack(time):
            self._floor.move(time)

    def _note(self, decision: Decision) -> None:
        for m in decision.pairs["machine"][decision.chosen].tolist():
            self._decisions.pop(m, None)
            self._decisions[m] = decision, self._floor.names

    def _mark_failures(self) -> None:
        if self._reroute:
            self._floor.mark_failures()

    def _leave_failed_machines(self) -> None:
        self._mark_failures()
        if (floor := self._floor).is_stranded():
            until = zip(floor.site.places, floor.machines["failed_until"].tolist(), strict=True)
            state, failed = saving.save(floor), {name: it for name, it in until if it > floor.now + slack(floor.now)}
            self._revise(state, revising.reroute(floor.site, state, failed))

    def _revise(
        self, before: FloorState, after: FloorState, site: Site | None = None, setups: SetupTables | None = None
    ) -> None:
        site, old = site or self._floor.site, self._floor
        after = revising.with_workloads(site, before, after).model_copy(update={"last_event": old.now})
        self._floor, self._news = saving.load(site, setups or old.setups, after, self._seed), True
        self._mark_failures()
        self._floor.retime()
        self._decider.move(old, self._floor)

    def _forget(self) -> None:
        old, kept = self._floor, saving.still_needed(self._floor)
        if not kept.all():
            state = saving.save(old, kept)
            self._floor = saving.load(old.site, old.setups.only([it.job for it in state.jobs]), state, self._seed)
            self._mark_failures()
            self._decider.move(old, self._floor, kept)
            self._history.keep(old, [job.id for job, stays in zip(old.jobs, kept, strict=True) if not stays])
        self._retained = max(0, int(self._floor.state["arrived"] - self._floor.state["n_active"]) - len(old.open))


def _released(job: Job, now: float) -> Job:
    """Rules and policies go by how long a job has waited, so one without a release must not seem to date from 0."""
    is_dated = "release" in job.model_fields_set or job.operations[0].fixed
    return job if is_dated or not now else job.model_copy(update={"release": now})


def _amount(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value < math.inf:
        raise InputError(f"{name} is {shown(value)}; give a number of 0 or more")
    if (value if isinstance(value, int) else float(value)) > _LATEST:
        raise InputError(f"{name} is over {_LATEST:g}, which is the limit; use a larger unit")
    return float(value)
