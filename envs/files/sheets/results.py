"""A result as a table in the user's own names and dates, and back."""

from datetime import datetime
from pathlib import Path
from typing import Any

from envs.errors import InputError
from envs.files.sheets.cells import read_sheets, write_workbook
from envs.files.sheets.row import Row
from envs.files.sheets.shared import Timeline
from envs.files.sheets.table import Table
from envs.files.tables import write_csv
from envs.files.text import blamed_on
from envs.model.instance import Instance
from envs.model.names import as_in_a_table
from envs.model.schedule import Result, Task

_TIMES = ("setup_start", "start", "end", "leave")
_COLUMNS = {key: key.replace("_", " ") for key in ("schedule", "step", *Task.model_fields)}
_MOST_ROWS = 1_048_576


def result_rows(result: Result, instance: Instance | None = None) -> list[list[Any]]:
    """A header, and a row for each operation of each schedule. Steps that have names of their own get a last column."""
    steps = {
        (job.id, k): op.id
        for job in (instance.jobs if instance else [])
        for k, op in enumerate(job.operations, 1)
        if op.id
    }
    clock = instance.clock if instance and instance.clock and instance.clock.start else None
    rows: list[list[Any]] = [["schedule", *Task.model_fields, *["step"] * bool(steps)]]
    for number, schedule in enumerate(result.schedules, 1):
        for task in schedule.operations:
            times = [clock.date(getattr(task, key)) if clock else getattr(task, key) for key in _TIMES]
            step = [steps.get((task.job, task.operation), str(task.operation))] if steps else []
            rows.append([number, task.job, task.operation, task.machine, *times, *step])
    return rows


def write_result_csv(path: Path, result: Result, instance: Instance | None = None) -> None:
    with blamed_on(path):
        header, *rows = result_rows(result, instance)
    write_csv(path, header, rows)


def write_result_workbook(path: Path, result: Result, instance: Instance) -> None:
    with blamed_on(path):
        rows = result_rows(result, instance)
    if len(rows) > _MOST_ROWS:
        raise InputError(
            f"{path}: a sheet holds only {_MOST_ROWS:,} rows; use the CSV, or choose one schedule with --weights"
        )
    if instance.clock and instance.clock.unit == "seconds":
        # A date in a cell holds only milliseconds.
        rows = [[str(it) if isinstance(it, datetime) and it.microsecond % 1000 else it for it in row] for row in rows]
    values = [[number, *it.objectives.values()] for number, it in enumerate(result.schedules, 1)]
    write_workbook(path, {"schedules": rows, "objectives": [["schedule", *result.schedules[0].objectives], *values]})


def read_result(data: bytes, instance: Instance | None, encoding: str | None) -> dict[str, Any]:
    """The data of a `schedule/1` result that claims no objectives."""
    clock = instance.clock if instance else None
    shared, needed = (
        Timeline(clock.unit, clock.start, verbatim=True) if clock else Timeline(verbatim=True),
        [["job"], ["operation"], ["machine"], ["start"], ["end"]],
    )
    table = next(
        filter(None, (Table.find(sheet, _COLUMNS, needed, shared) for sheet in read_sheets(data, encoding))), None
    )
    if table is None:
        raise InputError(
            "no header with the columns job, operation, machine, start and end; give a table that `solve` wrote"
        )
    spelt = {
        key: {as_in_a_table(it.id): it.id for it in getattr(instance, f"{key}s", [])} for key in ("job", "machine")
    }
    schedules: dict[str | None, list[dict[str, Any]]] = {}
    for row in table:
        row.require("job", "operation", "machine", "start", "end")
        names = {key: its.get(as_in_a_table(str(row.name(key))), row.name(key)) for key, its in spelt.items()}
        schedules.setdefault(row.name("schedule"), []).append(
            {"operation": row.number("operation"), **names, **_times(row)}
        )
    # People sort a table as they like, and a result has each machine's operations in order.
    ordered = [sorted(tasks, key=lambda it: (it["start"], it["end"])) for tasks in schedules.values()]
    return {"format": "schedule/1", "schedules": [{"objectives": {}, "operations": tasks} for tasks in ordered]}


def _times(row: Row) -> dict[str, float | None]:
    if isinstance(row.date("start"), datetime) and row.table.timeline.start is None:
        raise row.fault("has dates, but the instance has none; give the instance that it was solved from")
    times = {key: row.moment(key) for key in _TIMES}
    return times | {
        key: times[same] for key, same in (("setup_start", "start"), ("leave", "end")) if times[key] is None
    }
