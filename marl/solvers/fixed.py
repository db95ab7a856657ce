"""Work that is running or fixed. It is set aside, and any method schedules the rest as an instance of its own."""

from collections.abc import Collection
from typing import TypeVar

from envs.checker import Plan, check_schedule, score
from envs.errors import InputError, shown
from envs.model.calendar import Calendar
from envs.model.eligibility import usable_machines
from envs.model.history import facts
from envs.model.instance import Instance
from envs.model.objectives import stand_in
from envs.model.parts import Breakdown, Closure, Job, Machine
from envs.model.schedule import Schedule, Task
from envs.model.tolerance import slack
from marl.solvers.gaps import around_fixed, before_first_gap, can_retime
from marl.solvers.limit import Limit

_Pause = TypeVar("_Pause", Breakdown, Closure)


class FixedWork:
    """To a method, fixed work is a closure. Since a closure only pauses work, its schedule is then fitted around."""

    def __init__(self, instance: Instance, objectives: Collection[str]) -> None:
        self.instance, self.counts = (
            instance,
            {job.id: sum(bool(op.fixed) for op in job.operations) for job in instance.jobs},
        )
        self.places = {job.id: j for j, job in enumerate(instance.jobs)}
        self._require_whole_units()
        self.queues = self._timed()
        self.tasks, self.values, self.workloads = [it for its in self.queues.values() for it in its], {}, {}
        if self.tasks:
            alone = self._alone()
            if broken := check_schedule(alone, Schedule(objectives={}, operations=self.tasks)):
                raise InputError(f"the fixed operations break a rule ({broken[0]}); correct their starts or times")
            self.values = score(plan := Plan(alone, self.tasks))
            self.workloads = {name: sum(it.time for it in visits) for name, visits in plan.visits.items() if visits}
        self._has_gaps = any(before_first_gap(its, instance.now) < len(its) for its in self.queues.values())
        self._can_retime, self._put_off = can_retime(instance), False
        balancing = self._can_retime and not {"workload_std", "utilization"}.isdisjoint(objectives)
        self._lead = max(self.workloads.values(), default=0.0) if balancing else 0.0
        """How long the rest is put off, so that a method sees the workloads."""

    @property
    def loses_nothing(self) -> bool:
        """Whether the best schedule of the rest, once joined, is the best of the whole in makespan and in lateness."""
        if {"transport", "setups"} & set(self.instance.constraints()):
            return False
        return not self._has_gaps or (self._can_retime and not self._put_off)

    def limit_of_rest(self, limit: Limit) -> Limit:
        if limit.name == "makespan":
            return limit._replace(value=limit.value + self._lead)
        # With a lead, the rest has the fixed work's processing in it.
        if stand_in(limit.name) == "tardiness" or (limit.name == "energy" and not self._lead):
            spent = self.values.get("tardiness" if limit.name == "flow_time" else limit.name, 0.0)
            return limit._replace(value=max(0.0, limit.value - spent))
        return limit

    def rest(self) -> Instance | None:
        """None if all is fixed."""
        kept = [j for j, job in enumerate(self.instance.jobs) if self.counts[job.id] < len(job.operations)]
        if not kept:
            return None
        ends = {task.job: task for task in self.tasks if task.operation == self.counts[task.job]}
        homes = self._homes()
        matings = [
            [it.model_copy(update={"operation": it.operation - self.counts[it.job]}) for it in pair]
            for pair in self.instance.matings
            if pair[0].operation > self.counts[pair[0].job]
        ]
        changed = {
            "now": 0.0,
            "matings": [tuple(pair) for pair in matings],
            "jobs": [self._job(job := self.instance.jobs[j], ends.get(job.id), homes.get(job.id)) for j in kept],
            "machines": [self._machine(it, self.queues[it.id], kept) for it in self.instance.machines],
        }
        usable_machines(rest := self.instance.model_copy(update=changed))
        return self._after_workloads(rest) if self._lead else rest

    def joined(self, tasks: list[Task]) -> list[Task]:
        free = [
            it.model_copy(update={"operation": it.operation + self.counts[it.job]})
            for it in tasks
            if it.job in self.counts
        ]
        if not self._can_retime or not (self._has_gaps or self._lead):
            return [*self.tasks, *free]
        whole = around_fixed(self.instance, self.queues, free)
        planned, ends = ({it.job: it.end for it in sorted(its, key=lambda it: it.end)} for its in (free, whole))
        self._put_off |= any(ends[job] + self._lead > end + slack(end) for job, end in planned.items())
        return whole

    def _after_workloads(self, rest: Instance) -> Instance:
        """A method balances only the work that it schedules. So the rest is put off, after a job for each workload."""
        lead, longest, n = self._lead, max(self.places, key=len), len(self.workloads)
        loads = [
            Job.model_validate({"id": f"{longest} {name}", "operations": [{"times": {name: time}}]}).model_copy(
                update={"family": self.instance.jobs[self.places[self.queues[name][-1].job]].family}
            )
            for name, time in self.workloads.items()
        ]
        jobs = [
            it.model_copy(update={"release": it.release + lead, "due": None if it.due is None else it.due + lead})
            for it in rest.jobs
        ]

        def later(pauses: list[_Pause]) -> list[_Pause]:
            return [it.model_copy(update={"start": it.start + lead}) for it in pauses]

        def machine(it: Machine) -> Machine:
            first = it.first_setup and [*it.first_setup, *[0.0] * n]
            setup = it.setup and [*([*row, *[0.0] * n] for row in it.setup), *[first or []] * n]
            changed = {"closed": later(it.closed), "breakdowns": later(it.breakdowns)}
            return it.model_copy(update=changed | {"first_setup": first, "setup": setup})

        return rest.model_copy(update={"jobs": [*jobs, *loads], "machines": list(map(machine, rest.machines))})

    def _require_whole_units(self) -> None:
        ordered = {it.id for it in self.instance.factories if it.permutation}
        in_line = {it.id for it in self.instance.machines if it.factory in ordered}
        for job in self.instance.jobs:
            if 0 < (count := self.counts[job.id]) < len(job.operations):
                last, rest = job.operations[count - 1], job.operations[count:]
                begun = any(op.fixed and op.fixed.machine in in_line for op in job.operations)
                if last.then != "wait" or (begun and any(in_line & op.times.keys() for op in rest)):
                    raise InputError(
                        f"job {shown(job.id)}: operation {count} is fixed, and a tight link or a permutation factory "
                        "ties the next to it; fix that too"
                    )
        for main, sub in self.instance.matings:
            if (main.operation <= self.counts[main.job]) != (sub.operation <= self.counts[sub.job]):
                raise InputError(f"matings: of {shown(main.job)} and {shown(sub.job)}, only one is fixed; fix both")

    def _timed(self) -> dict[str, list[Task]]:
        """Each machine's, in its order."""
        instance, known = self.instance, facts(self.instance)
        subs = {(sub.job, sub.operation) for _, sub in instance.matings}
        mates = {(main.job, main.operation): [(sub.job, sub.operation)] for main, sub in instance.matings}
        ops = {(job.id, k): op for job in instance.jobs for k, op in enumerate(job.operations, 1)}
        fixed = {key: op.fixed for key, op in ops.items() if op.fixed}
        calendars = {it.id: Calendar(it.closed, it.breakdowns) for it in instance.machines}
        machines = {it.id: it for it in instance.machines}

        def place(key: tuple[str, int]) -> tuple[float, float, int, tuple[str, int]]:
            """Times do not order operations that take none, and nothing may come within a `same_machine` link."""
            (job, k), it = key, fixed[key]
            work = sum(ops[member].times.get(it.machine, 0.0) for member in (key, *mates.get(key, [])))
            end = known[key].end if key in known else calendars[it.machine].finish(it.start, work)
            tied = [(job, n + 1) in ops and n > 0 and ops[job, n].then == "same_machine" for n in (k - 1, k)]
            return end, it.start, tied[1] - tied[0], key

        queues: dict[str, list[Task]] = {name: [] for name in machines}
        for end, start, _, key in sorted((place(it) for it in fixed if it not in subs), key=lambda it: it[:3]):
            queue = queues[name := fixed[key].machine]
            setup = instance.setup(machines[name], self.places[queue[-1].job] if queue else None, self.places[key[0]])
            begin = calendars[name].latest_start(start, setup)
            if key in known:
                begin = min(start, max(begin, queue[-1].leave if queue else 0.0))
            for job, k in (key, *mates.get(key, [])):
                onward, leave = fixed.get((job, k + 1)), end
                if onward and ops[job, k].then == "block":
                    leave = max(end, onward.start - instance.carry(ops[job, k], name, onward.machine))
                queue.append(
                    Task(job=job, operation=k, machine=name, setup_start=begin, start=start, end=end, leave=leave)
                )
        return queues

    def _alone(self) -> Instance:
        kept = [j for j, job in enumerate(self.instance.jobs) if self.counts[job.id]]
        jobs = [self.instance.jobs[j] for j in kept]
        cut = [
            it.model_copy(
                update={
                    "operations": it.operations[: self.counts[it.id]],
                    "due": it.due if it.operations[-1].fixed else None,
                }
            )
            for it in jobs
        ]
        matings = [pair for pair in self.instance.matings if pair[0].operation <= self.counts[pair[0].job]]
        machines = [self._machine(it, [], kept) for it in self.instance.machines]
        return self.instance.model_copy(update={"jobs": cut, "matings": matings, "machines": machines})

    def _homes(self) -> dict[str, str]:
        factories = {it.id: it.factory for it in self.instance.machines}
        return {task.job: home for task in self.tasks if (home := factories[task.machine])}

    def _job(self, job: Job, last: Task | None, home: str | None) -> Job:
        """It is released when it could reach any of its next machines."""
        ops, release = job.operations[self.counts[job.id] :], job.release
        if home:
            allowed = {it.id for it in self.instance.machines if it.factory in (None, home)}
            ops = [op.model_copy(update={"times": {m: t for m, t in op.times.items() if m in allowed}}) for op in ops]
            if not all(op.times for op in ops):
                raise InputError(
                    f"job {shown(job.id)}: is fixed in {shown(home)}, which cannot finish it; fix it elsewhere"
                )
        if last:
            op = job.operations[last.operation - 1]
            release = last.end + op.least_wait + max(self.instance.carry(op, last.machine, it) for it in ops[0].times)
        return job.model_copy(update={"operations": ops, "release": max(release, job.release, self.instance.now)})

    def _machine(self, machine: Machine, queue: list[Task], kept: list[int]) -> Machine:
        """It is closed during its fixed work, and set up from that which comes first."""
        count = before_first_gap(queue, self.instance.now) if queue and self._can_retime else len(queue)
        before = self.places[queue[count - 1].job] if count else None
        free = max((it.leave for it in queue[:count]), default=0.0)
        closures = [Closure(duration=free)] * (free > self.instance.now)
        closures += [Closure(start=it.start, duration=it.leave - it.start) for it in queue[count:]]
        changed = {
            "first_setup": [self.instance.setup(machine, before, j) for j in kept] if machine.has_setups else None,
            "setup": machine.setup and [[machine.setup[i][j] for j in kept] for i in kept],
            "closed": [*machine.closed, *closures],
        }
        return machine.model_copy(update=changed)
