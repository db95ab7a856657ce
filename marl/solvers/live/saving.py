"""From a floor to its state and back."""

from collections import Counter

import numpy as np

from envs.errors import InputError, shown
from envs.kernel import entry
from envs.model.eligibility import components
from envs.model.tolerance import slack
from envs.observation.cache import TOTALS
from envs.rewards.estimates import count_arrival
from envs.sim import growth
from envs.sim.records import NO_WAIT, Shop, episode
from marl.solvers.live.floor import Floor
from marl.solvers.live.setups import SetupTables
from marl.solvers.live.site import Site
from marl.solvers.live.state import Commitment, FloorState, KnownJob, MachineState, Usage

_OF_A_MACHINE = ["workload", "setup_total", "visits", "down_until"]
_TIMES = ["setup", "work", "begin", "setup_end", "start", "end"]


@entry
def _count(totals: np.ndarray, batch: Shop, jobs: np.ndarray) -> None:
    for j in jobs:
        count_arrival(totals[0], episode(batch, 0), j)


def still_needed(floor: Floor) -> np.ndarray:
    """[job]: it is open, or the last on a machine, whose next setup is from it; or the mate of such a job."""
    needed, log = floor.records["next"] < floor.records["stop"], floor.log
    needed[floor.owners(log[floor.ops["free"][log] >= floor.now - slack(floor.now)])] = True
    needed[floor.owners(floor.open)] = needed[floor.owners(floor.last_started())] = True
    for group in components((floor.places[main.job], floor.places[sub.job]) for main, sub in floor.matings):
        needed[group] = needed[group].any()
    return needed


def save(floor: Floor, kept: np.ndarray | None = None) -> FloorState:
    """With only the jobs that are `kept`. The others go into the sums."""
    batch, state, records = floor.simulator.batch, floor.state, floor.records
    kept = np.ones(len(records), bool) if kept is None else kept
    _count(earlier := floor.earlier.copy(), batch, np.flatnonzero(~kept))
    commitments = _commitments(floor, kept)
    visits, homes = Counter(it.machine for it in commitments), Counter(records["factory"][kept].tolist())
    arrivals, arrived, numbers = (
        batch.arrivals[0, : len(records)].tolist(),
        state["arrived"],
        records["number"].tolist(),
    )
    machines = zip(floor.site.places.items(), floor.machines[_OF_A_MACHINE].tolist(), strict=True)
    factories = zip(floor.site.shop.factories, batch.factories[0].tolist(), strict=False)
    return FloorState(
        format="floor/1",
        now=floor.now,
        last_event=float(state["last_event"]),
        decisions=int(state["decisions"]),
        told=floor.told,
        jobs=[
            KnownJob(number=numbers[j], job=job, released=bool(i < arrived), cancelled=job.id in floor.cancelled)
            for i, j in enumerate(arrivals)
            if kept[j] and (job := floor.jobs[j])
        ],
        matings=[pair for pair in floor.matings if kept[floor.places[pair[0].job]]],
        commitments=commitments,
        machines={
            name: MachineState(
                workload=workload,
                setups=setups,
                earlier=count - visits[name],
                down_until=down_until,
                outages=floor.outages[m],
                until_repaired=m in floor.until_repaired,
                repaired=floor.repaired[m],
            )
            for (name, m), (workload, setups, count, down_until) in machines
        },
        factories={
            it.id: Usage(workload=work, earlier=count - homes[f]) for f, (it, (work, count)) in enumerate(factories)
        },
        earlier=dict(zip(TOTALS.names or (), earlier[0].tolist(), strict=True)),
    )


def _commitments(floor: Floor, kept: np.ndarray) -> list[Commitment]:
    ops, first, machines = floor.ops, floor.records["first"].tolist(), floor.site.shop.machines
    places = np.flatnonzero(kept[ops["job"][floor.log]])
    log, open_ops, found = floor.log[places], set(floor.open), []
    listed = set(log.tolist())
    rows = ops[log][["job", "machine", "before", "begun", "started", *_TIMES]].tolist()
    for place, op, (j, m, before, begun, started, *times) in zip(places.tolist(), log.tolist(), rows, strict=True):
        setup, work, begin, setup_end, start, end = times
        found.append(
            Commitment(
                number=floor.numbers[place],
                job=floor.jobs[j].id,
                operation=op - first[j] + 1,
                machine=machines[m].id,
                stage=("running" if op in open_ops else "complete") if started else "setup" if begun else "planned",
                setup=setup,
                work=work,
                setup_start=begin,
                setup_end=setup_end,
                start=start,
                end=end,
                after_gap=bool(started) and before not in listed,
            )
        )
    return found


def load(site: Site, setups: SetupTables, state: FloorState, seed: int) -> Floor:
    """The state's jobs have been read. Raises InputError, before `setups` is touched, if the rest does not fit them."""
    floor, known = Floor(site, setups, seed), state.by_number()
    _load_machines(floor, state)
    if known:
        new = site.bare([it.job for it in known], state.matings)
        packed, places = site.pack(new), {job.id: j for j, job in enumerate(new.jobs)}
        packed.jobs["number"] = [it.number for it in known]
        entries = _entries(site, state, packed, places)
        if unknown := [job for job in new.jobs if setups.lacks(job)]:
            begun = Counter(it.job for it in state.commitments if it.stage != "planned")
            setups.add(unknown, new.jobs, [job for job in new.jobs if begun[job.id] < len(job.operations)])
        floor.enter(new, packed)
        arrivals = sorted(state.jobs, key=lambda it: 0 if it.released else 1 + it.job.release)
        floor.simulator.batch.arrivals[0, : len(known)] = [places[it.job.id] for it in arrivals]
        growth.restore(floor.simulator.batch, sum(it.released for it in known), entries)
        floor.open = [
            op for op, it in zip(floor.log.tolist(), state.commitments, strict=True) if it.stage != "complete"
        ]
    elif state.commitments:
        raise InputError("commitments: there are some, but no jobs; give the state as it was saved")
    floor.numbers = [it.number for it in state.commitments]
    floor.cancelled = {it.job.id for it in known if it.cancelled}
    floor.told = max([state.told, *(it.number + 1 for it in known[-1:])])
    _load_sums(floor, state)
    return floor


def _load_machines(floor: Floor, state: FloorState) -> None:
    now, machines = state.now, floor.machines
    floor.state["now"] = floor.state["horizon"] = now
    floor.state["last_event"], floor.state["decisions"] = min(state.last_event, now), state.decisions
    for name, it in state.machines.items():
        m = floor.site.machine(name)
        floor.site.require_resolved(it.down_until)
        machines[m]["down_until"], floor.outages[m] = it.down_until, sorted(it.outages)
        floor.repaired[m] = it.repaired
        if it.until_repaired and it.outages:
            floor.until_repaired.add(m)
    for machine, calendar in zip(machines, floor.site.calendars, strict=True):
        closes, opens = calendar.after(now)
        if closes < now - slack(now):
            machine["down_until"] = max(machine["down_until"], opens)
            closes, opens = calendar.after(opens)
        machine["closes"], machine["opens"] = closes, opens
    floor.state["next_closure"] = machines["closes"].min()


def _load_sums(floor: Floor, state: FloorState) -> None:
    """Workloads are taken whole. Added up in another order they would round otherwise, and break a rule's ties so."""
    floor.earlier[0] = tuple(min(abs(state.earlier.get(name, 0.0)), 1e300) for name in TOTALS.names or ())
    floor.state["forgotten"] = min(floor.earlier["jobs"][0], 2**30)
    floor.state["committed"] += int(min(floor.earlier["ops"][0], 2**30))
    listed = state.setups()
    for name, it in state.machines.items():
        machine = floor.machines[floor.site.places[name]]
        machine["workload"], machine["visits"] = it.workload, machine["visits"] + it.earlier
        # A setup that has not begun was committed anew, and may now take another time.
        machine["setup_total"] = it.setups + (machine["setup_total"] - listed[name])
    for factory, record in zip(floor.site.shop.factories, floor.simulator.batch.factories[0], strict=False):
        if used := state.factories.get(factory.id):
            record["workload"], record["n_jobs"] = used.workload, record["n_jobs"] + used.earlier


def _entries(site: Site, state: FloorState, packed: Shop, places: dict[str, int]) -> np.ndarray:
    """Kernels check no index and trust the order of the log, so all that they rely on is checked here."""
    first, stop = packed.jobs["first"].tolist(), packed.jobs["stop"].tolist()
    ops = packed.ops[["job", "mate", "is_sub", "link", "first_option", "stop_option"]].tolist()
    machines, following = packed.options["machine"].tolist(), first.copy()
    released = {places[it.job.id] for it in state.jobs if it.released}
    position: dict[int, int] = {}
    rows = []
    for i, it in enumerate(state.commitments):
        j, m, options = places.get(it.job), site.machine(it.machine), []
        if j is None or not first[j] <= (op := first[j] + it.operation - 1) < stop[j] or ops[op][2]:
            raise _misfit(it, "is no operation of a listed job, or is the sub of a mated pair")
        for member in (op, ops[op][1])[: 1 + (ops[op][1] >= 0)]:
            owner, _, _, _, low, high = ops[member]
            if member != following[owner] or owner not in released:
                raise _misfit(it, "is out of its turn")
            if m not in machines[low:high]:
                raise _misfit(it, f"cannot be done on {shown(it.machine)}")
            waits = member > first[owner] and not state.commitments[position[member - 1]].started
            if waits and (it.started or (ops[member - 1][3] >= NO_WAIT and position[member - 1] != i - 1)):
                raise _misfit(it, "is out of its turn")
            options.append(machines.index(m, low, high))
            following[owner], position[member] = member + 1, i
        site.require_workable(m, it.setup + it.work)
        times = it.setup, it.work, it.setup_start, it.setup_end, it.start, it.end
        rows.append((*times, op, options[0], options[-1], it.stage != "planned", it.started, it.after_gap))
    head = packed.ops["head"].tolist()
    begun = {head[op]: i for op, i in position.items()}
    for op, unit in enumerate(head):
        if unit in begun and op not in position:
            raise _misfit(state.commitments[begun[unit]], "is tied to an operation that is not committed")
    return np.array(rows, growth.ENTRY)


def _misfit(it: Commitment, why: str) -> InputError:
    return InputError(f"operation {it.operation} of {shown(it.job)} {why}; correct the floor's state")
