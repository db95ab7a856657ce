"""A row of a table, whose cells are read as names, numbers and times."""

import math
import re
from contextlib import AbstractContextManager, suppress
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

from envs.errors import InputError, shown
from envs.files.sheets import spelling
from envs.files.sheets.cells import Cell, Faulty, Measured, Midnight, Uncalculated
from envs.files.sheets.columns import MINUTES_AND_SECONDS
from envs.files.sheets.spelling import Day
from envs.files.text import blamed_on
from envs.model import limits
from envs.model.clock import SECONDS, Unit

if TYPE_CHECKING:
    from envs.files.sheets.table import Table

# A spreadsheet counts days from 1900, so this is 1954.
_LEAST_SERIAL = 20_000
# Databases and spreadsheets write an empty date as their first day, which is in 1904 or before.
_LEAST_YEAR = 1905
OF_WORK = ("release", "due", "fixed", "started", "ended")
_NAMING = ("job", "step", "machine", "family", "factory")
# `Saw 1`, `Saw-1` and `Saw1.` are one machine.
_LOOSE = re.compile(r"(?<=[^\W\d_])[-_ ](?=[0-9])|\.$")


class Row(NamedTuple):
    table: "Table"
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
        return spelling.as_seen(as_name(self.cell(key)))

    def name(self, key: str) -> str | None:
        """Names that differ only in case, spacing or the form of their letters are one, in its first spelling."""
        if (cell := self.cell(key)) is None:
            return None
        name, kind, timeline = as_name(cell), key.partition(":")[0], self.table.timeline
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

    def has_date(self, key: str) -> bool:
        return self._date(key) is not None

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
            if key in OF_WORK and self._is_empty_date(key, date):
                raise InputError(f"{shown(str(cell))} may be how a system writes that there is no date; clear the cell")
            if date is None:
                if timeline.start and self.clock_time(key) is not None:
                    raise InputError(f"{shown(cell)} has no day, but other times are dates; add its date")
                # A schedule adds times up, and so may end past the limit on each.
                most = math.inf if timeline.verbatim else limits.NUMBER
                value = _in_range(self._duration(key, cell), cell, -limits.NUMBER, most)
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

    def _is_empty_date(self, key: str, date: datetime | None) -> bool:
        if date:
            return date.year < _LEAST_YEAR
        return key != "release" and self.plain_number(key) == 0 and key in self.table.dated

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
        found = isinstance(cell, str) and re.fullmatch(r"[-+\d.,'\s]*\d\s?([^\W\d]+\.?)", cell)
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


def as_name(cell: Cell) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _in_range(value: float | None, cell: Cell, least: float = 0.0, most: float = limits.NUMBER) -> float:
    if value is None or not (math.isfinite(value) and least <= value <= most):
        kind = "a date or a number" if least else f"a number from 0 to {limits.NUMBER:g}, not negative"
        raise InputError(f"is {shown(str(cell))}; write {kind}")
    return value
