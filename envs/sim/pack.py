"""An instance as the simulator's arrays."""

from itertools import pairwise

import numpy as np

from envs.errors import InputError
from envs.model import limits
from envs.model.calendar import Calendar
from envs.model.eligibility import Position, usable_machines
from envs.model.instance import Instance
from envs.sim import records
from envs.sim.closures import closure_table
from envs.sim.records import Shop
from envs.sim.units import units


def pack(instance: Instance, any_setups: bool = False) -> Shop:
    """Raises InputError for a mix that can deadlock. `any_setups`: every machine may get setups later."""
    if instance.now or any(job.operations[0].fixed for job in instance.jobs):
        raise InputError("only `solve` and `check` take `now` and fixed operations; remove them")
    shop = pack_data(instance)
    _join_units(shop, units(instance, any_setups))
    return with_closures(shop, instance) if any(machine.closed for machine in instance.machines) else shop


def with_closures(shop: Shop, instance: Instance) -> Shop:
    """`shop` has none yet."""
    calendars = [Calendar(machine.closed) for machine in instance.machines]
    shop.machines["closes"], shop.machines["opens"] = zip(*(it.after(0.0) for it in calendars), strict=True)
    shop.state["next_closure"] = shop.machines["closes"].min()
    return shop._replace(closures=closure_table([(it.once, it.repeating) for it in calendars], shop.machines))


def pack_data(instance: Instance) -> Shop:
    """The instance's numbers alone: enough to measure it, not to schedule it."""
    index = {machine.id: m for m, machine in enumerate(instance.machines)}
    narrowed, leader = usable_machines(instance)
    jobs = _jobs(instance, leader)
    ops, options = _operations(instance, index, narrowed, jobs)
    families, jobs["kind"] = _kinds(instance)
    machines, setups = _machines(instance, families)
    breakdowns = np.array(
        sorted((b.start, b.duration, m) for m, it in enumerate(instance.machines) for b in it.breakdowns),
        records.BREAKDOWN,
    )
    breakdowns = breakdowns[breakdowns["duration"] > 0]
    transport = np.zeros((len(index), len(index)) if instance.transport.times else 0)
    for origin, row in instance.transport.times.items():
        transport[index[origin], [index[target] for target in row]] = list(row.values())
    state = _table(
        records.STATE,
        1,
        n_jobs=len(jobs),
        n_machines=len(machines),
        n_factories=len(instance.factories),
        n_ops=len(ops),
        n_breakdowns=len(breakdowns),
        first_use=instance.idle_from == "first_use",
        has_transport=transport.size > 0,
        transport_power=instance.transport.power,
        setup_stride=len(families),
        horizon=np.inf,
        next_closure=np.inf,
        locked=-1,
    )
    widest = np.maximum.reduceat(ops["stop_option"] - ops["first_option"], jobs["first"])
    return Shop(
        state=state,
        jobs=jobs,
        ops=ops,
        options=options,
        machines=machines,
        factories=np.zeros(len(instance.factories), records.FACTORY),
        breakdowns=breakdowns,
        transport=transport.ravel(),
        setups=setups,
        arrivals=np.argsort(jobs["release"], kind="stable").astype(np.int32),
        active=np.zeros(len(jobs), np.int32),
        log=np.zeros(len(ops), np.int32),
        offers=np.zeros(widest.sum(), records.OFFER),
        closures=np.zeros(0, records.CLOSURE),
    )


def _table(dtype: np.dtype, size: int, **columns: object) -> np.ndarray:
    table = np.zeros(size, dtype)
    for name, values in columns.items():
        table[name] = values
    return table


def _jobs(instance: Instance, leader: list[int]) -> np.ndarray:
    bounds = np.cumsum([0, *(len(job.operations) for job in instance.jobs)])
    return _table(
        records.JOB,
        len(instance.jobs),
        release=[job.release for job in instance.jobs],
        due=[np.inf if job.due is None else job.due for job in instance.jobs],
        weight=[job.weight for job in instance.jobs],
        first=bounds[:-1],
        next=bounds[:-1],
        stop=bounds[1:],
        number=np.arange(len(instance.jobs)),
        leader=leader,
        factory=-1,
    )


def _operations(
    instance: Instance, index: dict[str, int], narrowed: dict[tuple[int, int], set[str]], jobs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    machine: list[int] = []
    time: list[float] = []
    away: list[float] = []
    bounds, links = [0], []
    for j, job in enumerate(instance.jobs):
        for k, op in enumerate(job.operations):
            # In the machines' order, so that the order of a file's keys breaks no tie.
            names = sorted(narrowed.get((j, k), op.times), key=index.__getitem__)
            machine += map(index.__getitem__, names)
            time += map(op.times.__getitem__, names)
            away += [op.transport.get(name, -1.0) for name in names] if op.transport else [-1.0] * len(names)
            bounds.append(len(machine))
            links.append(records.LINKS[op.then])
        links[-1] = records.WAIT
    ops = _table(
        records.OPERATION,
        len(links),
        job=np.repeat(np.arange(len(jobs)), jobs["stop"] - jobs["first"]),
        first_option=bounds[:-1],
        stop_option=bounds[1:],
        link=links,
        lag=[lag for job in instance.jobs for lag in (0.0, *(op.least_wait for op in job.operations[:-1]))],
        head=np.arange(len(links)),
        waits=1,
        mate=-1,
        follow=-1,
        machine=-1,
    )
    for (a, k), (b, n) in instance.mated():
        main, sub = jobs["first"][a] + k, jobs["first"][b] + n
        ops["mate"][[main, sub]] = sub, main
        ops["is_sub"][sub] = True
    return ops, _table(records.OPTION, len(machine), machine=machine, time=time, away=away)


def _kinds(instance: Instance) -> tuple[list[str], list[int]]:
    """The family of each kind, and the kind of each job."""
    families = [job.family or "" for job in instance.jobs]
    if any(machine.setup for machine in instance.machines):
        return families, list(range(len(families)))
    places = {name: k for k, name in enumerate(dict.fromkeys(families))}
    return list(places), [places[name] for name in families]


def _machines(instance: Instance, families: list[str]) -> tuple[np.ndarray, np.ndarray]:
    factory = {None: -1} | {factory.id: f for f, factory in enumerate(instance.factories)}
    tables = [np.ravel(table or []) for m in instance.machines for table in (m.first_setup, m.setup)]
    places, by_family = np.arange(len(tables)), _family_tables(instance, families)
    for users, table in by_family:
        places[2 * np.array(users) + 1] = len(tables)
        tables.append(table)
    sizes = np.array([len(table) for table in tables])
    starts = np.where(sizes > 0, sizes.cumsum() - sizes, -1)[places]
    machines = _table(
        records.MACHINE,
        len(instance.machines),
        processing_power=[m.power.processing for m in instance.machines],
        setup_power=[m.power.setup for m in instance.machines],
        idle_power=[m.power.idle for m in instance.machines],
        blocked_power=[m.power.blocked for m in instance.machines],
        factory=[factory[m.factory] for m in instance.machines],
        first_setups=starts[::2],
        setups=starts[1::2],
        first=-1,
        last=-1,
        last_job=-1,
        closes=np.inf,
        opens=np.inf,
    )
    return machines, np.concatenate(tables)


def _family_tables(instance: Instance, families: list[str]) -> list[tuple[list[int], np.ndarray]]:
    """The machines that have equal setups by family, and those as a table of kinds by kinds."""
    users: dict[str, list[int]] = {}
    for m, machine in enumerate(instance.machines):
        if machine.family_setup:
            users.setdefault(repr(machine.family_setup), []).append(m)
    if not users:
        return []
    if len(users) * len(families) ** 2 > limits.FAMILY_SETUPS:
        raise InputError(
            f"machines[].family_setup: {len(users)} tables times the square of {len(families):,} families or jobs is "
            f"over the limit of {limits.FAMILY_SETUPS:,}; split the instance"
        )
    names, family = np.unique(families, return_inverse=True)
    found = []
    for its in users.values():
        given = instance.machines[its[0]].family_setup
        table = np.array([[given.get(one, {}).get(other, 0.0) for other in names] for one in names])
        found.append((its, table[family[:, None], family].ravel()))
    return found


def _join_units(shop: Shop, found: list[list[Position]]) -> None:
    ops, first = shop.ops, shop.jobs["first"].tolist()
    head, follow = ops["head"], ops["follow"]
    for unit in found:
        steps = [first[j] + k for j, k in unit]
        head[steps] = steps[0]
        for a, b in pairwise(steps):
            follow[a] = b
    subs = ops["is_sub"] > 0
    head[subs] = head[ops["mate"][subs]]
    count_waits(ops)


def count_waits(ops: np.ndarray) -> None:
    """A unit waits for each release, and each operation outside it, that comes before one of its own."""
    head = ops["head"]
    enters = np.append(True, (head[1:] != head[:-1]) | (ops["job"][1:] != ops["job"][:-1]))
    ops["waits"] = np.bincount(head[enters], minlength=len(ops))
