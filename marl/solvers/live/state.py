"""`floor/1`: a running shop as plain data."""

from collections import defaultdict
from typing import Annotated, Any, Literal

from pydantic import Field

from envs.model.base import Id, Part, Whole
from envs.model.parts import Job, Mate
from envs.model.schedule import Number

Count = Annotated[Whole, Field(ge=0, lt=2**31)]
Time = Annotated[Number, Field(ge=0)]
# A job's id, and the number of an operation from 1.
Step = tuple[str, int]


class KnownJob(Part):
    number: Count = Field(description="Its place among all the jobs that were ever told of.")
    job: Job
    released: bool = False
    cancelled: bool = False


class Commitment(Part):
    """An operation in a machine's queue. A mated pair stands as its main one."""

    number: Count = Field(description="The plan lists them in this order.")
    job: Id
    operation: Count
    machine: Id
    stage: Literal["planned", "setup", "running", "complete"] = "planned"
    setup: Time = 0.0
    work: Time = 0.0
    setup_start: Time = 0.0
    setup_end: Time = 0.0
    start: Time = 0.0
    end: Time = 0.0
    after_gap: bool = Field(default=False, description="What the machine did just before it is no longer listed.")

    @property
    def step(self) -> Step:
        return self.job, self.operation

    @property
    def started(self) -> bool:
        return self.stage in ("running", "complete")


class Usage(Part):
    workload: Number = Field(0.0, description="Of all that was ever committed to it.")
    earlier: Count = Field(0, description="Its operations, or a factory's jobs, that are no longer listed.")


class MachineState(Usage):
    setups: Number = Field(0.0, description="The time of all that were ever committed to it.")
    down_until: Time = 0.0
    outages: list[tuple[Time, Time]] = Field([], description="From and to, since it last completed anything.")
    until_repaired: bool = Field(default=False, description="The end of the last is only a guess.")
    repaired: Time = Field(0.0, description="When it was last reported to be back.")


class Memory(Part):
    """What a policy carries from one decision to the next. Any other policy begins without it."""

    shipped: str | None = Field(default=None, description="The policy that was taken because none was named.")
    fingerprint: Whole
    tables: dict[str, str]


class FloorState(Part):
    format: Literal["floor/1"]
    shop: dict[str, Any] = Field(
        default={}, description="The machines, and the other keys that the dispatcher was given."
    )
    now: Time = 0.0
    last_event: Time = 0.0
    decisions: Count = 0
    told: Count = Field(0, description="How many jobs were ever told of.")
    jobs: list[KnownJob] = Field([], description="In the order of their arrival.")
    matings: list[tuple[Mate, Mate]] = Field([])
    commitments: list[Commitment] = Field([], description="Each stands after all that it waits for.")
    machines: dict[str, MachineState] = Field({})
    factories: dict[str, Usage] = Field({})
    earlier: dict[str, Number] = Field(default={}, description="Sums over the jobs that are no longer listed.")
    memory: Memory | None = None

    def subs(self) -> dict[Step, Step]:
        """Of each main operation."""
        return {(main.job, main.operation): (sub.job, sub.operation) for main, sub in self.matings}

    def setups(self) -> dict[str, float]:
        """Each machine's, of the commitments that are listed."""
        found = defaultdict[str, float](float)
        for it in self.commitments:
            found[it.machine] += it.setup
        return found

    def by_number(self) -> list[KnownJob]:
        return sorted(self.jobs, key=lambda it: it.number)
