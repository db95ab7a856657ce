"""A sheet under its header: columns by their usual names, and cells as names, numbers and times."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from envs.errors import InputError, shown
from envs.files.sheets import spelling
from envs.files.sheets.cells import Cell, Faulty, Measured, Midnight, Sheet, Uncalculated
from envs.files.sheets.columns import MINUTES_AND_SECONDS, Column, Names, columns
from envs.files.sheets.spelling import Day
from envs.files.text import blamed_on
from envs.model import limits
from envs.model.clock import SECONDS, Unit

_MOST_TITLE_ROWS = 30
# A spreadsheet counts days from 1900, so these are 1954, and the years 2000 to 2064.
_LEAST_SERIAL, _DAY_NUMBERS = 20_000, (36_526, 60_000)
_NAMING = ("job", "step", "machine", "family", "factory")
# `Saw 1`, `Saw-1` and `Saw1.` are one machine.
_LOOSE = re.compile(r"(?<=[^\W\d_])[-_ ](?=[0-9])|\.$")
_STEP_TIMES = ("duration", "piece_time", "setup")
_MEASURES = {"qty", "quantity", "amount", "length", "width", "height", "size", "area", "volume", "metres", "meters"}


@dataclass
class Timeline:
    """What all tables of one shop share. The unit is the first that is stated, and the start is the first release."""

    unit: Unit | None = None
    start: datetime | None = None
    order: str | None = None
    """Of day and month."""
    stated: datetime | float | None = None
    """The moment from which the user wants work planned."""
    verbatim: bool = False
    """Whether names are taken as they stand, as those of a result are."""
    spellings: dict[tuple[str, str], str] = field(default_factory=dict)
    """The first spelling of each name of a job, a machine and so on."""

    @property
    def now(self) -> float:
        if isinstance(self.stated, datetime):
            assert self.start is not None
            return (self.stated - self.start).total_seconds() / self.seconds("there are dates")
        return self.stated or 0.0

    def seconds(self, why: str) -> int:
        if self.unit is None:
            raise InputError(
                f"{why}, so durations need a unit; head them as in `duration (min)`, or add --unit minutes"
            )
        return SECONDS[self.unit]


class Table:
    def __init__(self, sheet: Sheet, at: int, names: Names, timeline: Timeline) -> None:
        self.sheet, self.timeline, self.body = sheet, timeline, sheet.rows[at + 1 :]
        self.where = (
            f"sheet {shown(sheet.name)}, "
            if sheet.name and not sheet.delimiter
            else f"{sheet.name}, " * bool(sheet.name)
        )
        self.header = sheet.rows[at][1]
        self.columns: dict[str, Column] = {}
        """A column that is not the best of its kind has a key such as `job:3`, and an unknown one such as `:4`."""
        for key, found in columns(self.header, names).items():
            self.columns |= {f"{key}:{it.place}" if i or not key else key: it for i, it in enumerate(found)}
        self.unread = sorted((it for it in self.columns if ":" in it), key=lambda it: self.columns[it].place)
        self._rivals: dict[str, list[str]] = {}
        for key in self.unread:
            if isinstance(self.columns[key].title, Faulty):
                Row(self, *sheet.rows[at]).cell(key)
        own = "." if sheet.delimiter == "," else None
        self.mark = spelling.decimal_mark(it for _, row in self.body for it in row if isinstance(it, str)) or own
        self.comma = sheet.delimiter == ";"

    @staticmethod
    def find(sheet: Sheet, names: Names, needed: Sequence[Sequence[str]], timeline: Timeline) -> "Table | None":
        """Under the first row that has one column of each group of `needed`."""
        for at, (_, row) in enumerate(sheet.rows[:_MOST_TITLE_ROWS]):
            if not any(map(columns(row, names).keys().isdisjoint, needed)):
                return Table(sheet, at, names, timeline)
        return None

    @staticmethod
    def lacking(sheets: Sequence[Sheet], names: Names, needed: Sequence[Sequence[str]]) -> str:
        """In words, what the row that comes nearest to a header lacks."""
        headers = [set(columns(row, names)) for sheet in sheets for _, row in sheet.rows[:_MOST_TITLE_ROWS]]
        missing = min(
            ([group[0] for group in needed if keys.isdisjoint(group)] for keys in headers or [set()]), key=len
        )
        return f"no header has the columns {', '.join(it[0] for it in needed)}; add or rename {' and '.join(missing)}"

    def __iter__(self) -> Iterator["Row"]:
        for number, cells in self.body:
            # A printed report repeats its header on each page.
            if cells != self.header:
                row = Row(self, number, cells)
                if self.sheet.delimiter and any(it is not None for it in cells[len(self.header) :]):
                    raise row.fault("has more cells than the header; put quotes round a cell that holds a comma")
                yield row

    def texts(self, *keys: str) -> Iterator[str]:
        return (it for row in self for key in keys if isinstance(it := row.cell(key), str))

    def rivals(self, key: str) -> list[str]:
        """The keys of the other columns that have one of this key's names, the best first."""
        if key not in self._rivals:
            self._rivals[key] = [it for it in self.columns if it.startswith(f"{key}:")]
        return self._rivals[key]

    def use(self, key: str) -> None:
        if key in self.unread:
            self.unread.remove(key)

    def read_as(self, key: str, other: str) -> None:
        """The column of `other` takes this key, and one that had the key becomes its rival."""
        if key != other:
            self.use(other)
            if former := self.columns.get(key):
                self.columns[rival := f"{key}:{former.place}"] = former
                self.unread.append(rival)
            self.columns[key] = self.columns.pop(other)
            self._rivals.clear()

    @property
    def left_out(self) -> list[str]:
        titles = ", ".join(shown(self.columns[it].title) for it in self.unread)
        return [f"{self.where}columns that were not read: {titles}"] if titles else []

    def require_no_day_numbers(self, keys: Sequence[str]) -> None:
        for key in (it for it in keys if it in self.columns and not self.columns[it].unit):
            numbers = [(it, row) for row in self if not row.suffix(key) and (it := row.plain_number(key))]
            if numbers and all(_DAY_NUMBERS[0] <= it <= _DAY_NUMBERS[1] for it, _ in numbers):
                (number, row), title = numbers[0], self.columns[key].title
                day = datetime(1899, 12, 30) + timedelta(number)
                with row.at(key):
                    raise InputError(
                        f"{number:.10g} may be a time, or the day number under which a spreadsheet keeps "
                        f"{day:%Y-%m-%d}; format it as a date, or state its unit, as in `{title} (min)`"
                    )

    @cached_property
    def at_midnight(self) -> set[str]:
        """The keys of the columns in which no date has another time of day."""
        timed = (key for key in self.columns for row in self if type(row.raw(key)) is datetime)
        return set(self.columns) - set(timed)

    @cached_property
    def unit_columns(self) -> dict[str, str]:
        """For each of a step's times, the key of the column that has its unit."""
        units = [it for it in ("unit", *self.rivals("unit")) if it in self.columns]
        found, subjects = {}, {"setup", "run", "processing", "machine", "cycle"}
        general = [it for it in units if subjects.isdisjoint(self.columns[it].words)]
        general = [it for it in general if len(units) == 1 or not self.follows_measure(it)]
        for key in (it for it in _STEP_TIMES if it in self.columns):
            own = self.columns[key]
            named = [it for it in units if subjects & set(own.words) & set(self.columns[it].words)]
            beside = [it for it in general if self.columns[it].place == own.place + 1]
            for unit in [*named, *beside, *general][:1]:
                self.use(unit)
                found[key] = unit
        return found

    @cached_property
    def measures(self) -> set[int]:
        """The places of the columns that hold an amount of material: by their titles, or as numbers before a unit."""
        before_units = {it.place - 1 for key, it in self.columns.items() if key.partition(":")[0] == "unit"}
        return {
            it.place
            for key, it in self.columns.items()
            if key == "quantity"
            or _MEASURES & set(it.words)
            or (key.startswith(":") and it.place in before_units and any(row.plain_number(key) for row in self))
        }

    def follows_measure(self, key: str) -> bool:
        return self.columns[key].place - 1 in self.measures and not self.is_of_time(key)

    def is_of_time(self, key: str) -> bool:
        return not {"time", "duration", "run", "setup"}.isdisjoint(self.columns[key].words)


class Row(NamedTuple):
    table: Table
    line: int
    cells: list[Cell]

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.table.where}row {self.line}: {message}")

    def at(self, key: str) -> AbstractContextManager[None]:
        return blamed_on(f"{self.table.where}row {self.line}, column {shown(self.table.columns[key].title)}")

    def raw(self, key: str) -> Cell:
        column = self.table.columns.get(key)
        return self.cells[column.place] if column and column.place < len(self.cells) else None

    def cell(self, key: str) -> Cell:
        if isinstance(cell := self.raw(key), Faulty) and (
            isinstance(cell, Uncalculated) or not self.table.timeline.verbatim
        ):
            from openpyxl.utils import get_column_letter

            place = f"{get_column_letter(self.table.columns[key].place + 1)}{self.line}"
            value = "" if isinstance(cell, Uncalculated) else f"{shown(cell)} "
            raise InputError(f"{self.table.where}row {self.line}, cell {place}: {value}{cell.problem}")
        return cell

    def filled(self, key: str, cell: Cell) -> "Row":
        cells = [*self.cells, *[None] * (len(self.table.header) - len(self.cells))]
        cells[self.table.columns[key].place] = cell
        return self._replace(cells=cells)

    def spelt(self, key: str) -> str:
        """The name as this row shows it."""
        return spelling.as_seen(_as_name(self.cell(key)))

    def name(self, key: str) -> str | None:
        """Names that differ only in case, spacing or the form of their letters are one, in its first spelling."""
        if (cell := self.cell(key)) is None:
            return None
        name, kind, timeline = _as_name(cell), key.partition(":")[0], self.table.timeline
        if timeline.verbatim or kind not in _NAMING:
            return name
        same = spelling.folded(name)
        return timeline.spellings.setdefault((key, _LOOSE.sub("", same) if kind == "machine" else same), name)

    def require(self, *keys: str) -> None:
        for key in keys:
            if self.cell(key) is None:
                raise self.fault(f"has no {key.replace('_', ' ')}; fill it in, or remove the row")

    def number(self, key: str) -> float | None:
        if (cell := self.cell(key)) is None:
            return None
        with self.at(key):
            return _in_range(self._number(cell), cell)

    def plain_number(self, key: str) -> float | None:
        """None if the cell holds something else."""
        with suppress(InputError):
            return self._number(self.raw(key))
        return None

    def measure(self, key: str) -> float | None:
        """The size of a number with any word after it, or of a clock time. None if the cell holds something else."""
        if isinstance(cell := self.raw(key), Faulty):
            return None
        if (span := self.clock_time(key)) is not None:
            return span.total_seconds()
        with suppress(InputError):
            return self._number(cell.removesuffix(self.suffix(key)).strip(" %") if isinstance(cell, str) else cell)
        return None

    def duration(self, key: str) -> float | None:
        """In the shop's unit. The cell, a `unit` column or the header may state another."""
        if (cell := self.cell(key)) is None:
            return None
        with self.at(key):
            return _in_range(self._duration(key, cell), cell)

    def date(self, key: str) -> datetime | None:
        """None if the cell holds something else. A day and its time may stand in two columns."""
        if not (rivals := self.table.rivals(key)):
            return self._date(key)
        own, time = self._date(key), self.clock_time(key)
        for rival in rivals:
            day, its_time = (own, self.clock_time(rival)) if own else (self._date(rival), time)
            if isinstance(day, Day) and its_time is not None:
                self.table.use(rival)
                return datetime.combine(day, day.time()) + its_time
        if self.cell(key) is None and key in ("from", "to"):
            return next(filter(None, map(self._date, rivals)), None)
        return own

    def _date(self, key: str) -> datetime | None:
        if isinstance(midnight := self.cell(key), Midnight):
            return (Day if key in self.table.at_midnight else datetime).combine(midnight, midnight.time())
        compact = re.fullmatch(r"(20[0-9]{2})(0[1-9]|1[0-2])([0-3][0-9])", self.name(key) or "")
        cell = "-".join(compact.groups()) if compact else self.cell(key)
        if not isinstance(cell, str):
            return cell if isinstance(cell, datetime) else None
        with self.at(key):
            return spelling.date(cell, self.table.timeline.order)

    def moment(self, key: str, end_of_day: bool = False) -> float | None:
        """A date, or a time since time 0. A day with no time stands for its beginning, or for its end."""
        cell, date, timeline = self.cell(key), self.date(key), self.table.timeline
        if cell is None and date is None:
            return None
        with self.at(key):
            if date is None:
                if timeline.start and self.clock_time(key) is not None:
                    raise InputError(f"{shown(cell)} has no day, but other times are dates; add its date")
                value = _in_range(self._duration(key, cell), cell, -limits.NUMBER)
                if timeline.start and value > _LEAST_SERIAL and not self.stated_unit(key):
                    raise InputError(f"{shown(cell)} is a number, but other times are dates; format it as a date")
                return value
            seconds = timeline.seconds("it is a date")
            if timeline.start is None:
                raise InputError(
                    "it is a date, but nothing says when work can begin; add a release column, or --start DATE"
                )
            if (date.tzinfo is None) != (timeline.start.tzinfo is None):
                raise InputError("only some dates have a time zone; give all of them one, or none")
            rest = timedelta(days=end_of_day and isinstance(date, Day))
            return (date - timeline.start + rest).total_seconds() / seconds

    def clock_time(self, key: str) -> timedelta | None:
        cell = self.cell(key)
        return spelling.clock_time(cell) if isinstance(cell, str) else cell if isinstance(cell, timedelta) else None

    def stated_unit(self, key: str) -> Unit | None:
        """By the cell, or the header, or for a step's own time by the row."""
        if suffix := self.suffix(key):
            return self._unit(suffix)
        table = self.table
        if key in table.columns and (unit := table.columns[key].unit):
            return unit
        if key not in table.unit_columns or self.cell(key) is None:
            return None
        if (word := self.name(column := table.unit_columns[key])) is None or word.lower() in spelling.PIECES:
            return None
        if table.is_of_time(column) or not table.measures or (word.lower() in spelling.UNITS and word.lower() != "m"):
            return self._unit(word)
        if table.follows_measure(column):
            return None
        raise self.fault(
            f"{shown(word)} may be the unit of the time or of the material; head the column `time unit` if it is of "
            "the time, or else begin its name with `ignore`"
        )

    def suffix(self, key: str) -> str:
        """The word after a number."""
        if isinstance(cell := self.raw(key), Measured):
            return cell.word
        found = isinstance(cell, str) and re.fullmatch(r"[-+0-9.,' ]*[0-9] ?([^\W\d]+\.?)", cell)
        return found[1] if found else ""

    def _unit(self, word: str) -> Unit:
        if (unit := spelling.UNITS.get(word.lower().rstrip("."))) is None:
            raise InputError(f"row {self.line}: unknown unit {shown(word)}; use seconds, minutes, hours or days")
        return unit

    def _duration(self, key: str, cell: Cell) -> float | None:
        if (span := self.clock_time(key)) is not None:
            shorter = isinstance(cell, str) and cell.count(":") == 1 and self._is_minutes_and_seconds(key, cell)
            return span.total_seconds() / (60 if shorter else 1) / self.table.timeline.seconds("it is a clock time")
        if not (unit := self.stated_unit(key)):
            return self._number(cell)
        value = self._number(cell.removesuffix(self.suffix(key)).strip() if isinstance(cell, str) else cell)
        return value and value * SECONDS[unit] / self.table.timeline.seconds(f"it is in {unit}")

    def _is_minutes_and_seconds(self, key: str, cell: str) -> bool:
        title = self.table.columns[key].title
        if re.search("(?i)h:m", title):
            return False
        if MINUTES_AND_SECONDS.search(title):
            return True
        if (unit := self.stated_unit(key)) in ("minutes", "seconds") and cell.strip("0:"):
            raise InputError(
                f"{shown(cell)} is in a column of {unit}, so it may be minutes and seconds, or hours and minutes; "
                "put `(mm:ss)` or `(h:mm)` in the column's title"
            )
        return False

    def _number(self, cell: Cell) -> float | None:
        if isinstance(cell, str):
            return spelling.number(cell, self.table.mark, self.table.comma)
        return float(cell) if isinstance(cell, int | float) else None


def _as_name(cell: Cell) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _in_range(value: float | None, cell: Cell, least: float = 0.0) -> float:
    if value is None or not (math.isfinite(value) and least <= value <= limits.NUMBER):
        kind = "a date or a number" if least else f"a number from 0 to {limits.NUMBER:g}, not negative"
        raise InputError(f"is {shown(str(cell))}; write {kind}")
    return value
