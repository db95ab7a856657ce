"""Tables that spread over columns what the usual ones have in rows. Each is turned into the usual one."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from envs.errors import InputError, shown
from envs.files.sheets import names, unread
from envs.files.sheets.cells import Cell, Sheet
from envs.files.sheets.columns import TO_IGNORE, columns, unit_of
from envs.files.sheets.row import Row, as_name
from envs.files.sheets.shared import Timeline
from envs.files.sheets.spelling import FLAGS, folded, weekday
from envs.files.sheets.sums import is_label
from envs.files.sheets.table import MOST_TITLE_ROWS, Table

_NONE = {None, "-", "--", "\u2013", "\u2014", "x", "n/a", "na", "inf"}
_IN_BRACKETS = re.compile(r"\s*[(\[].*")
_TO = re.compile(r"\s*(?:[-\u2013]|\bto\b)\s*")


def pairs_of_columns(table: Table) -> Table | None:
    """A machine and a time, again and again: a job's steps if it has one row, and otherwise the choices for a step."""
    bare = [re.sub(r"\W*[0-9]+(?=\W*($|[(\[]))", "", it) if isinstance(it, str) else it for it in table.header]
    found = columns(bare, names.ROUTING)
    machines, times = (
        sorted(its, key=lambda it: (list(map(int, re.findall("[0-9]{1,9}", str(table.header[it.place])))), it.place))
        for its in (found.get("machine", []), found.get("duration") or found.get("piece_time", []))
    )
    alike = all(len({it.title for it in its}) == 1 for its in (machines, times))
    if len(machines) < 2 or len(machines) != len(times) or not alike or {"setup", "fixed", "started"} & found.keys():
        return None
    keys, rows = {it.place: key for key, it in table.columns.items()}, _rows(table)
    pairs = [(keys[machine.place], keys[time.place]) for machine, time in zip(machines, times, strict=True)]
    cells = [[[row.cell(it) for it in pair] for pair in pairs if any(map(row.cell, pair))] for row in rows]
    used = [key for pair in pairs for key in pair]
    return _by_step(table, rows, used, times[0].title, cells, in_turn=_has_a_row_for_each_job(table, rows))


def machines_as_columns(table: Table, kind: str | None) -> Table | None:
    """A time under each machine. With a row for each job, `kind` says whether it visits them all, or any one."""
    if {"machine", "duration", "piece_time", "fixed", "started"} & table.columns.keys():
        return None
    rows = _rows(table)
    keys = [
        key
        for key in table.unread
        if key.startswith(":")
        and not is_label(table.columns[key].title)
        and not unread.is_about_something(" ".join(table.columns[key].words))
        and 2 * sum(row.measure(key) is not None for row in rows) >= max(1, sum(_has(row, key) for row in rows))
    ]
    titles = {key: _IN_BRACKETS.sub("", table.columns[key].title) for key in keys}
    stems = Counter(re.sub("[0-9]+$", "#", it) for it in titles.values())
    numbered = [key for key in keys if stems[re.sub("[0-9]+$", "#", titles[key])] > 1]
    if len(keys) < 2:
        return None
    listed = f"the machines {', '.join(map(shown, list(titles.values())[:10]))}" + ", ..." * (len(keys) > 10)
    per_job, gapped = _has_a_row_for_each_job(table, rows), not any(all(_has(it, key) for it in rows) for key in keys)
    if kind is None and (per_job or not (len(numbered) == len(keys) or gapped)):
        cure = "flow_shop if each job visits them in turn, or --as flexible if any one" if per_job else "flexible"
        raise InputError(
            f"{table.where}this may be a matrix of times, with a column for each of {listed}. If so, add --as {cure}; "
            "if not, name the columns, as in --column machine=TITLE --column duration=TITLE"
        )
    for row in (it for it in rows if it.measure("quantity") not in (None, 1)):
        raise row.fault(f"has a quantity beside a matrix of times; give times for all pieces, and {TO_IGNORE}")
    in_turn = per_job and kind != "flexible"
    counted = [titles[it] for it in keys] if in_turn and len(stems) == 1 else []
    if counted != sorted(counted, key=lambda it: (len(it), it)):
        raise InputError(
            f"{table.where}the jobs may visit {listed} in this order, or by their numbers; "
            "sort the columns, or give each step a row"
        )
    for row, key in ((row, key) for row in rows for key in keys if not in_turn and row.measure(key) == 0):
        raise row.fault(f"has 0 for {shown(titles[key])}; if it cannot do the step, leave the cell empty")
    if len(units := {table.columns[key].unit for key in keys}) > 1:
        raise InputError(f"{table.where}the machines' columns have different units; give them one")
    cells: list[list[list[Cell]]] = [[[titles[it], row.cell(it)] for it in keys if _has(row, it)] for row in rows]
    found = _by_step(table, rows, keys, _duration(units.pop()), cells, in_turn)
    found.remarks.append(f"with a column for each of {listed}")
    return found


def with_a_corner(sheet: Sheet) -> Sheet:
    """A matrix often has no title over the names of its jobs."""
    (number, header), *rows = sheet.rows
    is_bare = len(header) > 2 and header[0] is None and None not in header[1:]
    return sheet._replace(rows=[(number, ["job", *header[1:]]), *rows]) if is_bare else sheet


def setup_matrix(sheet: Sheet, shared: Timeline) -> Table | None:
    """From the family of a row to that of a column, unless the corner says `to` first. A machine may come before."""
    for at, (number, header) in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        named = columns(header[:1], names.SETUPS, shared.titles)
        k = int("machine" in named and len(header) > 2)
        body = [(line, row) for line, row in sheet.rows[at + 1 :] if len(row) > k and row != header]
        targets = {folded(as_name(it)) for it in header[k + 1 :] if it is not None}
        if not body or not targets.intersection(folded(as_name(row[k])) for _, row in body):
            continue
        corner = str(header[k] or "")
        order = ["to", "from"] if re.match(r"(?i)\W*(to|after|next)\b", corner) else ["from", "to"]
        rows: list[tuple[int, list[Cell]]] = [(number, [*header[:k], *order, _duration(unit_of(corner))])]
        machine: list[Cell] = [None] * k
        for line, row in body:
            machine = row[:k] if any(row[:k]) else machine
            if any(it is not None for it in row[len(header) :]):
                raise InputError(f"{sheet.name}, row {line}: has more cells than the header; give each its family")
            cells = zip(header[k + 1 :], row[k + 1 :], strict=False)
            rows += [(line, [*machine, row[k], to, time]) for to, time in cells if _is_filled(time)]
        return Table(sheet._replace(rows=rows), 0, names.SETUPS, shared)
    return None


def days_as_columns(sheet: Sheet, shared: Timeline) -> Table | None:
    """Under each day of the week: yes or no, or its hours, as in `06:00-14:00`."""
    for at, (_, header) in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        if len({weekday(it) for it in header if isinstance(it, str)} - {None}) < 5:
            continue
        table = Table(sheet, at, names.CALENDAR, shared)
        keys = [key for key in table.unread if weekday(table.columns[key].title) is not None]
        flagged = "from" in table.columns

        def cells(row: Row, key: str, flagged: bool = flagged, table: Table = table) -> list[list[Cell]]:
            day, text = table.columns[key].title, folded(row.name(key) or "").strip("-")
            if flagged and text in FLAGS:
                return [[day]] * FLAGS[text]
            if FLAGS.get(text) is False or re.fullmatch(names.CLOSED, text):
                return []
            spans = [_TO.split(it.strip()) for it in re.split("[,;&]", text)]
            if flagged or any(len(it) != 2 for it in spans):
                wanted = "yes or no" if flagged else "its hours, as in 06:00-14:00"
                raise row.fault(f"{shown(day)} is {shown(row.name(key))}; write {wanted}")
            return [[day, *span] for span in spans]

        rows = [(row, it) for row in table for key in keys for it in cells(row, key)]
        return _rebuilt(table, keys, ["days"] if flagged else ["days", "from", "to"], rows, names.CALENDAR)
    return None


def _duration(unit: str | None) -> str:
    return f"duration ({unit})" if unit else "duration"


def _rows(table: Table) -> list[Row]:
    return [row for row in table if not is_label(row.raw("job"), alone=True)]


def _is_filled(cell: Cell) -> bool:
    return (folded(cell) if isinstance(cell, str) else cell) not in _NONE


def _has(row: Row, key: str) -> bool:
    return _is_filled(row.cell(key))


def _has_a_row_for_each_job(table: Table, rows: list[Row]) -> bool:
    return "step" not in table.columns and len({row.name("job") for row in rows} - {None}) == len(rows)


def _by_step(
    table: Table, rows: list[Row], used: list[str], time: str, cells: list[list[list[Cell]]], in_turn: bool
) -> Table:
    """`cells` has each row's machines with their times."""
    counts: Counter[str | None] = Counter()
    found, job, numbered = [], None, "step" in table.columns
    for row, its in zip(rows, cells, strict=True):
        if not its:
            raise row.fault("has no time for any machine; fill one in, or remove the row")
        counts[job := row.name("job") or job] += 1
        steps = range(1, len(its) + 1) if in_turn else [counts[job]] * len(its)
        found += [(row, it if numbered else [*it, float(step)]) for it, step in zip(its, steps, strict=True)]
    return _rebuilt(table, used, ["machine", time, *["step"] * (not numbered)], found, names.ROUTING)


def _rebuilt(
    table: Table,
    used: Collection[str],
    titles: Sequence[str],
    rows: Iterable[tuple[Row, list[Cell]]],
    known: dict[str, str],
) -> Table:
    """The used columns give way to new ones."""
    kept = sorted({it.place for key, it in table.columns.items() if key not in used})
    header: list[Cell] = [*(table.header[it] for it in kept), *titles]
    body = [(row.line, [*(row.cells[k] if k < len(row.cells) else None for k in kept), *new]) for row, new in rows]
    return Table(table.sheet._replace(rows=[(0, header), *body]), 0, known, table.timeline)
