"""Which rows of a routing table make one job, and which of those make each of its steps."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise

from envs.errors import InputError, shown
from envs.files.sheets import names
from envs.files.sheets.cells import Cell
from envs.files.sheets.columns import TO_IGNORE, words
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import folded
from envs.files.sheets.table import Table

Steps = list[tuple[str | None, list[Row]]]
"""Each step's name and rows, in the order of work."""
_STEP = re.compile(r"(\D*)([0-9]{1,15}(?:[.,][0-9]+)?(?:e\+[0-9]{2})?)([a-z]?)(?:\W.*)?", re.S)
_COUNTING = set(words("no nr num number line index idx rank position pos sequence seq of routing route op operation"))
_NAMING_JOBS = set(words("order job part item product material component article assembly lot batch line customer"))
_NAMING_JOBS |= {"production", "source", "drawing", "serial"}
_ENDS_OF_NAMES = {"no", "nr", "number", "id", "name", "code", "description", "document"}
_NUMBER_THEM = "number the steps in a column `step`"


def grouped(table: Table) -> dict[str, Steps]:
    """By the jobs' names."""
    jobs = _runs(table, "job")
    if None in jobs:
        raise jobs[None][0].fault("has no job; fill it in, or remove the row")
    named = {str(name): rows for name, rows in jobs.items()}
    _choose_step(table, named)
    for key in table.rivals("job"):
        named = _split(table, named, key)
    if numbered := _is_numbered(named, "step"):
        for key in (it for it in table.rivals("step") if _is_numbered(named, it)):
            _require_alike(named, "step", key)
    found = {name: _steps(name, rows, numbered) for name, rows in named.items()}
    if not numbered:
        _require_order(table, found)
    for job, steps in found.items():
        _require_one_job(steps, numbered)
        _require_no_finer_name(job, steps)
    return found


def _runs(rows: Iterable[Row], key: str) -> dict[str | None, list[Row]]:
    """An empty cell repeats the one above, since merged cells leave a name only on their first row."""
    found, name = defaultdict(list), None
    for row in rows:
        found[name := row.name(key) or name].append(row)
    return found


def _parsed(job: str, name: str) -> re.Match[str] | None:
    """The number of a step such as `OP10`, `20b Deburr` or `J1-30`."""
    text, own = folded(name), folded(job)
    after = text[len(own) + 1 :] if text.startswith((own + "-", own + "_", own + "/")) else ""
    return _STEP.fullmatch(after) or _STEP.fullmatch(text)


def _is_numbered(jobs: dict[str, list[Row]], key: str) -> bool:
    """Whether each step is a number, after a word that all share."""
    found = [_parsed(job, name) for job, rows in jobs.items() for row in rows if (name := row.name(key))]
    return len({it and it[1].strip() for it in found}) == 1 and found[0] is not None


def _choose_step(table: Table, jobs: dict[str, list[Row]]) -> None:
    """Beside an operation's name, its number is the step. Below a job, an order of one row is a step too."""
    keys = [key for key in ("step", *table.rivals("step")) if key in table.columns]
    if numbered := [key for key in keys if _is_numbered(jobs, key)]:
        table.read_as("step", numbered[0])
    for key in [] if keys else table.rivals("job"):
        if _is_work_order(table, key) and all(len(_runs(rows, key)) == len(rows) for rows in jobs.values()):
            table.read_as("step", key)
            return


def _require_alike(jobs: dict[str, list[Row]], key: str, rival: str) -> None:
    """Rows that one column makes choices within a step must not be two steps by another."""
    for rows in (its for job in jobs.values() for its in _runs(job, key).values()):
        if len(steps := _runs(rows, rival)) > 1:
            row = list(steps.values())[1][0]
            one, other = (shown(row.table.columns[it].title) for it in (key, rival))
            raise row.fault(
                f"is the step of row {rows[0].line} by {one}, but another by {other}; "
                f"if these are two jobs, give each its own name in a column `job`, and if one of the columns does "
                f"not count steps, {TO_IGNORE}"
            )


def _is_work_order(table: Table, key: str) -> bool:
    """Some systems call each step of a manufacturing order a work order."""
    job, other = ("".join(table.columns[it].words) for it in ("job", key))
    return bool(re.match("job|manu|prod(uction)?order|mo", job) and re.match("workorder|wo|order$", other))


def _split(table: Table, jobs: dict[str, list[Row]], key: str) -> dict[str, list[Row]]:
    """An order of several parts or lots is a job for each, where each counts its own steps."""
    found: dict[str, list[Row]] = {}
    for job, rows in jobs.items():
        parts = {name: its for name, its in _runs(rows, key).items() if name is not None}
        steps = [set(_runs(its, "step")) for its in parts.values()]
        overlap = "step" in table.columns and len(set().union(*steps)) < sum(map(len, steps))
        are_steps = "step" in table.columns and (
            table.columns["job"].words[0] == "job" or (_is_work_order(table, key) and all(len(it) == 1 for it in steps))
        )
        if len(parts) < 2 or (are_steps and not overlap):
            split = {job: rows}
        elif overlap and sum(map(len, parts.values())) == len(rows):
            table.use(key)
            shared = _stated_once(rows)
            split = {f"{job} {name}": _with_orders_data(its, shared) for name, its in parts.items()}
        else:
            one, other, *_ = parts.values()
            raise _two_names(job, key, one[0], other[0])
        if taken := split.keys() & found.keys():
            raise rows[0].fault(
                f"two jobs would be named {shown(min(taken))}; give each its own name in a column `job`"
            )
        found |= split
    return found


def _stated_once(order: list[Row]) -> dict[str, Cell]:
    keys = (it for it in order[0].table.columns if it.partition(":")[0] in ("release", "due", "weight"))
    return {key: cells.pop() for key in keys if len(cells := {row.cell(key) for row in order} - {None}) == 1}


def _with_orders_data(part: list[Row], shared: dict[str, Cell]) -> list[Row]:
    """What an order states just once holds for each of its parts."""
    for key, cell in shared.items():
        part = [row.filled(key, cell) for row in part] if all(it.cell(key) is None for it in part) else part
    return part


def _steps(job: str, rows: list[Row], numbered: bool) -> Steps:
    """Without numbers, only neighbouring rows of one name are one step."""
    if "step" not in rows[0].table.columns:
        return [(None, [row]) for row in rows]
    rows[0].require("step")
    steps: dict[tuple[float, str], tuple[str | None, list[Row]]] = {}
    last: tuple[str | None, list[Row]] = (None, [])
    for row in rows:
        if (name := row.name("step")) not in (None, last[0]):
            parts = _parsed(job, str(name)) if numbered else None
            place = (float(parts[2].replace(",", ".")), parts[3]) if parts else (len(steps), "")
            if (last := steps.setdefault(place, (name, [])))[0] != name:
                raise row.fault(f"the steps {shown(name)} and {shown(last[0])} have one number; give each its own")
        last[1].append(row)
    return [steps[place] for place in sorted(steps)]


def _require_order(table: Table, jobs: dict[str, Steps]) -> None:
    """Steps without numbers are done in the order of their rows, unless the table speaks against that."""
    machines = [folded(row.name("machine") or "") for row in table]
    by_machine = machines == sorted(machines) and len({re.sub(r"[0-9]", "", it) for it in machines}) > 1
    owners = {row.line: job for job, steps in jobs.items() for _, rows in steps for row in rows}
    if by_machine and len(list(groupby(owners[line] for line in sorted(owners)))) > len(jobs):
        raise next(iter(table)).fault(
            f"the rows are sorted by machine, so they do not show the order of a job's steps; {_NUMBER_THEM}"
        )
    for key in ("step", *(it for it in table.unread if _COUNTING.issuperset(table.columns[it].words))):
        for steps in jobs.values():
            counted = [(k, it, row) for k, (_, rows) in enumerate(steps) for row in rows if (it := row.name(key))]
            for (j, one, _), (k, other, row) in pairwise(it for it in counted if it[1].isdecimal()):
                if float(other) < float(one) or (j == k and other != one):
                    raise row.fault(
                        f"{shown(table.columns[key].title)} does not agree with the names and the order of the steps; "
                        f"{_NUMBER_THEM}"
                    )


def _require_one_job(steps: Steps, numbered: bool) -> None:
    """Two orders for one part, or two jobs with nearly one name, must not melt into one."""
    rows = [row for _, its in steps for row in its]
    twice = "if it is made twice, give each its own name in a column `job`"
    for _, its in steps:
        seen: dict[str | None, Row] = {}
        for row in its:
            if (first := seen.setdefault(row.name("machine"), row)) is not row:
                raise row.fault(f"has the job, step and machine of row {first.line}; {twice}, or else delete one row")
        counted = {it: row for row in its if (it := row.measure("quantity")) is not None}
        if len(counted) > 1:
            first, row, *_ = counted.values()
            raise row.fault(f"has the job and step of row {first.line}, but another quantity; {twice}")
    for its in [its for _, its in steps] if numbered else [rows]:
        spelt = {row.spelt("job"): row for row in its if row.cell("job") is not None}
        if len(spelt) > 1:
            (one, _), (other, row), *_ = spelt.items()
            raise row.fault(
                f"{shown(one)} and {shown(other)} may be one job or two; spell them alike, or further apart"
            )
    if not rows[0].table.columns["job"].words[0].startswith(tuple(names.PARTS.split(","))):
        return
    # Each run of rows that are one step, in the table's order.
    places = {row.line: k for k, (_, its) in enumerate(steps) for row in its}
    runs = [next(its) for _, its in groupby(sorted(rows, key=lambda it: it.line), lambda it: places[it.line])]
    route = [places[it.line] if numbered else (it.name("step"), it.name("machine")) for it in runs]
    if route[0] in route[1:] and route == route[: (again := route.index(route[0], 1))] * (len(route) // again):
        raise runs[again].fault(f"the part's steps begin again here; {twice}, and if not, head this column `job`")


def _require_no_finer_name(job: str, steps: Steps) -> None:
    """A column that is not read may be all that tells two jobs apart."""
    table = steps[0][1][0].table
    places = {row.line: k for k, (_, its) in enumerate(steps) for row in its}
    rows = sorted((row for _, its in steps for row in its), key=lambda row: row.line)
    scattered = "step" not in table.columns and rows[-1].line - rows[0].line >= len(rows)
    for key in table.unread:
        filled = [(cell, row) for row in rows if (cell := row.raw(key)) is not None]
        runs = [[row for _, row in its] for _, its in groupby(filled, lambda it: it[0])]
        if len(runs) < 2:
            continue
        shared = {places[it.line] for it in runs[0]} & {places[it.line] for it in runs[1]}
        title = table.columns[key].words
        names_jobs = bool(_NAMING_JOBS.intersection(title)) and title[-1] in {*_NAMING_JOBS, *_ENDS_OF_NAMES}
        if len(shared) > 1 or (names_jobs and (shared or scattered)):
            raise _two_names(job, key, runs[0][0], runs[1][0])


def _two_names(job: str, key: str, one: Row, other: Row) -> InputError:
    return other.fault(
        f"{shown(job)} has both {shown(one.raw(key))} and {shown(other.raw(key))} under "
        f"{shown(one.table.columns[key].title)}. If these are two jobs, give each its own name in a column `job`; "
        f"if they are one, {TO_IGNORE}"
    )
