"""A shop from a routing table, and from further sheets or files for its machines, calendar and setups."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from envs.errors import InputError, shown, suggest
from envs.files.reading import Reading
from envs.files.sheets import calendar, machines, routing, spelling
from envs.files.sheets.cells import Sheet, read_sheets
from envs.files.sheets.table import Table, Timeline
from envs.files.text import blamed_on, plain_name, read_bytes

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
# The names that a further sheet may have, its columns, and those that it needs.
_FURTHER = {
    "machines": ("machines?|resources?|work ?cent(er|re)s?", machines.MACHINES, ["machine"]),
    "calendar": ("calendars?|closed|closures?|downtimes?|holidays|shifts?", calendar.CALENDAR, ["from", "to"]),
    "setups": ("set-?ups?( times)?|changeovers?", machines.SETUPS, ["from", "to", "duration"]),
}


def timeline(unit: str | None = None, dates: str | None = None, start: str | datetime | None = None) -> Timeline:
    """From what the user said beside the file."""
    if unit is not None and str(unit).lower() not in spelling.UNITS:
        raise InputError(f"unknown unit {shown(unit)}; use seconds, minutes, hours or days")
    if dates is not None and dates not in spelling.ORDERS:
        raise InputError(f"dates is {shown(dates)}; give dmy or mdy")
    moment = spelling.date(start, dates) if isinstance(start, str) else start
    if start is not None and not isinstance(moment, datetime):
        raise InputError(f"start is {shown(start)}; write it as in 2026-03-05T06:00")
    return Timeline(spelling.UNITS[unit.lower()] if unit else None, moment, dates)


def further_files(path: Path) -> list[Path]:
    """Those that add to `NAME.csv` or `NAME_routing.csv`, such as `NAME.calendar.csv` or `NAME_setups.csv`."""
    return [file for file, rest in _beside(path).items() if _role(rest)]


def _beside(path: Path) -> dict[Path, str]:
    """The tables whose names begin as this one's does, and the rest of each name."""
    if plain_name(path).suffix.lower() not in SUFFIXES or not path.parent.is_dir():
        return {}
    stem = re.sub(r"(?i)[-._ ]routings?$", "", plain_name(path).stem)
    tables = (it for it in sorted(path.parent.iterdir()) if it.name.startswith(stem) and it != path)
    found = {it: re.fullmatch("[-._ ](.+)", plain_name(it).stem[len(stem) :]) for it in tables}
    return {it: rest[1] for it, rest in found.items() if rest and plain_name(it).suffix.lower() in SUFFIXES}


def is_routing(data: bytes) -> bool:
    with suppress(InputError):
        return _has_routing(read_sheets(data))
    return False


def _has_routing(sheets: list[Sheet]) -> bool:
    tables = (Table.find(it, routing.COLUMNS, routing.NEEDED, Timeline()) for it in sheets)
    # A title over benchmark text may have the same words, but nothing under them.
    return any(
        row.cell("job") is not None and row.cell("machine") is not None for it in tables for row in islice(it or [], 1)
    )


def is_other_table(path: Path) -> bool:
    """Whether it is a table with no routing in it. One that cannot be read may have one."""
    with suppress(InputError):
        if plain_name(path).suffix.lower() in SUFFIXES:
            data = read_bytes(path)
            return not (re.fullmatch(rb"[-0-9.\s]+", data) or _has_routing(read_sheets(data)))
    return False


def read_tables(path: Path, data: bytes, shared: Timeline) -> Reading:
    sheets, doubts = [(_role(it.name), it) for it in read_sheets(data) if it.rows], []
    for file, rest in _beside(path).items():
        if role := _role(rest):
            with blamed_on(file.name):
                sheets.append((role, read_sheets(read_bytes(file), file.name)[0]._replace(name=file.name)))
        elif file.name.startswith(f"{plain_name(path).stem}.") and is_other_table(file):
            doubts.append(f"{shown(file.name)} was not read; further tables are named {', '.join(_FURTHER)}")
    others = [sheet for role, sheet in sheets if not role]
    if not (
        main := next(filter(None, (Table.find(it, routing.COLUMNS, routing.NEEDED, shared) for it in others)), None)
    ):
        raise InputError(f"{Table.lacking(others, routing.COLUMNS, routing.NEEDED)}, or start from `marl template`")
    further, stated = [(role, _further(role, sheet, shared)) for role, sheet in sheets if role], shared.start
    _settle(shared, main, [table for role, table in further if role == "calendar"])
    shop = _shop(main, further, stated)
    doubts += [it for table in (main, *(table for _, table in further)) for it in table.doubts]
    doubts += [f"sheet {shown(it.name)} was not read" for it in others if it is not main.sheet]
    if not stated and any(row.cell("fixed") is not None for row in main):
        doubts.append(
            "some work has begun, but the rest may be planned for before that; say what time it is with --start"
        )
    return Reading(
        shop, "", [*routing.doubts(main), *doubts, *machines.unused_families(shop["machines"], shop["jobs"])]
    )


def _shop(main: Table, further: list[tuple[str, Table]], stated: datetime | None) -> dict[str, Any]:
    jobs, shared = routing.jobs(main), main.timeline
    if not jobs:
        raise InputError("the table has no rows under its header; add one for each job, step and machine")
    for job in jobs:
        job["release"] = max(job.get("release", 0.0), 0.0)
    found = _machines(main, further, jobs)
    return {
        "format": "shop/1",
        "now": (stated - shared.start).total_seconds() / shared.seconds("there are dates")
        if stated and shared.start
        else 0.0,
        "clock": {"unit": shared.unit, "start": shared.start and shared.start.replace(tzinfo=None)}
        if shared.unit
        else None,
        "factories": [{"id": name} for name in dict.fromkeys(it.get("factory") for it in found) if name],
        "machines": found,
        "jobs": jobs,
    }


def _role(name: str) -> str | None:
    return next((role for role, (names, _, _) in _FURTHER.items() if re.fullmatch(names, name.strip().lower())), None)


def _further(role: str, sheet: Sheet, shared: Timeline) -> Table:
    _, columns, needed = _FURTHER[role]
    if (table := Table.find(sheet, columns, [[key] for key in needed], shared)) is None:
        raise InputError(f"{shown(sheet.name)}: {Table.lacking([sheet], columns, [[key] for key in needed])}")
    return table


def _settle(shared: Timeline, main: Table, calendars: list[Table]) -> None:
    """Fill in what the user did not say from what the tables show."""
    texts = [
        *main.texts("release", "due", "fixed"),
        *(it for table in calendars for it in table.texts("date", "from", "to")),
    ]
    shared.order = shared.order or spelling.date_order(texts)
    for row in main:
        for key in routing.DURATIONS[:2]:
            shared.unit = (
                shared.unit
                or row.stated_unit(key)
                or ("minutes" if isinstance(row.clock_time(key), timedelta) else None)
            )
    # Work that has begun may lie before the start that the user gave.
    keys = ("fixed",) if shared.start else ("release", "fixed")
    if dates := [*filter(None, [shared.start]), *(it for row in main for key in keys if (it := row.date(key)))]:
        shared.start = min(it for it in dates if (it.tzinfo is None) == (dates[0].tzinfo is None))


def _machines(main: Table, further: list[tuple[str, Table]], jobs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    found = {name: it for role, table in further if role == "machines" for name, it in machines.listed(table).items()}
    closed_list = bool(found)
    for row in main:
        if (name := str(row.name("machine"))) not in found and closed_list:
            raise row.fault(f"machine {shown(name)} is not in the table of machines; {suggest(name, found)}")
        found.setdefault(name, {"id": name})
    for role, table in further:
        if role == "calendar":
            calendar.add_calendar(table, found)
        elif role == "setups":
            machines.add_setups(table, found, jobs)
    return list(found.values())
