"""Edits of a floor's state: a job is cancelled, work leaves a failed machine, or begun work is taken as it is.

The commitments stay in an order in which each stands after all that it waits for, and the operations of a unit that
have not started stand together. That is what keeps blocked jobs from waiting in a circle, as envs/sim/units.py says.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from envs.errors import InputError, shown
from envs.model.eligibility import usable_machines
from envs.model.history import expected_end, facts
from envs.model.instance import Instance
from envs.model.parts import Fixed, Job, Operation
from envs.model.tolerance import slack
from envs.sim.units import units
from marl.solvers.live.site import Site
from marl.solvers.live.state import Commitment, FloorState, KnownJob, Step


class _Routes:
    """How the operations of a state's jobs are tied to each other and to machines."""

    def __init__(self, site: Site, state: FloorState) -> None:
        bare = site.bare([it.job for it in state.by_number()], state.matings)
        ids, (narrowed, leaders) = [job.id for job in bare.jobs], usable_machines(bare)
        self.site, self.jobs, self.subs = site, {job.id: job for job in bare.jobs}, state.subs()
        self.units = [[(ids[j], k + 1) for j, k in unit] for unit in units(bare, site.any_setups)]
        self._units = {step: unit[0] for unit in self.units for step in unit}
        self._narrowed = {(ids[j], k + 1): names for (j, k), names in narrowed.items()}
        self._leaders = dict(zip(ids, leaders, strict=True))
        self._factories = {it.id: it.factory for it in site.shop.machines}

    def members(self, step: Step) -> list[Step]:
        return [step, self.subs[step]] if step in self.subs else [step]

    def unit(self, step: Step) -> Step:
        return self._units.get(step, step)

    def operation(self, step: Step) -> Operation:
        return self.jobs[step[0]].operations[step[1] - 1]

    def linked(self, step: Step, *links: str) -> list[Step]:
        """The operations that follow this one or its mate by one of those links."""
        ends = [it for it in self.members(step) if it[1] < len(self.jobs[it[0]].operations)]
        return [(job, k + 1) for job, k in ends if not links or self.operation((job, k)).then in links]

    def work(self, step: Step, machine: str) -> float:
        return sum(self.operation(it).times[machine] for it in self.members(step))

    def by_step(self, commitments: Iterable[Commitment]) -> dict[Step, Commitment]:
        return {member: it for it in commitments for member in self.members(it.step)}

    def machines(self, step: Step, commitments: Sequence[Commitment]) -> list[str]:
        """Those that can do it, in the factory that its job may already have."""
        members = self.members(step)
        common = set.intersection(*(set(self._narrowed.get(it, self.operation(it).times)) for it in members))
        leaders = {self._leaders[job] for job, _ in members}
        theirs = (it for it in commitments if any(self._leaders[job] in leaders for job, _ in self.members(it.step)))
        homes = {self._factories[it.machine] for it in theirs} - {None}
        usable = (name for name in common if not self._factories[name] or homes <= {self._factories[name]})
        return sorted(usable, key=self.site.places.__getitem__)


def cancel(state: FloorState, name: str) -> FloorState:
    """The job keeps its operations up to the last that has begun. Those of them that have not started take no time."""
    subs, job = state.subs(), next(it.job for it in state.jobs if it.job.id == name)
    its = {k: it for it in state.commitments for owner, k in (it.step, subs.get(it.step, ("", 0))) if owner == name}
    last = max((k for k, it in its.items() if it.stage != "planned"), default=0)
    operations = [
        op if its[k].started else op.model_copy(update={"times": dict.fromkeys(op.times, 0.0)})
        for k, op in enumerate(job.operations[:last], 1)
    ]
    left = {"job": job.model_copy(update={"operations": operations}), "cancelled": True}
    commitments = []
    for it in state.commitments:
        if it.job != name or it.operation <= last:
            commitments.append(it)
        elif sub := subs.get(it.step):
            commitments.append(it.model_copy(update={"job": sub[0], "operation": sub[1]}))
    changes = {
        "jobs": [it.model_copy(update=left) if it.job is job else it for it in state.jobs if last or it.job is not job],
        "matings": [pair for pair in state.matings if not any(it.job == name and it.operation > last for it in pair)],
        "commitments": commitments,
    }
    return state.model_copy(update=changes)


def reroute(site: Site, state: FloorState, failed: Mapping[str, float]) -> FloorState:
    """`failed` says until when. Work there that has not begun is taken back, to be decided again, with its job's later
    work. What is tied to work that has begun cannot be, and moves to the machine that would be done with it first."""
    routes = _Routes(site, state)
    by_step, by_unit = routes.by_step(state.commitments), defaultdict(list)
    for it in state.commitments:
        by_unit[routes.unit(it.step)].append(it)
    withdrawn: set[Step] = set()
    pinned = []
    for it in state.commitments:
        if it.stage == "planned" and it.machine in failed and len(routes.machines(it.step, [])) > 1:
            tied = list(by_unit[routes.unit(it.step)])
            for one in tied:
                for after in (by_step[step] for step in routes.linked(one.step) if step in by_step):
                    tied += [] if after in tied else by_unit[routes.unit(after.step)]
            if all(one.stage == "planned" for one in tied):
                withdrawn |= {one.step for one in tied}
            else:
                pinned.append(it.step)
    commitments = [it for it in state.commitments if it.step not in withdrawn]
    for step in pinned:
        commitments = _moved(routes, state, commitments, step, failed)
    return state.model_copy(update={"commitments": commitments})


def _moved(
    routes: _Routes, state: FloorState, commitments: list[Commitment], step: Step, failed: Mapping[str, float]
) -> list[Commitment]:
    """Its unit, and all that waits for that, go to the end of the order, so that it joins the back of the new queue."""
    by_step = routes.by_step(commitments)
    if any(k > 1 and routes.operation((job, k - 1)).then == "same_machine" for job, k in routes.members(step)):
        return commitments
    group = [by_step[step]]
    while after := routes.linked(group[-1].step, "same_machine"):
        group.append(by_step[after[0]])
    waiting = _waiting_for(routes, commitments, routes.unit(step))
    ahead, behind = ([it for it in commitments if (routes.unit(it.step) in waiting) == side] for side in (False, True))
    place = behind.index(group[0])
    others = (it for i, it in enumerate(behind) if i > place or routes.unit(it.step) != routes.unit(step))
    taken = {it.machine for it in others if it.stage != "planned"}
    ends = {group[0].machine: math.inf if failed[group[0].machine] == math.inf else group[-1].end}
    for name in routes.machines(step, commitments):
        if name not in taken and name not in ends and failed.get(name) != math.inf:
            start = _earliest(routes, state, ahead + behind[:place], step, name)
            ends[name] = start + sum(routes.work(it.step, name) for it in group)
    best = min(ends, key=ends.__getitem__)
    if best == group[0].machine:
        return commitments
    for number, (i, it) in enumerate(enumerate(behind), 1 + max(it.number for it in commitments)):
        move = {"machine": best, "end": ends[best]} if it in group else {}
        behind[i] = it if it.started else it.model_copy(update={"number": number, **move})
    return ahead + behind


def _waiting_for(routes: _Routes, commitments: list[Commitment], unit: Step) -> set[Step]:
    """The unit, and those that come after it in a job or on a machine, and so on."""
    found, count = {unit}, 0
    while count < len(found):
        count, machines, jobs = len(found), set(), set[str]()
        for it in commitments:
            owners = {job for job, _ in routes.members(it.step)}
            if routes.unit(it.step) in found or it.machine in machines or owners & jobs:
                found.add(routes.unit(it.step))
                machines.add(it.machine)
                jobs |= owners
    return found


def _earliest(routes: _Routes, state: FloorState, ahead: Sequence[Commitment], step: Step, machine: str) -> float:
    """About when it could start there, without setup and transport."""
    previous = {(job, k - 1) for job, k in routes.members(step)}
    ends = (it.end for it in ahead if it.machine == machine or not previous.isdisjoint(routes.members(it.step)))
    moment = max(state.now, state.machines[machine].down_until, *ends)
    return routes.site.calendars[routes.site.places[machine]].opening(moment)


def adopt(site: Site, state: FloorState, new: Instance) -> FloorState:
    """Add jobs whose `fixed` operations have begun. Nothing else on the floor has been ordered."""
    jobs = [
        KnownJob(number=state.told + j, job=_unfixed(job), released=bool(job.operations[0].fixed))
        for j, job in enumerate(new.jobs)
    ]
    changes = {"jobs": [*state.jobs, *jobs], "matings": [*state.matings, *new.matings], "told": state.told + len(jobs)}
    routes = _Routes(site, state := state.model_copy(update=changes))
    begun = [*(it for it in state.commitments if it.started), *_begun(routes, new, state.now)]
    begun.sort(key=lambda it: (it.start, it.end))
    running: dict[str, Commitment] = {}
    for it in begun:
        if other := running.get(it.machine):
            raise InputError(
                f"{_named(it.step)} started on {shown(it.machine)}, where {_named(other.step)} has not ended; "
                "give that its `end`"
            )
        running |= {it.machine: it} if it.stage == "running" else {}
    commitments = _with_units_completed(routes, state, begun)
    numbered = [it.model_copy(update={"number": i}) for i, it in enumerate(commitments)]
    return state.model_copy(update={"commitments": numbered})


def _unfixed(job: Job) -> Job:
    return job.model_copy(update={"operations": [op.model_copy(update={"fixed": None}) for op in job.operations]})


def _named(step: Step) -> str:
    return f"operation {step[1]} of {shown(step[0])}"


def _begun(routes: _Routes, new: Instance, now: float) -> Iterable[Commitment]:
    given: dict[Step, Fixed] = {
        (j.id, k): op.fixed for j in new.jobs for k, op in enumerate(j.operations, 1) if op.fixed
    }
    site, mains = routes.site, {sub: main for main, sub in routes.subs.items()}
    known = facts(site.shop.model_copy(update={"jobs": new.jobs, "matings": new.matings, "now": now}))
    for step, fixed in given.items():
        if fixed.start > now + slack(now):
            raise InputError(
                f"{_named(step)} is fixed to start at {fixed.start:g}, but the shop is at {now:g}; "
                "fix only work that has begun, and give the Dispatcher `now`"
            )
        pair = [given.get(it) for it in routes.members(mains.get(step, step))]
        if any(not it or (it.machine, it.start) != (fixed.machine, fixed.start) for it in pair):
            raise InputError(f"{_named(step)} is fixed, but not as its mate is; give both one machine and one start")
        if step in mains:
            continue
        calendar, work = site.calendars[site.places[fixed.machine]], routes.work(step, fixed.machine)
        end = known[step].end if step in known else expected_end(fixed, work, calendar, now)
        site.require_resolved(end)
        over = end <= now + slack(now)
        # The simulator adds the pause of each closure when that comes.
        left = calendar.open_time(now, end)
        yield Commitment(
            number=0,
            job=step[0],
            operation=step[1],
            machine=fixed.machine,
            stage="complete" if over else "running",
            work=calendar.open_time(fixed.start, end),
            setup_start=fixed.start,
            setup_end=fixed.start,
            start=fixed.start,
            end=end if over else calendar.opening(now) + left,
        )


def _with_units_completed(routes: _Routes, state: FloorState, begun: list[Commitment]) -> list[Commitment]:
    """The rest of each unit that has begun goes where it would be done first, as soon as the way is clear for it."""
    commitments, done = list(begun), routes.by_step(begun)
    rests = {unit[0]: [step for step in unit if step not in done] for unit in routes.units}
    pending = {unit: rests[unit] for it in begun if rests.get(unit := routes.unit(it.step))}
    lines = {it.id for it in routes.site.shop.factories if it.permutation}
    in_line = {it.id for it in routes.site.shop.machines if it.factory in lines}
    # A job that waits to go on holds its machine, and none overtakes another in a line.
    last = {it.machine: it.step for it in begun}
    held = {
        name: routes.unit(it) for name, it in last.items() if {*routes.linked(it, "block", "same_machine")} - {*done}
    }
    ahead: dict[Step, set[Step]] = defaultdict(set)
    passed: dict[str, set[Step]] = defaultdict(set)
    for it in begun:
        if it.machine in in_line and (unit := routes.unit(it.step)) in pending and unit not in passed[it.machine]:
            ahead[unit] |= passed[it.machine]
            passed[it.machine].add(unit)
    while pending:
        for unit, rest in pending.items():
            barred = {name for name, holder in held.items() if holder != unit and holder in pending}
            if ahead[unit].isdisjoint(pending) and (longer := _placed(routes, state, commitments, rest, barred)):
                commitments = longer
                del pending[unit]
                break
        else:
            step = next(iter(pending.values()))[0]
            raise InputError(
                f"{_named(step)} is tied to work that has begun, but waits for a machine or a mate that cannot come "
                "free; tell of the floor once it has moved on"
            )
    return commitments


def _placed(
    routes: _Routes, state: FloorState, commitments: list[Commitment], steps: list[Step], barred: set[str]
) -> list[Commitment] | None:
    commitments, done = list(commitments), routes.by_step(commitments)
    released = {it.job.id for it in state.jobs if it.released}
    for step in steps:
        machines = [name for name in routes.machines(step, commitments) if name not in barred]
        for job, k in routes.members(step):
            if job not in released or (k > 1 and (job, k - 1) not in done):
                return None
            if k > 1 and routes.operation((job, k - 1)).then == "same_machine":
                machines = [name for name in machines if name == done[job, k - 1].machine]
        if not machines:
            return None
        ends = {name: _earliest(routes, state, commitments, step, name) + routes.work(step, name) for name in machines}
        best = min(ends, key=ends.__getitem__)
        commitments.append(Commitment(number=0, job=step[0], operation=step[1], machine=best, end=ends[best]))
        done |= routes.by_step(commitments[-1:])
    return commitments


def with_workloads(site: Site, before: FloorState, after: FloorState) -> FloorState:
    """`after`, with the work and setups that an edit has added to a machine or taken from it counted."""
    old, new, old_setups, new_setups = _workloads(before), _workloads(after), before.setups(), after.setups()
    machines, factories = dict(after.machines), dict(after.factories)
    for machine in site.shop.machines:
        change, longer = new[machine.id] - old[machine.id], new_setups[machine.id] - old_setups[machine.id]
        if change or longer:
            used = machines[machine.id]
            sums = {"workload": used.workload + change, "setups": used.setups + longer}
            machines[machine.id] = used.model_copy(update=sums)
        if change and machine.factory:
            whole = factories[machine.factory]
            factories[machine.factory] = whole.model_copy(update={"workload": whole.workload + change})
    return after.model_copy(update={"machines": machines, "factories": factories})


def _workloads(state: FloorState) -> Mapping[str, float]:
    jobs, subs = {it.job.id: it.job for it in state.jobs}, state.subs()
    found: dict[str, float] = defaultdict(float)
    for it in state.commitments:
        for job, k in filter(None, (it.step, subs.get(it.step))):
            found[it.machine] += jobs[job].operations[k - 1].times[it.machine]
    return found
