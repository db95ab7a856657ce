"""`schedule/1`: what a method returns for an instance."""

from typing import Annotated, Literal

from pydantic import Field

from envs.errors import InputError, shown
from envs.model.base import Id, Part, Text, Whole
from envs.model.objectives import AnyObjective

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Task(Part):
    """One operation, placed on a machine and in time."""

    job: Id
    operation: Whole = Field(description="Counted from 1.")
    machine: Id
    setup_start: Number = Field(description="Equals start where there is no setup.")
    start: Number
    end: Number
    leave: Number = Field(description="Later than end while the job blocks the machine.")


class Schedule(Part):
    objectives: dict[AnyObjective, Number]
    operations: list[Task] = Field(fail_fast=True, description="Each machine's stand in the order it does them.")


class Result(Part):
    """The non-dominated schedules that one method found for one instance."""

    format: Literal["schedule/1"]
    instance: Text = ""
    method: Text = ""
    hindsight: bool = Field(default=False, description="The method knew of later arrivals or breakdowns.")
    optimal: bool | None = Field(default=None, description="From `exact` only: whether it proved its answer.")
    schedules: list[Schedule] = Field(min_length=1, fail_fast=True)


def as_result(item: object) -> Result:
    """A result, one schedule as an environment gives it, or tasks as a dispatcher does."""
    if isinstance(item, list) and all(isinstance(it, Task) for it in item):
        item = Schedule(objectives={}, operations=item)
    if isinstance(item, Schedule):
        item = Result(format="schedule/1", schedules=[item])
    if not isinstance(item, Result):
        raise InputError(f"{shown(item)} is no schedule; give a result, `env.schedule()` or a dispatcher's `plan()`")
    return item
