"""A live shop in the simulator: its clock, what has been ordered, and what the machines report."""

from typing import Any, Literal, NamedTuple

import numpy as np

from envs.model.calendar import Span, merged
from envs.model.instance import Instance
from envs.model.parts import Job, Mate
from envs.model.tolerance import slack
from envs.observation.cache import TOTALS
from envs.sim import growth
from envs.sim.records import DECIDING, Shop
from envs.sim.simulator import Simulator, widened
from marl.solvers.live.setups import SetupTables
from marl.solvers.live.site import Site

# An operation that is overdue is expected to need this share of its time again.
_GRACE = 0.1


class Order(NamedTuple):
    """Something to do now. `end` is when its processing is planned to end."""

    action: Literal["setup", "start"]
    job: str
    operation: int
    machine: str
    end: float


class Floor:
    """Jobs, operations and machines go by their places in the simulator. Nothing here checks what it is told."""

    def __init__(self, site: Site, setups: SetupTables, seed: int) -> None:
        self.site, self.setups, self.simulator = site, setups, Simulator(1)
        # The simulator never writes to the two large tables.
        own = (it if name in ("closures", "transport") else it.copy() for name, it in site.idle._asdict().items())
        self.simulator.batch = Shop(*(widened(it[None], 1) for it in own))
        self.state["seed"] = seed % 2**31
        self.jobs: list[Job] = []
        self.matings: list[tuple[Mate, Mate]] = []
        self.places: dict[str, int] = {}
        self.names: dict[int, str] = {}  # by a job's number
        self.cancelled: set[str] = set()
        self.told = 0
        self.earlier = np.zeros(1, TOTALS)  # of the jobs that were forgotten
        self.open: list[int] = []  # the operations that are committed and not complete
        self.numbers: list[int] = []  # for each entry of the log, its place in the plan
        self.outages: list[list[Span]] = [[] for _ in site.places]
        self.until_repaired: set[int] = set()
        self.repaired = [0.0 for _ in site.places]  # when each machine was last reported to be back

    @property
    def state(self) -> Any:
        return self.simulator.state[0]

    @property
    def now(self) -> float:
        return float(self.state["now"])

    @property
    def ops(self) -> np.ndarray:
        return self.simulator.batch.ops[0]

    @property
    def machines(self) -> np.ndarray:
        return self.simulator.batch.machines[0]

    @property
    def records(self) -> np.ndarray:
        """Of the jobs."""
        return self.simulator.batch.jobs[0, : len(self.jobs)]

    @property
    def log(self) -> np.ndarray:
        return self.simulator.batch.log[0, : self.state["n_log"]]

    def known(self) -> Instance:
        return self.site.shop.model_copy(update={"jobs": self.jobs, "matings": self.matings, "now": 0.0})

    def add(self, new: Instance) -> None:
        packed = self.site.pack(new)
        if unknown := [job for job in new.jobs if self.setups.function or self.setups.lacks(job)]:
            before, after = self._neighbours() if self.setups.function else ([], [])
            self.setups.add(unknown, before + new.jobs, after + new.jobs)
        packed.jobs["number"] += self.told
        self.enter(new, packed)
        self.told += len(new.jobs)

    def enter(self, new: Instance, packed: Shop) -> None:
        """Jobs whose setups are known."""
        growth.add_jobs(self.simulator, packed)
        self.setups.install(self.simulator, new.jobs, len(self.jobs))
        self.places |= {job.id: j for j, job in enumerate(new.jobs, len(self.jobs))}
        self.names |= zip(packed.jobs["number"].tolist(), (job.id for job in new.jobs), strict=True)
        self.jobs += new.jobs
        self.matings += new.matings

    def owners(self, ops: Any) -> np.ndarray:
        """The jobs of these operations and of their mates."""
        mates = self.ops["mate"][ops]
        return np.append(self.ops["job"][ops], self.ops["job"][mates[mates >= 0]])

    def last_started(self) -> np.ndarray:
        """On each machine that has started anything."""
        started = self.log[self.ops["started"][self.log] > 0][::-1]
        return started[np.unique(self.ops["machine"][started], return_index=True)[1]]

    def _neighbours(self) -> tuple[list[Job], list[Job]]:
        """The jobs that a setup may yet be from, and those that one may yet be to."""
        after = {*np.flatnonzero(self.records["next"] < self.records["stop"]), *self.owners(self.open)}
        before = after | {*self.owners(self.last_started())}
        return [self.jobs[j] for j in sorted(before)], [self.jobs[j] for j in sorted(after)]

    def move(self, time: float) -> None:
        """Set the clock, by way of each closure that has begun."""
        state = self.state
        while state["next_closure"] < time - slack(time):
            self._set_clock(float(state["next_closure"]))
            growth.catch_up(self.simulator.batch, time)
        # The caller's sums round otherwise than ours. The clock goes to the first of ours at this moment, and the
        # simulator takes it from there, so that each tie breaks as in `solve`.
        planned = np.append(self.planned(), [state["now"], state["next_closure"]])
        self._set_clock(min(planned[abs(planned - time) <= slack(time)], default=time))

    def planned(self) -> np.ndarray:
        """The moments at which something is due to begin, to end or to arrive."""
        state, batch = self.state, self.simulator.batch
        moments = [
            self._steps()[1],
            batch.jobs[0]["release"][batch.arrivals[0, state["arrived"] : state["n_jobs"]][:1]],
            batch.jobs[0]["begin"][batch.active[0, : state["n_active"]]],
        ]
        return np.concatenate(moments)

    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The open operations, and when each is next due to begin, to start or to end."""
        rows, ops = np.array(self.open, int), self.ops
        waiting = np.where(ops["begun"][rows], ops["start"][rows], ops["begin"][rows])
        return rows, np.where(ops["started"][rows], ops["end"][rows], waiting)

    def _set_clock(self, time: float) -> None:
        """What should have begun or ended by then, and was not ordered or reported, is put off."""
        time = self.state["now"] = max(time, self.now)
        rows, due = self._steps()
        late = rows[due < time - slack(time)]
        running = late[self.ops["started"][late] > 0]
        self.ops["end"][running] = self.ops["free"][running] = time
        for m in self.until_repaired:
            if self.outages[m][-1][1] <= time + slack(time):
                self._guess_repair(m, self.outages[m].pop()[0])
        if len(late):
            self.retime()

    def retime(self) -> None:
        """Only what has been ordered has begun, whatever its planned time was."""
        rows, ops = np.array(self.open, int), self.ops
        rows = rows[ops["started"][rows] == 0]
        ops["start"][rows] = ops["free"][rows] = ops["begin"][rows[ops["begun"][rows] == 0]] = np.inf
        growth.retime(self.simulator.batch)

    def ending(self) -> list[int]:
        """What should be complete by now, and is not reported so."""
        rows, due = self._steps()
        return rows[(self.ops["started"][rows] > 0) & (due <= self.now + slack(self.now))].tolist()

    def put_off(self, overdue: list[int]) -> None:
        for it in (self.ops[op] for op in overdue):
            it["end"] = it["free"] = self.now + max(_GRACE * it["work"], 4 * slack(self.now))
        self.retime()

    def advance(self) -> bool:
        """Commit all that leaves no choice. Returns whether a decision is then due."""
        self.state["horizon"] = self.state["now"]
        self.simulator.resume(0, len(self.jobs))
        return bool(self.state["status"] == DECIDING)

    def take_in_commitments(self) -> None:
        if new := self.log[len(self.numbers) :].tolist():
            first = max(self.numbers, default=-1) + 1
            self.open += new
            self.numbers += range(first, first + len(new))

    def give_orders(self) -> list[Order]:
        orders: list[Order] = []
        due = self.now + slack(self.now)
        for op in list(self.open):
            it = self.ops[op]
            if not it["begun"] and it["begin"] <= due:
                it["begun"] = True
                orders += self.orders("setup", op)[: int(it["setup"] > 0)]
            if not it["started"] and it["start"] <= due:
                it["started"] = True
                orders += self.orders("start", op)
                if it["end"] <= due:
                    self.open.remove(op)
        return orders

    def orders(self, action: Literal["setup", "start"], op: int) -> list[Order]:
        """For the operation and its mate. Nothing starts that is left of a cancelled job, and takes no time."""
        ops, first = self.ops, self.records["first"]
        machine, end, found = self.site.shop.machines[ops[op]["machine"]].id, self._end(op), []
        for member in (it for it in (op, ops[op]["mate"]) if it >= 0):
            job, k = self.jobs[ops[member]["job"]], int(member - first[ops[member]["job"]])
            if action == "setup" or job.id not in self.cancelled or job.operations[k].times[machine]:
                found.append(Order(action, job.id, k + 1, machine, end))
        return found

    def _end(self, op: int) -> float:
        """With the pauses of closures that are yet to come."""
        it = self.ops[op]
        since = max(self.now, self.machines[it["machine"]]["down_until"])
        left = it["end"] - since
        return tidy(self.site.calendars[it["machine"]].finish(since, left) if left > 0 else it["end"])

    def complete(self, op: int, time: float) -> None:
        it = self.ops[op]
        self.open.remove(op)
        if (m := it["machine"]) not in self.until_repaired:
            self.outages[m] = [span for span in self.outages[m] if span[1] >= time]
        if abs(it["end"] - time) > slack(time):
            it["end"] = max(time, it["start"])
            self.retime()

    def overrun(self, op: int, time: float, duration: float) -> None:
        it = self.ops[op]
        part, since = ("work", it["start"]) if it["started"] else ("setup", it["begin"])
        it[part] = max(it[part], self._working_time(it["machine"], since, time)) + duration
        self.restate(it["machine"])

    def break_down(self, m: int, time: float, duration: float | None) -> None:
        if (until_repair := self.repaired[m] - time) > slack(time):
            # The report of its repair came first.
            duration = until_repair if duration is None else min(duration, until_repair)
        # This takes the place of a guess, unless it is a late report of an outage before that one.
        guessed = m in self.until_repaired and (duration is None or time + duration >= self.outages[m][-1][0])
        since = min(time, self.outages[m].pop()[0]) if guessed else time
        if duration is None:
            self.until_repaired.add(m)
            self._guess_repair(m, since)
        else:
            self.until_repaired -= {m} if guessed else set()
            self._add_outage(m, since, time + duration)
            if guessed or time < self.now - slack(time):
                self.restate(m)
            elif duration:
                growth.break_down(self.simulator.batch, m, time, time + duration)

    def repair(self, m: int, time: float) -> None:
        """The outage that began last by then ends then, unless an earlier repair has ended it."""
        outages, last = self.outages[m], self.repaired[m]
        self.repaired[m] = max(last, time)
        if earlier := [i for i, (down, _) in enumerate(outages) if down <= time + slack(time)]:
            i = earlier[-1]
            if outages[i][1] <= last + slack(last) and last <= time:
                return
            outages[i] = min(outages[i][0], time), time
            if i == len(outages) - 1:
                self.until_repaired.discard(m)
            self.restate(m)

    def mark_failures(self) -> None:
        """The simulator then keeps work away from the machines that are down."""
        until = [spans[-1][1] if spans else 0.0 for spans in self.outages]
        until = [np.inf if m in self.until_repaired else it for m, it in enumerate(until)]
        self.machines["failed_until"], self.state["failed_until"] = until, max(until)

    def is_stranded(self) -> bool:
        """Whether a machine that is down has work which has not begun, and which others can do."""
        ops = self.ops[self.open]
        down = self.machines["failed_until"][ops["machine"]] > self.now + slack(self.now)
        return bool((down & (ops["begun"] == 0) & (ops["stop_option"] - ops["first_option"] > 1)).any())

    def _guess_repair(self, m: int, since: float) -> None:
        """It will take as long again as it has so far, and at least as long as an operation."""
        typical = self.ops["shortest"][: self.state["n_ops"]].mean() if self.jobs else 0.0
        self._add_outage(m, since, self.now + max(self.now - since, typical or 1.0, 4 * slack(self.now)))
        self.restate(m)

    def _add_outage(self, m: int, down: float, up: float) -> None:
        """Of those that are over, only the last and those that paused the machine's present work still matter."""
        begun = [it["begin"] for it in self.ops[self.open] if it["machine"] == m and it["begun"]]
        since = min([down, *begun])
        self.outages[m] = merged([*(span for span in self.outages[m] if span[1] >= since), (down, float(up))])

    def _working_time(self, m: int, since: float, until: float) -> float:
        calendar = self.site.calendars[m]
        lost = sum(calendar.open_time(max(down, since), min(up, until)) for down, up in self.outages[m])
        return calendar.open_time(since, until) - lost

    def restate(self, m: int) -> None:
        """Time the machine's work anew from its beginning, since what is known of its past has changed."""
        now = self.state["last_event"] = self.now
        back = max([self.site.calendars[m].opening(now), *(up for _, up in self.outages[m])])
        self.machines[m]["down_until"] = back
        for it in (it for op in self.open if (it := self.ops[op])["machine"] == m):
            if it["started"]:
                left = it["work"] - self._working_time(m, it["start"], now)
                it["end"] = it["free"] = back + left if left > slack(now) else now
            elif it["begun"]:
                left = it["setup"] - self._working_time(m, it["begin"], now)
                it["setup_end"] = back + left if left > slack(now) else min(it["setup_end"], now)
        self.retime()


def tidy(moment: float) -> float:
    """As the caller would write it, where only rounding is in the way: 0.8 for the sum of 0.1 and 0.7."""
    short = float(f"{moment:.12g}")
    return short if abs(short - moment) <= (slack(moment) - slack(0)) / 2 else float(moment)
