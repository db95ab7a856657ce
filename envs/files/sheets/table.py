"""A sheet under its header, with its columns under their usual names."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cached_property

from envs.errors import InputError, shown
from envs.files.sheets import spelling
from envs.files.sheets.cells import Faulty, Sheet
from envs.files.sheets.columns import STEP_TIMES, Column, Names, columns
from envs.files.sheets.row import Row
from envs.files.sheets.shared import Timeline

_MOST_TITLE_ROWS = 30
# A spreadsheet counts days from 1900, so these are the years 2000 to 2064.
_DAY_NUMBERS = 36_526, 60_000
_MEASURES = {"qty", "quantity", "amount", "length", "width", "height", "size", "area", "volume", "metres", "meters"}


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

    def __iter__(self) -> Iterator[Row]:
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
        for key in (it for it in STEP_TIMES if it in self.columns):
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
