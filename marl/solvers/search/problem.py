"""An instance and a solution as the search's arrays. An index of -1 means none."""

from typing import NamedTuple

import numpy as np

from envs.model.calendar import Span, merged
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.model.schedule import Schedule, Task
from envs.sim import records
from envs.sim.closures import closure_table
from envs.sim.pack import pack
from envs.sim.records import record

SHOP = record(
    # With a late_cost, a late job counts that much, and up to late_slope times as much again for how late it is.
    floats="transport_power late_cost late_slope",
    # separable: no machine is shared, so a change in one factory leaves the others as they are.
    ints="first_use has_transport setup_stride separable",
)
OPERATION = record(
    floats="release lag",  # release: the later of its job's and its mate's
    # entry: the link into it, or -1 for a job's first. leaves_as: the job that the next setup is from.
    # head, follow, waits: its unit, as in the simulator. plain: it has no mate and no tight link into it.
    ints="job leader first_option stop_option entry mate leaves_as head follow waits plain",
)
# twin: the next in a ring of jobs whose operations have the same machines. Its factories are in Problem.homes.
JOB = record(floats="due weight", ints="first stop leader kind twin first_home stop_home")
MACHINE = record(
    # But for idle_power, the powers are what it draws beyond idling.
    floats="idle_power processing_power setup_power blocked_power",
    ints="factory first_setups setups first_closure first_repeating stop_closure",
)
# free: when its machine can go on. load: its machine's work so far. energy: beyond idling.
TIMES = record(floats="begin start end free setup work carry load energy", ints="option machine before")
# As `before`, it marks the sub operation of a mating, whose main one holds the place in the queue.
SUB = -2
QUEUE = record(ints="first last")
# State.values has the objectives, signed so that less is better, and then these.
SOFT_MAKESPAN, BUSY_ENERGY = len(OBJECTIVES), len(OBJECTIVES) + 1


class Problem(NamedTuple):
    shop: np.ndarray  # [1] SHOP
    ops: np.ndarray
    options: np.ndarray  # the simulator's OPTION
    jobs: np.ndarray
    machines: np.ndarray
    repairs: np.ndarray  # the simulator's CLOSURE, with the breakdowns among them
    homes: np.ndarray
    transport: np.ndarray
    setups: np.ndarray


class Genome(NamedTuple):
    """All that a schedule follows from: each operation goes as early as it can, in this order."""

    order: np.ndarray  # the first operation of each unit
    options: np.ndarray  # [operation]


class State(NamedTuple):
    """A genome with its times."""

    order: np.ndarray
    ops: np.ndarray  # TIMES
    queues: np.ndarray  # [machine] QUEUE
    homes: np.ndarray  # [leading job]: its factory
    values: np.ndarray


def _copied(kind: np.dtype, source: np.ndarray, **columns: object) -> np.ndarray:
    table = np.zeros(len(source), kind)
    for name in kind.names or ():
        table[name] = columns[name] if name in columns else source[name]
    return table


def as_problem(instance: Instance | records.Shop) -> Problem:
    shop = pack(instance) if isinstance(instance, Instance) else instance
    ops, jobs, machines = shop.ops, shop.jobs, shop.machines
    partner = np.where(ops["mate"] >= 0, ops["job"][ops["mate"]], ops["job"])
    entry = np.roll(ops["link"], 1)
    entry[jobs["first"]] = -1
    used = shop.options["machine"]
    routes = [
        used[ops["first_option"][first] : ops["stop_option"][stop - 1]] for first, stop in jobs[["first", "stop"]]
    ]
    homes: list[set[int]] = [set() for _ in jobs]
    for leader, route in zip(jobs["leader"], routes, strict=True):
        homes[leader] |= set(np.unique(machines["factory"][route]).tolist()) - {-1}
    home_bounds = np.cumsum([0, *map(len, homes)])
    beyond_idling = {name: machines[name] - machines["idle_power"] for name in (MACHINE.names or ())[1:4]}
    own = _copied(MACHINE, machines, **beyond_idling)
    repairs = closure_table([_calendar(shop, m) for m in range(len(machines))], own)
    return Problem(
        _copied(SHOP, shop.state, late_cost=0, late_slope=0, separable=(machines["factory"][used] >= 0).all()),
        _copied(
            OPERATION,
            ops,
            release=np.maximum(jobs["release"][ops["job"]], jobs["release"][partner]),
            leader=jobs["leader"][ops["job"]],
            entry=entry,
            leaves_as=partner,
            plain=(ops["mate"] < 0) & (entry <= records.WAIT),
        ),
        shop.options,
        _copied(JOB, jobs, twin=_twins(shop, routes), first_home=home_bounds[:-1], stop_home=home_bounds[1:]),
        own,
        repairs,
        np.array([home for own in homes for home in sorted(own)], np.int32),
        shop.transport,
        shop.setups,
    )


def _calendar(shop: records.Shop, m: int) -> tuple[list[Span], list[tuple[float, float, float]]]:
    """What stops the machine once, and what does so again and again."""
    first, repeating, stop = shop.machines[["first_closure", "first_repeating", "stop_closure"]][m].tolist()
    breakdowns = shop.breakdowns[shop.breakdowns["machine"] == m][["start", "duration"]].tolist()
    once = shop.closures[first:repeating][["start", "end"]].tolist()
    once += [(start, start + duration) for start, duration in breakdowns]
    return merged(once), shop.closures[repeating:stop][["start", "duration", "every"]].tolist()


def _twins(shop: records.Shop, routes: list[np.ndarray]) -> np.ndarray:
    """Twins can take each other's place in a schedule, operation for operation."""
    rings: dict[object, list[int]] = {}
    for j, (first, stop) in enumerate(shop.jobs[["first", "stop"]].tolist()):
        ops = shop.ops[first:stop]
        shape = np.stack([ops["stop_option"] - ops["first_option"], ops["head"] - first]).tobytes()
        rings.setdefault(j if (ops["mate"] >= 0).any() else (routes[j].tobytes(), shape), []).append(j)
    twins = np.zeros(len(routes), np.int32)
    for ring in rings.values():
        twins[ring] = np.roll(ring, -1)
    return twins


def flows(problem: Problem) -> bool:
    """Whether it is like a flow shop, where the order of whole jobs matters most."""
    twinned = problem.jobs["twin"] != np.arange(len(problem.jobs))
    return bool(twinned.mean() >= 0.3 or (problem.ops["follow"] >= 0).mean() >= 0.7)


def as_state(problem: Problem, genome: Genome) -> State:
    """Not yet timed."""
    ops, homes = np.zeros(len(problem.ops), TIMES), np.full(len(problem.jobs), -1, np.int32)
    ops["option"], ops["machine"] = genome.options, problem.options["machine"][genome.options]
    housed = problem.jobs["first_home"] < problem.jobs["stop_home"]
    homes[housed] = problem.homes[problem.jobs["first_home"][housed]]
    factories = problem.machines["factory"][ops["machine"]]
    homes[problem.ops["leader"][factories >= 0]] = factories[factories >= 0]
    return State(genome.order.copy(), ops, np.zeros(len(problem.machines), QUEUE), homes, np.zeros(BUSY_ENERGY + 1))


def as_genome(problem: Problem, instance: Instance, schedule: Schedule) -> Genome:
    """The schedule must list its operations unit by unit, as the simulator does."""
    first = dict(zip((job.id for job in instance.jobs), problem.jobs["first"].tolist(), strict=True))
    index = {machine.id: m for m, machine in enumerate(instance.machines)}
    listed = np.array([first[task.job] + task.operation - 1 for task in schedule.operations], np.int32)
    machines = np.array([index[task.machine] for task in schedule.operations])[np.argsort(listed)]
    wanted = np.repeat(machines, problem.ops["stop_option"] - problem.ops["first_option"])
    options = np.flatnonzero(problem.options["machine"] == wanted).astype(np.int32)
    return Genome(listed[problem.ops["head"][listed] == listed], options)


def as_tasks(problem: Problem, instance: Instance, state: State) -> list[Task]:
    facts, ops = problem.ops, state.ops
    blocked = np.append(facts["entry"][1:] == records.BLOCK, False)
    leave = np.where(blocked, np.maximum(ops["end"], np.roll(ops["start"] - ops["carry"], -1)), ops["end"]).tolist()
    steps, rows = facts[["job", "mate", "follow"]].tolist(), ops[["machine", "begin", "start", "end"]].tolist()
    first, tasks = problem.jobs["first"].tolist(), []
    for op in state.order.tolist():
        while op >= 0:
            (m, begin, start, end), (_, mate, follow) = rows[op], steps[op]
            for member in (op, mate)[: 1 + (mate >= 0)]:
                j = steps[member][0]
                place = {"job": instance.jobs[j].id, "operation": member - first[j] + 1}
                times = {"setup_start": begin, "start": start, "end": end, "leave": leave[member]}
                tasks.append(Task.model_validate({**place, "machine": instance.machines[m].id, **times}))
            op = follow
    return tasks
