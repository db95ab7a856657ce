"""A plant full of surprises. It keeps its own account of what happened, against which a dispatcher is judged."""

import heapq
import itertools
import pickle
from collections import Counter

import pytest

from envs.checker import Plan, check_schedule
from envs.model.calendar import Calendar
from envs.model.instance import Instance
from envs.model.parts import Breakdown
from envs.model.schedule import Schedule
from envs.model.validation import build
from tests.live import dispatcher_for, restarted, setups_of

NEW_FAMILY = "c"


class Plant:
    def __init__(self, instance, rng, deciders):
        self.instance, self.rng, self.deciders = instance, rng, deciders
        self.jobs, self.seen = {it.id: it for it in instance.jobs}, Counter()
        self.mates = {(a.job, a.operation): (b.job, b.operation) for a, b in instance.matings}
        self.events, self.count = [], itertools.count()
        self.setups, self.starts, self.ends, self.overruns, self.cancelled, self.tasks = {}, {}, {}, {}, {}, {}
        self.outages = {m.id: self._plan_outages(m.id) for m in instance.machines}
        self.calendars = {m.id: Calendar(m.closed, self.outages[m.id]) for m in instance.machines}
        self.function = setups_of(instance)
        self.withheld = [] if self.function else [m for m in instance.machines if m.family_setup]
        machines = [m.model_copy(update={"family_setup": _without_new(m.family_setup)}) for m in instance.machines]
        self.live = dispatcher_for(instance.model_copy(update={"machines": machines}), **self._options())
        for group in [instance.jobs] if instance.matings else [[it] for it in instance.jobs]:
            self._at(told := min(it.release for it in group) * rng.choice([0.5, 1]), "", self._arrive, group)
            for job in group:
                if self._often(0.2):
                    self._at(told + rng.uniform(0, 15), "", self._cancel, job.id)
                if self._often(0.3):
                    self._at(told + rng.uniform(0, 15), "", self._amend, job.id)

    def run(self):
        now = 0.0
        for _ in range(3000):
            moments = [it for it in (self.live.next_time(), *(it[0] for it in self.events[:1])) if it is not None]
            if not moments:
                return
            # At times the line is down for a while. Then the machines' reports come in any order.
            now = max(now, min(moments)) + (self.rng.uniform(0, 3) if self._often(0.15) else 0)
            due = []
            while self.events and self.events[0][0] <= now + 1e-9:
                due.append(heapq.heappop(self.events))
            turns = {source: self.rng.random() for source in ("", *self.outages)}
            latest = 0.0
            for time, _, source, tell, arguments in sorted(due, key=lambda it: turns[it[2]]):
                tell(time, *arguments)
                self.seen["late report"] += bool(source) and time < latest
                latest = max(latest, time)
                self._perhaps_restart()
            for order in self.live.dispatch(now):
                self._obey(order, now)
            self.tasks |= {(it.job, it.operation): it for it in self.live.plan() if it.start <= now + 1e-9}
            self._perhaps_restart()
        pytest.fail("the dispatcher never finishes")

    def judge(self):
        """The plan is what was ordered and reported, and that is feasible in the shop as it really was."""
        self.tasks |= {(it.job, it.operation): it for it in self.live.plan()}
        for step, (machine, start) in self.starts.items():
            task = self.tasks[step]
            assert (task.machine, task.start, task.end) == (machine, *map(pytest.approx, (start, self.ends[step])))
        for step, (machine, begin) in self.setups.items():
            assert (self.tasks[step].machine, self.tasks[step].setup_start) == (machine, pytest.approx(begin))
        for name in self.jobs.keys() - self.cancelled.keys():
            assert all((name, k + 1) in self.starts for k in range(len(self.jobs[name].operations)))
        assert all(job in self.cancelled for job, _ in self.tasks.keys() - self.starts.keys())
        if not self.tasks:
            return
        shop, tasks = self._as_it_was(), [*self.tasks.values()]
        broken = check_schedule(shop, Schedule(objectives={}, operations=tasks))
        # No dispatcher can keep a job from waiting when the work before it on the next machine runs late.
        assert [it for it in broken if it.rule not in ("no_wait", "same_machine") or " waits " not in it.message] == []
        for visit in (visit for visits in Plan(shop, tasks).visits.values() for visit in visits):
            task = visit.main
            assert (visit.setup > 0) == ((task.job, task.operation) in self.setups)
            needed = visit.setup + self.overruns.get((task.job, task.operation), 0)
            assert self.calendars[task.machine].open_time(task.setup_start, task.start) >= needed - 1e-6

    def _as_it_was(self):
        data = self.instance.model_dump()
        subs = set(self.mates.values()) - {sub for main, sub in self.mates.items() if main not in self.tasks}
        for job in data["jobs"]:
            tasks = [
                self.tasks[step] for k in range(len(job["operations"])) if (step := (job["id"], k + 1)) in self.tasks
            ]
            job["operations"] = job["operations"][: len(tasks)]
            for op, task in zip(job["operations"], tasks, strict=True):
                worked = self.calendars[task.machine].open_time(task.start, task.end)
                op["times"] = dict.fromkeys(op["times"], 0 if (task.job, task.operation) in subs else max(worked, 0))
        kept = [j for j, job in enumerate(data["jobs"]) if job["operations"]]
        for machine in data["machines"]:
            machine["breakdowns"] = self.outages[machine["id"]]
            machine["first_setup"] = machine["first_setup"] and [machine["first_setup"][j] for j in kept]
            machine["setup"] = machine["setup"] and [[machine["setup"][i][j] for j in kept] for i in kept]
        matings = [it for it in data["matings"] if all((one["job"], one["operation"]) in self.tasks for one in it)]
        return build(Instance, data | {"jobs": [data["jobs"][j] for j in kept], "matings": matings})

    def _often(self, chance):
        return self.rng.random() < chance

    def _at(self, time, source, tell, *arguments):
        heapq.heappush(self.events, (float(time), next(self.count), source, tell, arguments))

    def _options(self):
        decider = self.deciders[self.rng.integers(len(self.deciders))]
        return {"weights": [1] * len(self.instance.objectives), "setups": self.function, **decider}

    def _perhaps_restart(self):
        if self._often(0.08):
            self.tasks |= {key: it for it in self.live.plan() if (key := (it.job, it.operation)) in self.tasks}
            self.live = restarted(self.live, **self._options())
            self.seen["restart"] += 1
        elif self._often(0.01) and not self.function:
            self.live = pickle.loads(pickle.dumps(self.live))

    def _plan_outages(self, machine):
        outages, up = [], 0.0
        for _ in range(self.rng.integers(3)):
            down = up + self.rng.uniform(0.1, 12)
            up = down + (length := self.rng.uniform(0.5, 10))
            outages.append(Breakdown(start=down, duration=length))
            said = {"as said": length, "unknown": None, "early": 3 * length, "late": length / 2}
            kind = str(self.rng.choice([*said]))
            self._at(down, machine, self._break, machine, said[kind])
            if kind == "late":
                self._at(down + length / 2, machine, self._break, machine, None)
            if kind != "as said":
                self._at(up, machine, self._repair, machine, kind)
        return outages

    def _break(self, time, machine, duration):
        before = {(it.job, it.operation) for it in self.live.plan() if it.machine == machine}
        self.live.breakdown(machine, time, duration)
        after = {(it.job, it.operation): it.machine for it in self.live.plan()}
        self.seen["taken back"] += bool(before - after.keys())
        self.seen["moved"] += any(after.get(step, machine) != machine for step in before)

    def _repair(self, time, machine, kind):
        self.live.repair(machine, time)
        self.seen[f"repair {kind}"] += 1

    def _arrive(self, time, jobs):
        while self.withheld and any(it.family == NEW_FAMILY for it in jobs):
            machine = self.withheld.pop()
            self.live.amend_setups(machine.id, machine.family_setup)
            self.seen["new family"] += 1
        self.live.arrive(*jobs, matings=self.instance.matings)

    def _is_open(self, name):
        last = name, len(self.jobs[name].operations)
        return name not in self.cancelled and last not in self.starts

    def _cancel(self, time, name):
        if self._is_open(name):
            self.live.cancel(name, time)
            self.cancelled[name] = time
            self.seen["cancel"] += 1
            self.seen["cancel in a setup"] += any(job == name for job, _ in self.setups.keys() - self.starts.keys())

    def _amend(self, time, name):
        if self._is_open(name):
            self.live.amend(name, time, due=self.rng.uniform(0, 30), weight=self.rng.uniform(0, 3))
            self.seen["amend"] += 1

    def _obey(self, order, now):
        step = order.job, order.operation
        book = self.setups if order.action == "setup" else self.starts
        assert step not in book
        book[step] = order.machine, now
        if order.action == "setup":
            if self._often(0.3):
                self.overruns[step] = self.rng.uniform(0, 3)
                self.live.overrun(*step, now, self.overruns[step])
                self.seen["overrun"] += 1
            return
        assert order.job not in self.cancelled
        mains = [main for main, sub in self.mates.items() if sub == step and main in self.starts]
        if mains:
            self.ends[step] = self.ends[mains[0]]
        elif order in self.live.running():
            work = (order.end - now) * self.rng.choice([1, self.rng.uniform(0.3, 1.7)])
            self.ends[step] = self.calendars[order.machine].finish(now, work)
            delay = self.rng.uniform(0, 2) if self._often(0.2) else 0
            self._at(self.ends[step] + delay, order.machine, self._complete, step)
        else:
            self.ends[step] = now

    def _complete(self, time, step):
        self.live.complete(*step, self.ends[step])
        self.seen["late report"] += time > self.ends[step]


def _without_new(table):
    return {a: {b: time for b, time in row.items() if b != NEW_FAMILY} for a, row in table.items() if a != NEW_FAMILY}
