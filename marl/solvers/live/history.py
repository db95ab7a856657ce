"""The plan: what the simulator still has, and a compact record of the finished jobs that it has dropped."""

from collections import OrderedDict

import numpy as np

from envs.model.schedule import Task
from envs.sim.records import record
from marl.solvers.live.floor import Floor

_TASK = record(floats="number begin start end leave", ints="operation machine")


class History:
    def __init__(self, most: int) -> None:
        self._most = most
        self._jobs: OrderedDict[str, bytes] = OrderedDict()

    def __contains__(self, job: str) -> bool:
        return job in self._jobs

    def keep(self, floor: Floor, finished: list[str]) -> None:
        self._add(_tasks(floor, finished))

    def keep_name(self, job: str) -> None:
        """Of one that was cancelled before it began."""
        self._add({job: b""})

    def _add(self, jobs: dict[str, bytes]) -> None:
        self._jobs |= jobs
        while len(self._jobs) > self._most:
            self._jobs.popitem(last=False)

    def plan(self, floor: Floor) -> list[Task]:
        jobs, machines = {**self._jobs, **_tasks(floor, list(floor.places))}, floor.site.shop.machines
        rows = sorted((row, name) for name, data in jobs.items() for row in np.frombuffer(data, _TASK).tolist())
        return [
            Task(job=name, operation=k, machine=machines[m].id, setup_start=begin, start=start, end=end, leave=leave)
            for (_, begin, start, end, leave, k, m), name in rows
        ]


def _tasks(floor: Floor, names: list[str]) -> dict[str, bytes]:
    ops, records = floor.ops[: floor.state["n_ops"]], floor.records
    tasks = np.zeros(len(ops), _TASK)
    for name in ("begin", "start", "end", "leave", "machine"):
        tasks[name] = ops[name]
    tasks["operation"] = np.arange(len(ops)) - records["first"][ops["job"]] + 1
    tasks["number"][floor.log] = floor.numbers
    # A sub comes just after its main.
    subs = ops["is_sub"] > 0
    tasks["number"][subs] = tasks["number"][ops["mate"][subs]] + 0.5
    spans = records[["first", "next"]].tolist()
    return {name: tasks[slice(*spans[floor.places[name]])].tobytes() for name in names}
