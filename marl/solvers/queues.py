"""Rules on very many jobs. The simulator looks at every waiting job in each decision, and this keeps them in heaps."""

from heapq import heappop, heappush

import numpy as np

from envs.model.calendar import serial_end
from envs.model.instance import Instance
from envs.model.schedule import Task
from envs.model.tolerance import slack
from envs.rules.compiled import EDD, FIFO, FIRST_DONE, LPT, MWKR, SPT
from envs.rules.names import Rule
from envs.sim.records import Shop

# With fewer, the simulator is as quick.
LEAST_JOBS = 500


def queues_suffice(instance: Instance, rule: Rule) -> bool:
    """Whether a waiting job's priority never changes, and a job can start on a machine as soon as both are free."""
    steady = rule[0] in (FIFO, SPT, LPT, EDD, MWKR) and rule[1] == FIRST_DONE
    plain = set(instance.constraints()) <= {"releases", "due_dates", "least_waits"}
    if not (steady and plain):
        return False
    instant = 2 * slack(serial_end(instance))
    return all(min(op.times.values()) > instant for job in instance.jobs for op in job.operations)


def by_queues(instance: Instance, batch: Shop, rule: Rule) -> list[Task]:
    """The same schedule as the simulator's, which has loaded the instance in row 0 of the batch."""
    ops, jobs, n_jobs = batch.ops[0, : instance.n_operations], batch.jobs[0], len(instance.jobs)
    columns = {SPT: ops["shortest"], LPT: -ops["shortest"], MWKR: -ops["mean_left"], EDD: jobs["due"][ops["job"]]}
    keys = columns[rule[0]].tolist() if rule[0] in columns else None
    options, facts = (
        batch.options[0][["machine", "time"]].tolist(),
        ops[["job", "first_option", "stop_option"]].tolist(),
    )
    ranks, lags = np.argsort(batch.arrivals[0, :n_jobs]).tolist(), ops["lag"].tolist()
    firsts, stops = jobs["first"].tolist(), jobs["stop"].tolist()
    waiting: list[list[tuple[float, int, int, float]]] = [[] for _ in instance.machines]
    free, taken, now = [0.0] * len(waiting), [False] * len(ops), 0.0
    # An operation becomes ready, or a machine m, written as ~m, becomes free.
    events = sorted((job.release, first) for job, first in zip(instance.jobs, firsts, strict=False))
    tasks: list[Task] = []
    idle: set[int] = set()
    while len(tasks) < len(ops):
        soon = now + slack(now)
        while events and events[0][0] <= soon:
            ready, op = heappop(events)
            for m, _ in options[facts[op][1] : facts[op][2]] if op >= 0 else [(~op, 0.0)]:
                idle.add(m)
                if op >= 0:
                    heappush(waiting[m], (keys[op] if keys else ready, ranks[facts[op][0]], op, ready))
        for m in idle:
            while waiting[m] and taken[waiting[m][0][2]]:
                heappop(waiting[m])
        if not (idle := {m for m in idle if waiting[m] and free[m] <= soon}):
            now = events[0][0]
            continue
        _, _, op, ready = min(waiting[m][0] for m in idle)
        j, first, stop = facts[op]
        m, work = min(options[first:stop], key=lambda it: (max(now, ready, free[it[0]]) + it[1], it[1]))
        start = max(now, ready, free[m])
        taken[op], free[m] = True, start + work
        heappush(events, (free[m], ~m))
        if op + 1 < stops[j]:
            heappush(events, (free[m] + lags[op + 1], op + 1))
        names = {"job": instance.jobs[j].id, "operation": op - firsts[j] + 1, "machine": instance.machines[m].id}
        tasks.append(
            Task.model_validate({**names, "setup_start": start, "start": start, "end": free[m], "leave": free[m]})
        )
    return tasks
