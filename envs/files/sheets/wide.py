"""Tables that spread over columns what the usual ones have in rows. Each is turned into the usual one."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from envs.errors import InputError, shown
from envs.files.sheets import names, unread
from envs.files.sheets.cells import Cell, Sheet
from envs.files.sheets.columns import TO_IGNORE, columns, unit_of
from envs.files.sheets.row import Row, as_name
from envs.files.sheets.shared import Timeline
from envs.files.sheets.spelling import FLAGS, UNITS, folded, weekday
from envs.files.sheets.sums import is_label
from envs.files.sheets.table import MOST_TITLE_ROWS, Table

_NONE = {None, "-", "--", "\u2013", "\u2014", "x", "n/a", "na", "inf"}
# A letter alone is a machine's name, and not days or hours.
_UNIT = re.compile(rf"(?i)(\s*[(\[](in )?|\s+in |[\s_,]+(?=\w\w))(?P<unit>{'|'.join(UNITS)})\.?[)\]]?$")
_CORNER = re.compile(r"(job|order|part)s? ?[/\\] ?machines?")
_JOB = re.compile(r"(j|job|order)\W?[0-9]+")
_TO = re.compile(r"\s*(?:[-\u2013]|\bto\b)\s*")


def pairs_of_columns(table: Table, kind: str | None) -> Table | None:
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
    return _by_step(table, rows, used, times[0].title, cells, _are_routes(table, rows, kind))


def machines_as_columns(table: Table, kind: str | None) -> Table | None:
    """A time under each machine. With a row for each job, `kind` says whether it visits them all, or any one."""
    if {"machine", "duration", "piece_time", "fixed", "started"} & table.columns.keys():
        return None
    rows = _rows(table)
    filled = {
        key: count
        for key in table.unread
        if key.startswith(":")
        and not is_label(table.columns[key].title)
        and not unread.is_about_something(" ".join(table.columns[key].words))
        and (count := sum(_has(row, key) for row in rows))
    }
    keys = [key for key, count in filled.items() if 2 * sum(row.measure(key) is not None for row in rows) >= count]
    if len(keys) < 2:
        return None
    titles = {key: _UNIT.sub("", table.columns[key].title) for key in keys}
    if all(_JOB.fullmatch(folded(it)) for it in titles.values()):
        raise InputError(f"{table.where}the columns seem to be jobs; transpose the matrix, so that each job is a row")
    stems = Counter(re.sub("[0-9]+$", "#", it) for it in titles.values())
    listed = f"the machines {', '.join(map(shown, list(titles.values())[:10]))}" + ", ..." * (len(keys) > 10)
    has_steps, are_machines = "step" in table.columns, min(stems.values()) > 1 or max(filled.values()) < len(rows)
    if kind is None and not (has_steps and are_machines and len(keys) == len(filled)):
        cure = "flexible" if has_steps else "flow_shop if each job visits them in turn, or --as flexible if any one"
        raise InputError(
            f"{table.where}this may be a matrix of times, with a column for each of {listed}. If so, add --as {cure}; "
            "if not, name the columns, as in --column machine=TITLE --column duration=TITLE"
        )
    for row in (it for it in rows if it.measure("quantity") not in (None, 1)):
        raise row.fault(f"has a quantity beside a matrix of times; give times for all pieces, and {TO_IGNORE}")
    rows = _without_sum(rows, keys)
    in_turn = _are_routes(table, rows, kind)
    counted = [titles[it] for it in keys] if in_turn and len(stems) == 1 else []
    if counted != sorted(counted, key=lambda it: (len(it), it)):
        raise InputError(
            f"{table.where}the jobs may visit {listed} in this order, or by their numbers; "
            "sort the columns, or give each step a row"
        )
    for row, key in ((row, key) for row in rows for key in keys if not in_turn and row.measure(key) == 0):
        raise row.fault(f"has 0 for {shown(titles[key])}; if it cannot do the step, leave the cell empty")
    if len(units := {_unit(table.columns[key].title) for key in keys}) > 1:
        raise InputError(f"{table.where}the machines' columns have different units; give them one")
    cells: list[list[list[Cell]]] = [[[titles[it], row.cell(it)] for it in keys if _has(row, it)] for row in rows]
    found = _by_step(table, rows, keys, _duration(units.pop()), cells, in_turn)
    found.remarks.append(f"with a column for each of {listed}")
    return found


def with_a_corner(sheet: Sheet) -> Sheet:
    """A matrix often has no title over the names of its jobs."""
    (number, header), *rows = sheet.rows
    is_bare = len(header) > 2 and _CORNER.fullmatch(folded(str(header[0] or "job/machine"))) and all(header[1:])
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
        stated = [unit_of(corner), *(_unit(str(it)) for _, row in reversed(sheet.rows[:at]) for it in row)]
        unit = next(filter(None, stated), None)
        rows: list[tuple[int, list[Cell]]] = [(number, [*header[:k], *order, _duration(unit)])]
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
        rows = [(row, it) for row in table for key in keys for it in _of_day(row, key, flagged)]
        return _rebuilt(table, keys, ["days"] if flagged else ["days", "from", "to"], rows, names.CALENDAR)
    return None


def _of_day(row: Row, key: str, flagged: bool) -> list[list[Cell]]:
    day, text = row.table.columns[key].title, folded(row.name(key) or "").strip("-")
    if flagged and text in FLAGS:
        return [[day]] * FLAGS[text]
    if FLAGS.get(text) is False or re.fullmatch(names.CLOSED, text):
        return []
    spans = [_TO.split(it.strip()) for it in re.split("[,;&]", text)]
    if flagged or any(len(it) != 2 for it in spans):
        wanted = "yes or no" if flagged else "its hours, as in 06:00-14:00"
        raise row.fault(f"{shown(day)} is {shown(row.name(key))}; write {wanted}")
    return [[day, *span] for span in spans]


def _unit(title: str) -> str | None:
    return UNITS[found["unit"].lower()] if (found := _UNIT.search(folded(title))) else None


def _duration(unit: str | None) -> str:
    return f"duration ({unit})" if unit else "duration"


def _rows(table: Table) -> list[Row]:
    return [row for row in table if not is_label(row.raw("job"), alone=True)]


def _without_sum(rows: list[Row], keys: list[str]) -> list[Row]:
    *above, last = rows
    sums = ((last.measure(key) or 0.0, sum(row.measure(key) or 0.0 for row in above)) for key in keys)
    if len(above) < 2 or not all(math.isclose(*it) for it in sums):
        return rows
    if not is_label(last.raw("job")):
        raise last.fault("may be the sum of the rows above; if so, delete it, and if it is work, move it up")
    return above


def _is_filled(cell: Cell) -> bool:
    return (folded(cell) if isinstance(cell, str) else cell) not in _NONE


def _has(row: Row, key: str) -> bool:
    return _is_filled(row.cell(key))


def _are_routes(table: Table, rows: list[Row], kind: str | None) -> bool:
    """Whether each row is a job that visits its machines in turn, and not a step that any one of them can do."""
    if "step" in table.columns or kind == "flexible":
        return False
    seen: dict[str | None, Row] = {}
    for row in (it for it in rows if it.name("job") is None or seen.setdefault(it.name("job"), it) is not it):
        raise row.fault(
            "has no job of its own. If each row is a job that visits its machines in turn, give each its own name; "
            "if each is a step that any one of them can do, add --as flexible"
        )
    return True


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
