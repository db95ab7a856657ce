"""The parts of an instance."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from envs.model import limits
from envs.model.base import Amount, Id, Moment, Part, Text, as_whole
from envs.model.clock import Clock
from envs.model.objectives import AnyObjective

Row = Annotated[list[Amount], Field(fail_fast=True)]
Link = Literal["wait", "block", "no_wait", "same_machine"]


class Factory(Part):
    id: Id
    permutation: bool = Field(False, description="No job overtakes another on this factory's machines.")


class Power(Part):
    """What a machine draws in each of its states."""

    processing: Amount = 0.0
    setup: Amount = 0.0
    idle: Amount = 0.0
    blocked: Amount = 0.0


class Breakdown(Part):
    start: Amount = 0.0
    duration: Amount = 0.0


class Closure(Part):
    """A time in which a machine is closed. It pauses work as a breakdown does, but is known from the start."""

    start: Amount = 0.0
    duration: Amount = 0.0
    every: Amount = Field(
        default=0.0, description="The time after which it comes again, such as a week. With 0, it never does."
    )


class Machine(Part):
    id: Id
    factory: Id | None = Field(None, description="A machine without one serves every job.")
    power: Power = Power()
    first_setup: Row | None = Field(default=None, description="Setup before the machine's first job, one for each job.")
    setup: Annotated[list[Row], Field(fail_fast=True)] | None = Field(
        default=None, description="setup[i][j] runs between jobs i and j, counted in the file's order."
    )
    family_setup: dict[str, dict[str, Amount]] = Field(
        default_factory=dict, description="family_setup[from][to] runs between jobs of those families."
    )
    breakdowns: list[Breakdown] = Field(default_factory=list, fail_fast=True)
    closed: list[Closure] = Field(default_factory=list, fail_fast=True)

    @property
    def has_setups(self) -> bool:
        return bool(self.first_setup or self.setup or self.family_setup)


class Fixed(Part):
    """Where and when an operation starts that has begun, or may not be moved."""

    machine: Id
    start: Amount
    end: Amount | None = Field(None, description="When it really ended, or is now expected to.")
    remaining: Amount | None = Field(None, description="In place of `end`: the work that is left now. 0 is done.")


class Operation(Part):
    id: Id | None = Field(None, description="Your own name or number for this step, which tables of results repeat.")
    times: dict[str, Amount] = Field(min_length=1, description="Duration on each eligible machine.")
    then: Link = Field("wait", description="The link to the job's next operation.")
    transport: dict[str, Amount] = Field(
        default_factory=dict, description="Time to carry the job away from a machine; overrides the shop's."
    )
    least_wait: Amount = Field(0.0, description="Time that the job must rest, as to dry, before it is carried on.")
    fixed: Fixed | None = None


class Job(Part):
    id: Id
    family: Id | None = Field(None, description="For the machines' family_setup.")
    release: Amount = 0.0
    due: Moment | None = Field(None, description="A job without one is never late.")
    weight: Amount = 1.0
    operations: list[Operation] = Field(min_length=1, max_length=limits.OPERATIONS, fail_fast=True)


class Transport(Part):
    power: Amount = 0.0
    times: dict[str, dict[str, Amount]] = Field(default_factory=dict, description="times[from][to]")


class Mate(Part):
    job: Id
    operation: Annotated[int, Field(ge=1, strict=True), BeforeValidator(as_whole)] = Field(
        description="Counted from 1."
    )


class Description(Part):
    """An instance's data, before it is known to fit together."""

    format: Literal["shop/1"]
    name: Text = ""
    source: Text = ""
    objectives: list[AnyObjective] = Field(["makespan"], min_length=1, fail_fast=True)
    idle_from: Literal["zero", "first_use"] = "zero"
    now: Amount = Field(0.0, description="No operation that is not fixed begins before this.")
    clock: Clock | None = None
    factories: list[Factory] = Field(default_factory=list, max_length=limits.FACTORIES, fail_fast=True)
    transport: Transport = Transport()
    matings: list[tuple[Mate, Mate]] = Field(default_factory=list, fail_fast=True, description="Main, then sub.")
    machines: list[Machine] = Field(min_length=1, max_length=limits.MACHINES, fail_fast=True)
    jobs: list[Job] = Field(min_length=1, max_length=limits.JOBS, fail_fast=True)

    @property
    def size(self) -> tuple[int, int, int, int, int]:
        """Its jobs, machines, factories, operations and eligible pairs of operation and machine."""
        options = sum(len(op.times) for job in self.jobs for op in job.operations)
        return len(self.jobs), len(self.machines), len(self.factories), self.n_operations, options

    @property
    def n_operations(self) -> int:
        return sum(len(job.operations) for job in self.jobs)

    def carry(self, operation: Operation, origin: str, target: str) -> float:
        """The time to bring a job from `operation`, done on `origin`, to `target`."""
        if origin == target:
            return 0.0
        if origin in operation.transport:
            return operation.transport[origin]
        return self.transport.times.get(origin, {}).get(target, 0.0)

    def setup(self, machine: Machine, before: int | None, j: int) -> float:
        """On this machine, between two jobs, by their places. `before` is None for the machine's first job."""
        if before is None:
            return machine.first_setup[j] if machine.first_setup else 0.0
        if before == j:
            return 0.0
        if machine.setup:
            return machine.setup[before][j]
        return machine.family_setup.get(self.jobs[before].family or "", {}).get(self.jobs[j].family or "", 0.0)

    def mated(self) -> list[tuple[tuple[int, int], tuple[int, int]]]:
        """The matings as (job, operation) positions counted from 0: main, then sub."""
        index = {job.id: j for j, job in enumerate(self.jobs)}
        return [((index[a.job], a.operation - 1), (index[b.job], b.operation - 1)) for a, b in self.matings]

    def constraints(self) -> list[str]:
        """What this instance has beyond a plain flexible job shop."""
        links = {op.then for job in self.jobs for op in job.operations[:-1]}
        found = {
            "transport": self.transport.times or any(op.transport for job in self.jobs for op in job.operations),
            "releases": any(job.release for job in self.jobs),
            "due_dates": any(job.due is not None for job in self.jobs),
            "setups": any(m.has_setups for m in self.machines),
            "factories": any(m.factory for m in self.machines),
            "permutation": any(f.permutation for f in self.factories),
            "blocking": "block" in links,
            "no_wait": links & {"no_wait", "same_machine"},
            "mating": self.matings,
            "breakdowns": any(m.breakdowns for m in self.machines),
            "closures": any(m.closed for m in self.machines),
            "fixed_work": self.now or any(op.fixed for job in self.jobs for op in job.operations),
            "least_waits": any(op.least_wait for job in self.jobs for op in job.operations[:-1]),
        }
        return [name for name, present in found.items() if present]
