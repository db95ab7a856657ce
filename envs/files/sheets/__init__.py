"""A shop from a routing table, and from further sheets or files for its machines, calendar and setups."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from envs.errors import InputError, shown
from envs.files.reading import Reading
from envs.files.sheets import calendar, machines, names, routing, spelling, unread
from envs.files.sheets.cells import Sheet, read_sheets
from envs.files.sheets.columns import TO_IGNORE, is_ignored
from envs.files.sheets.further import SUFFIXES as SUFFIXES
from envs.files.sheets.further import further_files as further_files
from envs.files.sheets.further import further_sheets, require_idle
from envs.files.sheets.shared import Timeline
from envs.files.sheets.sums import drop_sums
from envs.files.sheets.table import Table
from envs.files.sheets.times import choose_duration
from envs.files.text import plain_name, read_bytes
from envs.model import limits

Further = list[tuple[str, Table]]
"""Each table after its role."""
_MOMENTS = ("release", "due", "fixed", "date", "from", "to")


def timeline(
    unit: str | None = None, dates: str | None = None, start: str | float | datetime | None = None
) -> Timeline:
    """From what the user said beside the file."""
    if unit is not None and str(unit).lower() not in spelling.UNITS:
        raise InputError(f"unknown unit {shown(unit)}; use seconds, minutes, hours or days")
    if dates is not None and dates not in spelling.ORDERS:
        raise InputError(f"dates is {shown(dates)}; give dmy or mdy")
    moment = (spelling.date(start, dates) or spelling.number(start, ".")) if isinstance(start, str) else start
    is_time = isinstance(moment, int | float) and 0 <= moment <= limits.NUMBER
    if start is not None and not (is_time or isinstance(moment, datetime)):
        raise InputError(f"start is {shown(start)}; write it as in 2026-03-05T06:00")
    date = moment if isinstance(moment, datetime) else None
    return Timeline(spelling.UNITS[unit.lower()] if unit else None, date, dates, moment)


def is_routing(text: str) -> bool:
    with suppress(InputError):
        return _has_routing(read_sheets(text.encode(errors="replace"), "utf-8"))
    return False


def _has_routing(sheets: list[Sheet]) -> bool:
    tables = (Table.find(it, names.ROUTING, names.ROUTING_NEEDS, Timeline(verbatim=True)) for it in sheets)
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


def read_tables(path: Path, data: bytes, shared: Timeline, encoding: str | None) -> Reading:
    own = [it for it in read_sheets(data, encoding) if it.rows and not is_ignored(it.name)]
    plain_first = sorted(own, key=lambda it: (it.hidden, bool(names.role(it.name))))
    tables = (Table.find(it, names.ROUTING, names.ROUTING_NEEDS, shared) for it in plain_first)
    if not (main := next(filter(None, tables), None)):
        raise InputError(f"{Table.lacking(own, names.ROUTING, names.ROUTING_NEEDS)}, or start from `marl template`")
    roles = [(names.role(it.name), it) for it in own if it is not main.sheet]
    for sheet in (others := [it for role, it in roles if not role]):
        require_idle(sheet)
    beside, unused = further_sheets(path, encoding)
    sheets = [*((role, it) for role, it in roles if role), *beside]
    further = [(role, _further(role, sheet, shared)) for role, sheet in sheets]
    drop_sums(main)
    choose_duration(main)
    _settle(shared, main, [table for role, table in further if role in calendar.ROLES])
    shop, read = _shop(main, further), [main, *(table for _, table in further)]
    unread.require_harmless(main, unread.routing_signs(main))
    left_out = [
        *(it for table in read for it in table.left_out),
        *(f"sheet {shown(it.name)} was not read" for it in others),
        *(f"{shown(it)} was not read; further tables are named {', '.join(names.FURTHER)}" for it in unused),
    ]
    return Reading(shop, "", left_out, _remarks(own, read), _unfit(main, shop))


def _remarks(sheets: list[Sheet], read: list[Table]) -> list[str]:
    rows = sum(row.line in table.sheet.hidden_rows for table in read for row in table)
    used = sum(table.sheet.hidden for table in read)
    counts = {"row": rows, "sheet": used}
    hidden = " and ".join(f"{n} hidden {it}{'s' * (n > 1)}" for it, n in counts.items() if n)
    remarks = [f"including {hidden}"] * bool(hidden)
    if unused := sum(it.hidden for it in sheets) - used:
        remarks.append(f"without {unused} hidden sheet{'s' * (unused > 1)}")
    return remarks + list(dict.fromkeys(filter(None, (table.sheet.remark for table in read))))


def _unfit(main: Table, shop: dict[str, Any]) -> dict[str, str]:
    """A column that matters to one objective alone is refused only where that is asked for."""
    signs = {"energy": unread.ENERGY, "tardiness": unread.DUE, "late_jobs": unread.DUE}
    found = {name: str(fault) for name, sign in signs.items() if (fault := unread.objection(main, sign))}
    # With powers, every method would report an energy that takes no account of the column.
    if "energy" in found and any(any(it.get("power", {}).values()) for it in shop["machines"]):
        raise InputError(found["energy"])
    return found


def _shop(main: Table, further: Further) -> dict[str, Any]:
    shared = main.timeline
    # The first spelling of a name is kept, and that should be the routing table's.
    used = dict.fromkeys(filter(None, (row.name("machine") for row in main)))
    found = {name: it for role, table in further if role == "machines" for name, it in machines.listed(table).items()}
    if not (jobs := routing.jobs(main, found)):
        raise InputError("the table has no rows under its header; add one for each job, step and machine")
    for job in jobs:
        job["release"] = max(job.get("release", 0.0), 0.0)
    eligible = {name for job in jobs for op in job["operations"] for name in op["times"]}
    found |= {name: {"id": name} for name in used if name in eligible and name not in found}
    calendar.add_calendars([it for it in further if it[0] in calendar.ROLES], found)
    for table in (table for role, table in further if role == "setups"):
        machines.add_setups(table, found, jobs)
    return {
        "format": "shop/1",
        "now": shared.now,
        "clock": {"unit": shared.unit, "start": shared.start and datetime.combine(shared.start, shared.start.time())}
        if shared.unit
        else None,
        "factories": [{"id": name} for name in dict.fromkeys(it.get("factory") for it in found.values()) if name],
        "machines": list(found.values()),
        "jobs": jobs,
    }


def _further(role: str, sheet: Sheet, shared: Timeline) -> Table:
    _, columns, needed = names.FURTHER[role]
    if (table := Table.find(sheet, columns, needed, shared)) is None:
        away = "move it to another folder" if sheet.delimiter else TO_IGNORE
        raise InputError(f"{shown(sheet.name)}: {Table.lacking([sheet], columns, needed)}, or to leave it out, {away}")
    return table


def _settle(shared: Timeline, main: Table, calendars: list[Table]) -> None:
    """Fill in what the user did not say from what the tables show."""
    tables = [main, *calendars]
    keyed = [(table, it) for table in tables for key in _MOMENTS for it in (key, *table.rivals(key))]
    shared.order = shared.order or spelling.date_order(text for table, key in keyed for text in table.texts(key))
    for table in tables:
        table.require_no_day_numbers(_MOMENTS)
    for row in main:
        for key in ("duration", "piece_time", "rate"):
            shared.unit = (
                shared.unit or row.stated_unit(key) or ("minutes" if row.clock_time(key) is not None else None)
            )
        if shared.stated is None and row.cell("fixed") is not None:
            example = "2026-03-05T12:00" if row.date("fixed") else "120"
            raise row.fault(
                f"has work that has begun or is fixed, but what time is it now? Say so, as in --start {example}"
            )
    stated = shared.start
    # Work that has begun may lie before the start that the user gave.
    keys = ("fixed",) if stated else ("release", "fixed")
    if dates := [*filter(None, [stated]), *(it for row in main for key in keys if (it := row.date(key)))]:
        if shared.stated is not None and not stated:
            raise InputError(f"has dates, but start is {shown(shared.stated)}; write it as in 2026-03-05T06:00")
        first = min(it for it in dates if (it.tzinfo is None) == (dates[0].tzinfo is None))
        shared.start = first.astimezone(stated.tzinfo) if stated and stated.tzinfo else first
    if not stated and calendars:
        calendar.require_one_zone(main, calendars)
