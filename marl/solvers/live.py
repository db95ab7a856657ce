"""Dispatching a live shop: tell it what happens, and ask what to start."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from envs.errors import InputError, shown, suggest
from envs.model.calendar import Calendar, require_resolved
from envs.model.instance import Instance
from envs.model.parts import Job, Machine
from envs.model.schedule import Task
from envs.model.tolerance import slack
from envs.model.validation import build
from envs.sim import growth
from envs.sim.pack import pack
from envs.sim.records import DECIDING
from envs.sim.simulator import Simulator
from marl.solvers.deciders import PolicyDecider, RuleDecider, pack_idle
from marl.solvers.solve import require_method

if TYPE_CHECKING:
    from marl.policy.file import Policy

Setups = Callable[[str, str | None, str], float]
# An operation that is overdue is expected to need this share of its time again.
_GRACE = 0.1


class Order(NamedTuple):
    """Something to do now. `end` is when its processing is planned to end."""

    action: Literal["setup", "start"]
    job: str
    operation: int
    machine: str
    end: float


class Dispatcher:
    """Schedules a running shop as `solve` would, one event at a time. Times never go back.

    Args:
        machines: As in an instance, but without `setup`, `first_setup` and `breakdowns`.
        method: `policy`, or a rule.
        policy: As in `solve`. By default, the shipped one that fits the jobs that are told before the first decision.
        weights: One for each objective. Without them, the first objective has all the weight.
        setups: A function of a machine, the job before or None, and a job. It returns the setup time.
        seed: The seed of random rules.
        lookahead: As in `solve`.
        **shop: Any of `factories`, `transport`, `objectives` and `idle_from`, as in an instance. Without
            `objectives`, a policy that is named works for those that it was trained on.

    Raises:
        InputError: An argument is wrong, or an event is impossible, unknown or out of order.
    """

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
        **shop: Any,
    ) -> None:
        self._shop, self._setups = {"format": "shop/1", **shop, "machines": list(machines)}, setups
        anywhere = [m.id if isinstance(m, Machine) else m.get("id") for m in machines[:1]]
        empty = build(
            Instance,
            self._shop | {"jobs": [{"id": "-", "operations": [{"times": dict.fromkeys(map(str, anywhere), 0)}]}]},
        )
        if any(m.setup or m.first_setup or m.breakdowns for m in empty.machines):
            raise InputError("machines: live, setups come from `setups` and breakdowns from breakdown(); remove them")
        if any(m.family_setup for m in empty.machines):
            if setups:
                raise InputError("setups: the machines already have a family_setup; keep one of the two")
            self._setups = self._by_family
        self._families: dict[str, str] = {}
        self._known = empty.model_copy(update={"jobs": [], "matings": []})
        self._machines = {machine.id: m for m, machine in enumerate(empty.machines)}
        self._calendars = [Calendar(machine.closed) for machine in empty.machines]
        self._jobs: dict[str, int] = {}
        require_method(method, policy is not None, None, lookahead)
        self._decider = (
            PolicyDecider(empty, policy, weights, lookahead)
            if method == "policy"
            else RuleDecider(empty, method, weights)
        )
        self._simulator = Simulator(1)
        self._simulator.load(0, pack_idle(empty), seed)
        # Committed operations that are not complete, and whether anything has happened since the last dispatch.
        self._open: list[int] = []
        self._news = False
        # The latest time that the caller has told, or must reach before a dispatch can go on.
        self._resume_at = 0.0

    def arrive(self, *jobs: Job | Mapping[str, Any], matings: Sequence[Any] = ()) -> None:
        """Jobs come at their `release`, or now if that is past. Tell of mated jobs in one call."""
        new = build(Instance, self._shop | {"jobs": list(jobs), "matings": list(matings)})
        if again := [job.id for job in new.jobs if job.id in self._jobs]:
            raise InputError(f"job {shown(again[0])} has already arrived; give each its own id")
        bare = [m.model_copy(update={"closed": [], "family_setup": {}}) for m in new.machines]
        packed = pack(new.model_copy(update={"machines": bare}), any_setups=self._setups is not None)
        self._families |= {job.id: job.family or "" for job in new.jobs}
        if self._setups:
            self._fill_setups(new.jobs, self._setups)
        growth.add_jobs(self._simulator, packed)
        self._jobs |= {job.id: j for j, job in enumerate(new.jobs, len(self._jobs))}
        self._known.jobs.extend(new.jobs)
        self._known.matings.extend(new.matings)
        self._news = True

    def breakdown(self, machine: str, time: float, duration: float) -> None:
        """A machine is down from `time` on, for `duration`."""
        if machine not in self._machines:
            raise InputError(f"unknown machine {shown(machine)}; {suggest(machine, self._machines)}")
        if not 0 <= duration < math.inf:
            raise InputError(f"duration is {shown(duration)}; give a number of 0 or more")
        self._move(time)
        growth.add_breakdown(self._simulator, self._machines[machine], time, duration)

    def complete(self, job: str, operation: int, time: float) -> None:
        """An operation ended, early or late as may be. Nothing that needs it starts until this is told."""
        if job not in self._jobs:
            raise InputError(f"unknown job {shown(job)}; {suggest(job, self._jobs)}")
        its, ops = self._simulator.batch.jobs[0, self._jobs[job]], self._ops
        op = its["first"] + operation - 1
        main = ops[op]["mate"] if its["first"] <= op < its["next"] and ops[op]["is_sub"] else op
        if not its["first"] <= op < its["next"] or not ops[main]["started"]:
            raise InputError(f"operation {operation} of {shown(job)} has not started; complete what running() lists")
        self._move(time)
        if main in self._open:
            self._open.remove(main)
            if abs(ops[main]["end"] - time) > slack(time):
                ops[main]["end"] = time
                growth.retime(self._simulator.batch)

    def dispatch(self, now: float) -> list[Order]:
        """What to set up and start now. First tell of all that has happened up to and including now."""
        self._move(now)
        due = self._state["now"] + slack(self._state["now"])
        ending = [it for it in (self._ops[op] for op in self._open) if it["started"] and it["end"] <= due]
        if any(_tidy(it["end"]) > now for it in ending):
            # By the caller's clock, the end of this moment is yet to come, and so is the report of that work.
            self._resume_at = max(_tidy(it["end"]) for it in ending)
            return []
        for it in ending:
            it["end"] = it["free"] = self._state["now"] + max(_GRACE * it["work"], 4 * slack(now))
        if ending:
            self._retime()
        logged, self._state["horizon"] = int(self._state["n_log"]), self._state["now"]
        self._simulator.resume(0, int(self._state["n_jobs"]))
        if self._state["status"] == DECIDING:
            self._decider.decide(self._simulator, self._known)
        self._open += self._simulator.batch.log[0, logged : self._state["n_log"]].tolist()
        orders: list[Order] = []
        for op in list(self._open):
            it = self._ops[op]
            if not it["begun"] and it["begin"] <= due:
                it["begun"] = True
                orders += self._orders("setup", op)[: int(it["setup"] > 0)]
            if not it["started"] and it["start"] <= due:
                it["started"] = True
                orders += self._orders("start", op)
                if it["end"] <= due:
                    self._open.remove(op)
        self._news = False
        return orders

    def running(self) -> list[Order]:
        """The operations that have started and are not complete, each with the end that is now expected."""
        return [order for op in self._open if self._ops[op]["started"] for order in self._orders("start", op)]

    def next_time(self) -> float | None:
        """When to call dispatch again if nothing else happens first; None if there is nothing to do."""
        moment = 0.0 if self._news and self._state["n_active"] else self._planned().min(initial=np.inf)
        return max(_tidy(moment), self._resume_at) if moment < np.inf else None

    def plan(self) -> list[Task]:
        """All that is committed so far, with the times that it had or is expected to have."""
        return self._simulator.tasks(0, self._known)

    @property
    def _state(self) -> Any:
        return self._simulator.state[0]

    @property
    def _ops(self) -> np.ndarray:
        return self._simulator.batch.ops[0]

    def _planned(self) -> np.ndarray:
        """The moments at which something is due to begin, to end or to arrive."""
        state, batch, ops = self._state, self._simulator.batch, self._ops[self._open]
        moments = [
            np.where(ops["started"], ops["end"], np.where(ops["begun"], ops["start"], ops["begin"])),
            batch.jobs[0]["release"][batch.arrivals[0, state["arrived"] : state["n_jobs"]][:1]],
            batch.jobs[0]["begin"][batch.active[0, : state["n_active"]]],
        ]
        return np.concatenate(moments)

    def _orders(self, action: Literal["setup", "start"], op: int) -> list[Order]:
        ops, first, known = self._ops, self._simulator.batch.jobs[0]["first"], self._known
        machine, end = known.machines[ops[op]["machine"]].id, self._end(op)
        members = [(ops[member]["job"], member) for member in (op, ops[op]["mate"]) if member >= 0]
        return [Order(action, known.jobs[j].id, int(member - first[j] + 1), machine, end) for j, member in members]

    def _end(self, op: int) -> float:
        """With the pauses of closures that are yet to come."""
        it = self._ops[op]
        since = max(self._state["now"], self._simulator.batch.machines[0, it["machine"]]["down_until"])
        left = it["end"] - since
        return _tidy(self._calendars[it["machine"]].finish(since, left) if left > 0 else it["end"])

    def _by_family(self, machine: str, before: str | None, job: str) -> float:
        table = self._known.machines[self._machines[machine]].family_setup
        return 0.0 if before is None else table.get(self._families[before], {}).get(self._families[job], 0.0)

    def _move(self, time: float) -> None:
        """Set the clock, by way of each closure that has begun."""
        state = self._state
        if not (math.isfinite(time) and time >= state["now"] - 2 * slack(time)):
            raise InputError(f"time is {shown(time)}, but the shop is at {_tidy(state['now'])}; tell events in order")
        for m, calendar in enumerate(self._calendars):
            require_resolved(calendar, time, f"machines[{m}].closed")
        self._resume_at = max(self._resume_at, float(time))
        while state["next_closure"] < time - slack(time):
            self._set_clock(float(state["next_closure"]))
            growth.catch_up(self._simulator, time)
        # The caller's sums round otherwise than ours. The clock goes to the first of ours at this moment, and the
        # simulator takes it from there, so that each tie breaks as in `solve`.
        planned = np.append(self._planned(), [state["now"], state["next_closure"]])
        self._set_clock(min(planned[abs(planned - time) <= slack(time)], default=time))

    def _set_clock(self, time: float) -> None:
        """What should have begun or ended by then, and was not ordered or reported, is put off."""
        time = self._state["now"] = max(time, self._state["now"])
        self._news, slipped, past = True, False, time - slack(time)
        for it in (self._ops[op] for op in self._open):
            if it["started"] and it["end"] < past:
                it["end"] = it["free"] = time
                slipped = True
            elif not it["started"] and it["start" if it["begun"] else "begin"] < past:
                slipped = True
        if slipped:
            self._retime()

    def _retime(self) -> None:
        """Only what has been ordered has begun, whatever its planned time was."""
        for it in (self._ops[op] for op in self._open if not self._ops[op]["started"]):
            it["start"] = it["free"] = np.inf
            it["begin"] = it["begin"] if it["begun"] else np.inf
        growth.retime(self._simulator.batch)

    def _fill_setups(self, new: list[Job], setups: Setups) -> None:
        state, batch, first = self._state, self._simulator.batch, len(self._jobs)
        waiting = [*batch.active[0, : state["n_active"]], *batch.arrivals[0, state["arrived"] : first]]
        ids = {j: self._known.jobs[j].id for j in {*waiting, *batch.machines[0]["last_job"]} if j >= 0}
        fresh = {j: job.id for j, job in enumerate(new, first)}
        pairs = [(i, j) for i in (-1, *ids, *fresh) for j in fresh if i != j] + [(i, j) for i in fresh for j in waiting]
        ids |= fresh
        values = np.array(
            [[setups(machine, ids.get(i), ids[j]) for i, j in pairs] for machine in self._machines], float
        )
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("`setups` returned a time that is negative or no number; return 0 or more")
        before, after = np.array(pairs).T
        growth.setup_tables(self._simulator, first + len(new))[:, before + 1, after] = values


def _tidy(moment: float) -> float:
    """As the caller would write it, where only rounding is in the way: 0.8 for the sum of 0.1 and 0.7."""
    short = float(f"{moment:.12g}")
    return short if abs(short - moment) <= (slack(moment) - slack(0)) / 2 else float(moment)
