"""What a schema cannot say of an instance: that its parts fit together and that a schedule can exist."""

import graphlib
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from envs.errors import InputError, shown, suggest
from envs.model import limits
from envs.model.calendar import require_open, require_workable
from envs.model.eligibility import usable_machines
from envs.model.names import as_in_a_table, require_writable
from envs.model.parts import Description, Factory, Job, Machine


def require_consistent(instance: Description) -> None:
    """Raise InputError at the first contradiction."""
    if instance.n_operations > limits.OPERATIONS:
        raise InputError(
            f"jobs: {instance.n_operations:,} operations, over the limit of {limits.OPERATIONS:,}; split the instance"
        )
    if len(set(instance.objectives)) < len(instance.objectives):
        raise InputError("objectives: one is repeated; name each once")
    _unique("factories", instance.factories)
    _unique("machines", instance.machines)
    _unique("jobs", instance.jobs)
    _step_names(instance)
    _machines(instance)
    changing = {it.id for it in instance.machines if it.family_setup}
    require_known_families(instance.jobs, named_families(instance.machines), changing)
    _machine_references(instance)
    _waits(instance)
    _matings(instance)
    _fixed(instance)
    usable_machines(instance)
    require_workable(_with_remaining_work(instance))


def _unique(kind: str, items: Sequence[Factory | Machine | Job]) -> None:
    first: dict[str, int] = {}
    for i, item in enumerate(items):
        require_writable(item.id, f"{kind}[{i}].id")
        if (other := first.setdefault(as_in_a_table(item.id), i)) != i:
            how = "repeats" if item.id == items[other].id else "cannot be told in a table from"
            raise InputError(f"{kind}[{i}].id: {shown(item.id)} {how} {kind}[{other}]; give each its own id")


def _step_names(instance: Description) -> None:
    for j, job in enumerate(instance.jobs):
        for k, op in enumerate(job.operations):
            if op.id and op.id.strip():
                require_writable(op.id, f"jobs[{j}].operations[{k}].id")


def _machines(instance: Description) -> None:
    factories = [factory.id for factory in instance.factories]
    n = len(instance.jobs)
    for m, machine in enumerate(instance.machines):
        if machine.factory is not None and machine.factory not in factories:
            cure = suggest(machine.factory, factories)
            raise InputError(f"machines[{m}].factory: {shown(machine.factory)} is not in factories; {cure}")
        require_open(machine, f"machines[{m}].closed")
        if machine.setup and machine.family_setup:
            raise InputError(f"machines[{m}]: has both setup and family_setup; keep one")
        rows: dict[str, Sequence[object] | None] = {"first_setup": machine.first_setup, "setup": machine.setup}
        rows |= {f"setup[{i}]": row for i, row in enumerate(machine.setup or [])}
        for key, row in rows.items():
            if row is not None and len(row) != n:
                raise InputError(f"machines[{m}].{key}: {len(row)} entries for {n} jobs; give one for each job")


def named_families(machines: Sequence[Machine]) -> dict[str, None]:
    return {name: None for m in machines for one, row in m.family_setup.items() for name in (one, *row)}


def require_known_families(jobs: Sequence[Job], named: Collection[str], changing: set[str], more: str = "") -> None:
    """A family that no table names is most likely mistyped, if its job may use one of the machines that have one."""
    for j, job in enumerate(jobs if named else []):
        if job.family and job.family not in named and any(not changing.isdisjoint(op.times) for op in job.operations):
            raise InputError(
                f"jobs[{j}].family: {shown(job.family)} is in no family_setup{more}; {suggest(job.family, named)}"
            )


def _fixed(instance: Description) -> None:
    for j, job in enumerate(instance.jobs):
        for k, op in enumerate(job.operations):
            if not (fixed := op.fixed):
                continue
            place, told = f"jobs[{j}].operations[{k}]", [it for it in (fixed.end, fixed.remaining) if it is not None]
            if fixed.machine not in op.times:
                raise InputError(f"{place}.fixed.machine: is not among its times; {suggest(fixed.machine, op.times)}")
            if k and not job.operations[k - 1].fixed:
                raise InputError(f"{place}: is fixed, but the one before it is not; fix that too")
            if len(told) > 1:
                raise InputError(f"{place}.fixed: has both `end` and `remaining`; keep one")
            if told and fixed.start > instance.now:
                raise InputError(f"{place}.fixed: tells of its progress, but starts after `now`; correct one of them")
            if fixed.end is not None and fixed.end < fixed.start:
                raise InputError(f"{place}.fixed.end: is before its start; correct one of them")


def _with_remaining_work(instance: Description) -> Description:
    """What is left of an operation may be more than was planned for all of it."""
    left = [it for job in instance.jobs for op in job.operations if (it := op.fixed) and it.remaining]
    if not left:
        return instance
    job = Job.model_validate({"id": "left", "operations": [{"times": {it.machine: it.remaining}} for it in left]})
    return instance.model_copy(update={"jobs": [*instance.jobs, job]})


def _waits(instance: Description) -> None:
    for j, job in enumerate(instance.jobs):
        for k, op in enumerate(job.operations[:-1]):
            if op.least_wait and op.then != "wait":
                raise InputError(f"jobs[{j}].operations[{k}]: has a least_wait and the link `{op.then}`; keep one")


def _machine_references(instance: Description) -> None:
    ids = {machine.id: None for machine in instance.machines}

    def require_known(place: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in ids:
                raise InputError(f"{place}: unknown machine {shown(name)}; {suggest(name, ids)}")

    require_known("transport.times", instance.transport.times)
    for origin, row in instance.transport.times.items():
        require_known(f"transport.times[{shown(origin)}]", row)
        if row.get(origin):
            raise InputError(
                f"transport.times[{shown(origin)}]: a job that stays on its machine is not carried; "
                f"make the time to {shown(origin)} 0"
            )
    for j, job in enumerate(instance.jobs):
        for k, op in enumerate(job.operations):
            if not op.times.keys() <= ids.keys():
                require_known(f"jobs[{j}].operations[{k}].times", op.times)
            if op.transport:
                require_known(f"jobs[{j}].operations[{k}].transport", op.transport)


def _matings(instance: Description) -> None:
    lengths = {job.id: len(job.operations) for job in instance.jobs}
    mating_of: dict[tuple[str, int], int] = {}
    for i, pair in enumerate(instance.matings):
        for mate in pair:
            name = f"operation {mate.operation} of {shown(mate.job)}"
            if mate.job not in lengths:
                raise InputError(f"matings[{i}]: unknown job {shown(mate.job)}; {suggest(mate.job, lengths)}")
            if mate.operation > lengths[mate.job]:
                raise InputError(f"matings[{i}]: there is no {name}; count from 1 to {lengths[mate.job]}")
            if pair[0].job == pair[1].job:
                raise InputError(f"matings[{i}]: {shown(mate.job)} is mated with itself; name two jobs")
            if mating_of.setdefault((mate.job, mate.operation), i) != i:
                raise InputError(f"matings[{i}]: {name} is already mated; an operation has at most one mate")
    order: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for earlier, later in pairwise(sorted(mating_of)):
        if earlier[0] == later[0]:
            order.add(mating_of[later], mating_of[earlier])
    try:
        order.prepare()
    except graphlib.CycleError as error:
        cycle = ", ".join(f"matings[{i}]" for i in error.args[1][:-1][:10])
        raise InputError(f"{cycle}: a cycle, in which each waits for the next (a deadlock); remove one") from None
