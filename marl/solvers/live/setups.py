"""A live shop's tables of setups, which grow as jobs come. A kind is a family or, under a user's function, a job."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from envs.errors import InputError
from envs.model import limits
from envs.model.parts import Job, Machine
from envs.sim.simulator import Simulator

Setups = Callable[[str, str | None, str], float]


class SetupTables:
    def __init__(self, machines: Sequence[Machine], function: Setups | None) -> None:
        self.function = function
        # Machines with equal setups by family share a table.
        keys = [it.id if function else repr(it.family_setup) if it.family_setup else None for it in machines]
        owners = {key: it for key, it in zip(keys, machines, strict=True) if key is not None}
        places = {key: t for t, key in enumerate(owners)}
        self._owners, self._places = list(owners.values()), np.array([places.get(key or "", -1) for key in keys])
        self._kinds: dict[str, int] = {}
        self._size = 0
        # [table, 1 + from, to]. Row 0 has the first setups by job, as the simulator reads them.
        self._tables, self._firsts = np.zeros((len(owners), 1, 0)), np.zeros((len(owners), 0))

    def lacks(self, job: Job) -> bool:
        return bool(self._owners) and self._key(job) not in self._kinds

    def add(self, new: Sequence[Job], before: Sequence[Job], after: Sequence[Job]) -> None:
        """A function is asked only for jobs that may yet come `before` or `after` another, among which are the new."""
        fresh = {key: k for k, key in enumerate(dict.fromkeys(map(self._key, new)), self._size)}
        kinds = self._kinds | fresh
        cells = self._by_job(self.function, fresh, kinds, before, after) if self.function else self._by_family(fresh)
        self._make_room(self._size + len(fresh))
        self._kinds, self._size = kinds, self._size + len(fresh)
        if cells:
            found = np.array(cells)
            tables, rows, columns = found[:, :3].T.astype(int)
            first = rows < 0
            self._firsts[tables[first], columns[first]] = found[first, 3]
            self._tables[tables[~first], 1 + rows[~first], columns[~first]] = found[~first, 3]

    def only(self, jobs: Sequence[Job]) -> "SetupTables":
        """A copy without the kinds of all other jobs."""
        kept, less = {key: self._kinds[key] for key in map(self._key, jobs) if key in self._kinds}, copy.copy(self)
        places = np.array([*kept.values()], int)
        less._kinds, less._size = {key: k for k, key in enumerate(kept)}, len(kept)
        less._tables = np.ascontiguousarray(self._tables[:, np.append(0, 1 + places)[:, None], places])
        less._firsts = self._firsts[:, places]
        return less

    def install(self, simulator: Simulator, jobs: Sequence[Job], first: int) -> None:
        """`jobs` are the simulator's from its `first` on."""
        if not self._owners or not jobs:
            return
        kinds, stride = [self._kinds[self._key(job)] for job in jobs], self._tables.shape[2]
        batch = simulator.batch = simulator.batch._replace(setups=self._tables.reshape(1, -1))
        starts = self._places * self._tables[0].size
        batch.jobs["kind"][0, first : first + len(jobs)], batch.state["setup_stride"] = kinds, stride
        batch.machines["setups"][0] = np.where(self._places >= 0, starts + stride, -1)
        if self.function:
            batch.machines["first_setups"][0] = starts
            self._tables[:, 0, first : first + len(jobs)] = self._firsts[:, kinds]

    def _key(self, job: Job) -> str:
        return job.id if self.function else job.family or ""

    def _make_room(self, size: int) -> None:
        if size > (stride := self._tables.shape[2]):
            if not self.function and len(self._owners) * size**2 > limits.FAMILY_SETUPS:
                raise InputError(
                    f"jobs: {len(self._owners)} tables of setups times the square of {size:,} families is over the "
                    f"limit of {limits.FAMILY_SETUPS:,}; tell of fewer at a time"
                )
            more = (0, size * 5 // 4 - stride)
            self._tables, self._firsts = (
                np.pad(self._tables, ((0, 0), more, more)),
                np.pad(self._firsts, ((0, 0), more)),
            )

    def _by_family(self, fresh: dict[str, int]) -> list[tuple[int, int, int, float]]:
        kinds = self._kinds | fresh
        return [
            (t, kinds[one], kinds[other], time)
            for t, machine in enumerate(self._owners)
            for one in kinds.keys() & machine.family_setup.keys()
            for other in (kinds if one in fresh else fresh)
            if (time := machine.family_setup[one].get(other))
        ]

    def _by_job(
        self,
        function: Setups,
        fresh: dict[str, int],
        kinds: dict[str, int],
        before: Sequence[Job],
        after: Sequence[Job],
    ) -> list[tuple[int, int, int, float]]:
        cells, every, new = [], [None, *(it.id for it in before)], [it.id for it in before if it.id in fresh]
        tables = {it.id: t for t, it in enumerate(self._owners)}
        for job in after:
            for machine in dict.fromkeys(name for op in job.operations for name in op.times):
                for one in every if job.id in fresh else new:
                    if one != job.id and (time := _asked(function, machine, one, job.id)):
                        cells.append((tables[machine], -1 if one is None else kinds[one], kinds[job.id], time))
        return cells


def _asked(function: Setups, machine: str, before: str | None, job: str) -> float:
    time = function(machine, before, job)
    try:
        if 0 <= float(time) <= limits.NUMBER:
            return float(time)
    except (TypeError, ValueError):
        pass
    raise InputError("`setups` returned a time that is negative or no number; return 0 or more")
