"""Work that is running or fixed. It is set aside, and any method schedules the rest as an instance of its own."""

from itertools import pairwise

from envs.checker import Plan, check_schedule, score
from envs.errors import InputError, shown
from envs.model.calendar import Calendar
from envs.model.eligibility import usable_machines
from envs.model.instance import Instance
from envs.model.parts import Closure, Job, Machine
from envs.model.schedule import Schedule, Task


class FixedWork:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.counts = (
            instance,
            {job.id: sum(bool(op.fixed) for op in job.operations) for job in instance.jobs},
        )
        self.places = {job.id: j for j, job in enumerate(instance.jobs)}
        self._require_whole_units()
        self.tasks, self.values = self._timed(), {}
        if self.tasks:
            alone = self._alone()
            if broken := check_schedule(alone, Schedule(objectives={}, operations=self.tasks)):
                raise InputError(f"the fixed operations break a rule ({broken[0]}); correct their starts or times")
            self.values = score(Plan(alone, self.tasks))

    @property
    def loses_nothing(self) -> bool:
        """Whether the best schedule of the rest is the best of the whole, in makespan and in lateness."""
        has, used = set(self.instance.constraints()), {task.machine for task in self.tasks}
        if "transport" in has or "setups" in has:
            return False
        gaps = (a.leave < b.setup_start > self.instance.now for a, b in pairwise(self.tasks) if a.machine == b.machine)
        firsts = {task.machine: task.setup_start for task in reversed(self.tasks)}
        return not any(gaps) and all(firsts[machine] <= self.instance.now for machine in used)

    def rest(self) -> Instance | None:
        """None if all is fixed."""
        kept = [j for j, job in enumerate(self.instance.jobs) if self.counts[job.id] < len(job.operations)]
        if not kept:
            return None
        lasts = {task.machine: task for task in self.tasks}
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
            "machines": [self._machine(it, lasts.get(it.id), kept) for it in self.instance.machines],
        }
        usable_machines(rest := self.instance.model_copy(update=changed))
        return rest

    def joined(self, tasks: list[Task]) -> list[Task]:
        return [*self.tasks, *(it.model_copy(update={"operation": it.operation + self.counts[it.job]}) for it in tasks)]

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

    def _timed(self) -> list[Task]:
        """Machine by machine, in time."""
        instance, tasks = self.instance, []
        subs = {(sub.job, sub.operation) for _, sub in instance.matings}
        mates = {(main.job, main.operation): (sub.job, sub.operation) for main, sub in instance.matings}
        ops = {(job.id, k): op for job in instance.jobs for k, op in enumerate(job.operations, 1)}
        fixed = {key: op.fixed for key, op in ops.items() if op.fixed}
        for machine in instance.machines:
            queue = [key for key, it in fixed.items() if it.machine == machine.id and key not in subs]
            calendar, before = Calendar(machine.closed, machine.breakdowns), None
            for key in sorted(queue, key=lambda key: (fixed[key].start, ops[key].times[machine.id])):
                members, start = [key, *([mates[key]] if key in mates else [])], fixed[key].start
                end = calendar.finish(start, sum(ops[it].times.get(machine.id, 0.0) for it in members))
                begin = calendar.latest_start(start, instance.setup(machine, before, self.places[key[0]]))
                for job, k in members:
                    onward, leave = fixed.get((job, k + 1)), end
                    if onward and ops[job, k].then == "block":
                        leave = max(end, onward.start - instance.carry(ops[job, k], machine.id, onward.machine))
                    tasks.append(
                        Task(
                            job=job,
                            operation=k,
                            machine=machine.id,
                            setup_start=begin,
                            start=start,
                            end=end,
                            leave=leave,
                        )
                    )
                before = self.places[members[-1][0]]
        return tasks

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
        machines = [self._machine(it, None, kept) for it in self.instance.machines]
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
        return job.model_copy(update={"operations": ops, "release": max(release, self.instance.now)})

    def _machine(self, machine: Machine, last: Task | None, kept: list[int]) -> Machine:
        """It is closed until its fixed work is done, and then set up from that."""
        before = self.places[last.job] if last else None
        free = max((it.leave for it in self.tasks if it.machine == machine.id), default=0.0) if last else 0.0
        changed = {
            "first_setup": [self.instance.setup(machine, before, j) for j in kept] if machine.has_setups else None,
            "setup": machine.setup and [[machine.setup[i][j] for j in kept] for i in kept],
            "closed": [*machine.closed, *[Closure(duration=free)] * (free > self.instance.now)],
        }
        return machine.model_copy(update=changed)
