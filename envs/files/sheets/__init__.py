"""A shop from a routing table, and from further sheets or files for its machines, calendar and setups."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from envs.errors import InputError, shown, suggest
from envs.files.reading import Reading
from envs.files.sheets import calendar, machines, names, orders, progress, routing, spelling, unread, wide
from envs.files.sheets.cells import Sheet, read_sheets
from envs.files.sheets.columns import TO_IGNORE, columns, is_ignored
from envs.files.sheets.further import SUFFIXES as SUFFIXES
from envs.files.sheets.further import further_files as further_files
from envs.files.sheets.further import further_sheets, require_idle
from envs.files.sheets.row import OF_WORK
from envs.files.sheets.shared import Timeline
from envs.files.sheets.sums import drop_sums
from envs.files.sheets.table import MOST_TITLE_ROWS, Table
from envs.files.sheets.times import choose_duration
from envs.files.text import plain_name, read_bytes
from envs.model import limits

Further = list[tuple[str, Table]]
"""Each table after its role."""
Meanings = Mapping[str, str | Sequence[str]]
"""The titles of columns, by what they mean."""
_STARTS = ("fixed", "started")
_MOMENTS = (*OF_WORK, "date", "from", "to", "valid_from", "valid_to")


def timeline(
    unit: str | None = None,
    dates: str | None = None,
    start: str | float | datetime | None = None,
    meanings: Meanings | None = None,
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
    return Timeline(spelling.UNITS[unit.lower()] if unit else None, date, dates, moment, titles=_titles(meanings))


def _titles(meanings: Meanings | None) -> dict[str, str]:
    if not isinstance(meanings := meanings or {}, Mapping):
        raise InputError(f'columns is {shown(meanings)}; give titles by their meanings, as in {{"job": "Order"}}')
    tables = [names.ROUTING, *(it for _, it, _ in names.FURTHER.values())]
    found: dict[str, str] = {}
    for meaning, titles in meanings.items():
        if not is_ignored(str(meaning)) and not any(columns([str(meaning)], it).keys() - {""} for it in tables):
            known = dict.fromkeys(its.split(",")[0] for table in tables for its in table.values())
            raise InputError(f"unknown meaning of a column {shown(meaning)}; {suggest(str(meaning), known)}")
        for title in titles if isinstance(titles, list | tuple) else [titles]:
            if found.setdefault(spelling.folded(str(title)), meaning) != meaning:
                raise InputError(f"the column {shown(title)} is given two meanings; keep one")
    return found


def is_routing(text: str, shared: Timeline) -> bool:
    with suppress(InputError):
        return _has_routing(read_sheets(text.encode(errors="replace"), "utf-8"), shared.titles)
    return False


def _has_routing(sheets: list[Sheet], titles: Mapping[str, str] = {}) -> bool:
    tables = (
        Table.find(it, names.ROUTING, names.ROUTING_NEEDS, Timeline(verbatim=True, titles=titles)) for it in sheets
    )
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


def read_tables(path: Path, data: bytes, shared: Timeline, encoding: str | None, kind: str | None) -> Reading:
    own = [it for it in read_sheets(data, encoding) if it.rows and not is_ignored(it.name)]
    beside, unused = further_sheets(path, encoding)
    _require_titles(shared, [*own, *(it for _, it in beside)])
    main, sheet, is_line = _routing(own, shared, kind)
    roles = [(names.role(it.name) or "orders" * _are_orders(it, shared), it) for it in own if it is not sheet]
    for other in (others := [it for role, it in roles if not role]):
        require_idle(other)
    further = [(role, _further(role, it, shared)) for role, it in (*roles, *beside) if role]
    of_orders = (table for role, table in further if role == "orders")
    ordered = next(of_orders, None)
    for table in of_orders:
        raise InputError(f"{table.where}holds orders, and so does another table; put them in one, or {TO_IGNORE}")
    of_jobs = [_within_limits(it) for it in (main, ordered) if it]
    drop_sums(main)
    choose_duration(main, ordered)
    for table in of_jobs:
        progress.find_columns(table)
    _settle(shared, of_jobs, [table for role, table in further if role in calendar.ROLES])
    shop, read = _shop(main, ordered, further, is_line), [main, *(table for _, table in further)]
    for table in of_jobs:
        unread.require_harmless(table, unread.routing_signs(main))
    left_out = [
        *(it for table in read for it in table.left_out),
        *(f"sheet {shown(it.name)} was not read" for it in others),
        *(f"{shown(it)} was not read; further tables are named orders, {', '.join(names.FURTHER)}" for it in unused),
    ]
    return Reading(shop, "", left_out, _remarks(own, read), _unfit(of_jobs, shop))


def _routing(sheets: list[Sheet], shared: Timeline, kind: str | None) -> tuple[Table, Sheet, bool]:
    """The routing table, its sheet, and whether it is the matrix of a flow shop."""
    sheets = sorted(sheets, key=lambda it: (it.hidden, bool(names.role(it.name))))
    for sheet in sheets:
        if table := Table.find(sheet, names.ROUTING, names.ROUTING_NEEDS, shared):
            return wide.pairs_of_columns(_within_limits(table), kind) or table, sheet, False
    for sheet in (it for it in sheets if len(sheets) == 1 or not names.ORDERS_NAMED.fullmatch(it.name.lower())):
        # A title may have the word for a job too, and then the header is wider.
        headed = [*Table.each(sheet, names.ROUTING, [["job"]], shared)]
        headed = headed or [*Table.each(wide.with_a_corner(sheet), names.ROUTING, [["job"]], shared)]
        if table := max(headed, key=lambda it: len(it.columns), default=None):
            if found := wide.pairs_of_columns(_within_limits(table), kind):
                return found, sheet, False
            if found := wide.machines_as_columns(table, kind):
                return found, sheet, kind == "flow_shop"
    raise InputError(
        f"{Table.lacking(sheets, names.ROUTING, names.ROUTING_NEEDS, shared)}, or start from `marl template`"
    )


def _require_titles(shared: Timeline, sheets: list[Sheet]) -> None:
    rows = [row for it in sheets for _, row in it.rows[:MOST_TITLE_ROWS]] if shared.titles else []
    titles = {spelling.folded(it): it for row in rows for it in row if isinstance(it, str)}
    for title in (it for it in shared.titles if it not in titles):
        raise InputError(
            f"has no column {shown(title)} to be {shared.titles[title]}; {suggest(title, titles.values())}"
        )


def _within_limits(table: Table) -> Table:
    """Before the work on each row. Spellings and sums may double the count, so the model has the last word."""
    job, step = (table.columns[it].place if it in table.columns else None for it in ("job", "step"))
    if job is None or len(table.body) <= limits.JOBS:
        return table
    rows = [row for _, row in table.body if len(row) > max(job, step or 0)]
    operations = len(rows) if step is None else len({(row[job], row[step]) for row in rows})
    if len({row[job] for row in rows}) > 3 * limits.JOBS or operations > 2 * limits.OPERATIONS:
        most = f"{limits.JOBS:,} jobs or {limits.OPERATIONS:,} operations"
        raise InputError(f"{table.where}the table is over the limit of {most}; split it")
    return table


def _are_orders(sheet: Sheet, shared: Timeline) -> bool:
    return not sheet.hidden and bool(orders.find(sheet, shared, bool(names.ORDERS_NAMED.fullmatch(sheet.name.lower()))))


def _remarks(sheets: list[Sheet], read: list[Table]) -> list[str]:
    rows = sum(len(table.sheet.hidden_rows.intersection(line for line, _ in table.body)) for table in read)
    used = sum(table.sheet.hidden for table in read)
    counts = {"row": rows, "sheet": used}
    hidden = " and ".join(f"{n} hidden {it}{'s' * (n > 1)}" for it, n in counts.items() if n)
    remarks = [f"including {hidden}"] * bool(hidden)
    if unused := sum(it.hidden for it in sheets) - used:
        remarks.append(f"without {unused} hidden sheet{'s' * (unused > 1)}")
    remarks += [it for table in read for it in table.remarks]
    return remarks + list(dict.fromkeys(filter(None, (table.sheet.remark for table in read))))


def _unfit(tables: list[Table], shop: dict[str, Any]) -> dict[str, str]:
    """A column that matters to one objective alone is refused only where that is asked for."""
    signs = {"energy": unread.ENERGY, "tardiness": unread.DUE, "late_jobs": unread.DUE}
    found = {name: str(fault) for name, sign in signs.items() for it in tables if (fault := unread.objection(it, sign))}
    # With powers, every method would report an energy that takes no account of the column.
    if "energy" in found and any(any(it.get("power", {}).values()) for it in shop["machines"]):
        raise InputError(found["energy"])
    return found


def _shop(main: Table, ordered: Table | None, further: Further, is_line: bool) -> dict[str, Any]:
    shared = main.timeline
    # The first spelling of a name is kept, and that should be the routing table's.
    used = dict.fromkeys(filter(None, (row.name("machine") for row in main)))
    found = {name: it for role, table in further if role == "machines" for name, it in machines.listed(table).items()}
    setups, done = [table for role, table in further if role == "setups"], progress.Progress(main)
    changing = {"all" if machines.is_for_all(row) else str(row.name("machine")) for it in setups for row in it}
    jobs, eligible = routing.jobs(done, ordered, found, changing)
    if done.dropped:
        main.remarks.append(f"without {done.dropped} done or cancelled step{'s' * (done.dropped > 1)}")
    if not jobs:
        if done.dropped:
            raise InputError("every step is done or cancelled, so nothing is left to plan; add the open ones")
        raise InputError("the table has no rows under its header; add one for each job, step and machine")
    for job in jobs:
        job["release"] = max(job.get("release", 0.0), 0.0)
    found |= {name: {"id": name} for name in used if name in eligible and name not in found}
    for machine in found.values() if is_line else ():
        machine["factory"] = machine.get("factory") or "line"
    calendar.add_calendars([it for it in further if it[0] in calendar.ROLES], found)
    for table in setups:
        machines.add_setups(table, found, jobs)
    factories = dict.fromkeys(filter(None, (it.get("factory") for it in found.values())))
    shop = {
        "format": "shop/1",
        "now": shared.now,
        "clock": {"unit": shared.unit, "start": shared.start and datetime.combine(shared.start, shared.start.time())}
        if shared.unit
        else None,
        "factories": [{"id": name, "permutation": is_line} for name in factories],
        "machines": list(found.values()),
        "jobs": jobs,
    }
    done.require_still_running(shop)
    return shop


def _further(role: str, sheet: Sheet, shared: Timeline) -> Table:
    known, needed = (names.ORDERS, names.ORDERS_NEEDS) if role == "orders" else names.FURTHER[role][1:]
    table = wide.days_as_columns(sheet, shared) if role in calendar.ROLES else None
    table = orders.find(sheet, shared, is_named=True) if role == "orders" else table
    table = table or Table.find(sheet, known, needed, shared)
    if (table := table or (wide.setup_matrix(sheet, shared) if role == "setups" else None)) is None:
        away = "move it to another folder" if sheet.delimiter else TO_IGNORE
        lacking = Table.lacking([sheet], known, needed, shared)
        raise InputError(f"{shown(sheet.name)}: {lacking}, or to leave it out, {away}")
    return table


def _settle(shared: Timeline, of_jobs: list[Table], calendars: list[Table]) -> None:
    """Fill in what the user did not say from what the tables show. The routing table is the first."""
    tables, main, rows = [*of_jobs, *calendars], of_jobs[0], [row for table in of_jobs for row in table]
    keyed = [(table, it) for table in tables for key in _MOMENTS for it in (key, *table.rivals(key))]
    shared.order = shared.order or spelling.date_order(text for table, key in keyed for text in table.texts(key))
    for table in tables:
        table.require_no_day_numbers(_MOMENTS)
    for row in main:
        for key in ("duration", "piece_time", "rate"):
            shared.unit = (
                shared.unit or row.stated_unit(key) or ("minutes" if row.clock_time(key) is not None else None)
            )
        for key in (it for it in _STARTS if shared.stated is None and row.cell(it) is not None):
            example = "2026-03-05T12:00" if row.date(key) else "120"
            raise row.fault(
                f"has work that has begun or is fixed, but what time is it now? Say so, as in --start {example}"
            )
    stated = shared.start
    # Work that has begun may lie before the start that the user gave.
    keys = _STARTS if stated else ("release", *_STARTS)
    if dates := [*filter(None, [stated]), *(it for row in rows for key in keys if (it := row.date(key)))]:
        if shared.stated is not None and not stated:
            raise InputError(f"has dates, but start is {shown(shared.stated)}; write it as in 2026-03-05T06:00")
        first = min(it for it in dates if (it.tzinfo is None) == (dates[0].tzinfo is None))
        shared.start = first.astimezone(stated.tzinfo) if stated and stated.tzinfo else first
    if not stated and calendars:
        calendar.require_one_zone(rows, calendars)
