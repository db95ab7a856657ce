"""A sheet under its header, with its columns under their usual names."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property

from envs.errors import InputError, shown
from envs.files.sheets import spelling
from envs.files.sheets.cells import Cell, Faulty, Sheet
from envs.files.sheets.columns import STEP_TIMES, Column, Names, columns, unit_of, words
from envs.files.sheets.row import OF_WORK, Row
from envs.files.sheets.shared import Timeline

MOST_TITLE_ROWS = 30
# A spreadsheet counts days from 1900, so these are the years 2000 to 2064.
_DAY_NUMBERS = 36_526, 60_000
_MEASURES = {"qty", "quantity", "amount", "length", "width", "height", "size", "area", "volume", "metres", "meters"}


def _are_units(cells: list[Cell], grouped: dict[str, list[Column]]) -> bool:
    """Whether a row has no number, and units where times or amounts stand. A row of dashes gives none."""
    if any(not isinstance(it, str) or it[0].isdigit() for it in cells if it is not None):
        return False
    texts = {k: it for k, it in enumerate(cells) if isinstance(it, str) and words(it)}
    units = {k for k, it in texts.items() if (unit_of(it) and len(words(it)) < 5) or words(it)[0] in spelling.PIECES}
    is_nameless = "job" in grouped and grouped["job"][0].place not in texts
    places = texts if is_nameless else [it.place for key in STEP_TIMES for it in grouped.get(key, [])]
    return not texts or not units.isdisjoint(places)


def _with_units(header: list[Cell], units: list[Cell], said: Mapping[str, str]) -> tuple[list[Cell], dict[str, str]]:
    """The titles with their units, and the user's meanings under those."""
    titles, meanings = list(header), dict(said)
    for k, (title, unit) in enumerate(zip(header, units, strict=False)):
        if isinstance(title, str) and isinstance(unit, str) and unit_of(unit):
            titles[k] = whole = f"{title} ({unit.strip('()[]')})"
            meanings[spelling.folded(whole)] = said.get(spelling.folded(title), "")
    return titles, meanings


class Table:
    def __init__(self, sheet: Sheet, at: int, names: Names, timeline: Timeline) -> None:
        self.sheet, self.timeline, self.body = sheet, timeline, sheet.rows[at + 1 :]
        self.where = (
            f"sheet {shown(sheet.name)}, "
            if sheet.name and not sheet.delimiter
            else f"{sheet.name}, " * bool(sheet.name)
        )
        self.header = sheet.rows[at][1]
        self.remarks: list[str] = []
        """For the line that says what was read."""
        self.columns: dict[str, Column] = {}
        """A column that is not the best of its kind has a key such as `job:3`, and an unknown one such as `:4`."""
        grouped = columns(self.header, names, timeline.titles)
        if self.body and _are_units(units := self.body[0][1], grouped):
            self.body = self.body[1:]
            self.header, said = _with_units(self.header, units, timeline.titles)
            grouped = columns(self.header, names, said)
        self._repeated = [sheet.rows[at][1], *(it for _, it in sheet.rows[at + 1 : len(sheet.rows) - len(self.body)])]
        for key, found in grouped.items():
            self.columns |= {f"{key}:{it.place}" if i or not key else key: it for i, it in enumerate(found)}
        self.unread = sorted((it for it in self.columns if ":" in it), key=lambda it: self.columns[it].place)
        self._rivals: dict[str, list[str]] = {}
        self._largest: dict[str, float] = {}
        for key in self.unread:
            if isinstance(self.columns[key].title, Faulty):
                Row(self, *sheet.rows[at]).cell(key)
        self.comma = sheet.delimiter == ";"

    @cached_property
    def mark(self) -> str | None:
        own = "." if self.sheet.delimiter == "," else None
        return spelling.decimal_mark(it for _, row in self.body for it in row if isinstance(it, str)) or own

    @staticmethod
    def find(sheet: Sheet, names: Names, needed: Sequence[Sequence[str]], timeline: Timeline) -> "Table | None":
        """Under the first row that has one column of each group of `needed`."""
        return next(Table.each(sheet, names, needed, timeline), None)

    @staticmethod
    def each(sheet: Sheet, names: Names, needed: Sequence[Sequence[str]], timeline: Timeline) -> "Iterator[Table]":
        for at, (_, row) in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
            if not any(map(columns(row, names, timeline.titles).keys().isdisjoint, needed)):
                yield Table(sheet, at, names, timeline)

    @staticmethod
    def lacking(sheets: Sequence[Sheet], names: Names, needed: Sequence[Sequence[str]], timeline: Timeline) -> str:
        """In words, what the row that comes nearest to a header lacks."""
        headers = [set(columns(row, names, timeline.titles)) for it in sheets for _, row in it.rows[:MOST_TITLE_ROWS]]
        missing = min(
            ([group[0] for group in needed if keys.isdisjoint(group)] for keys in headers or [set()]), key=len
        )
        return (
            f"no header has the columns {', '.join(it[0] for it in needed)}; add or rename {' and '.join(missing)}, "
            f"or say which it is, as in --column {missing[0]}=TITLE"
        )

    def __iter__(self) -> Iterator[Row]:
        for number, cells in self.body:
            # A printed report repeats its header on each page.
            if cells not in self._repeated:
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

    def largest(self, key: str) -> float:
        if key not in self._largest:
            self._largest[key] = max((row.measure(key) or 0.0 for row in self), default=0.0)
        return self._largest[key]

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

    def add_as(self, key: str, other: str) -> None:
        """The column of `other` takes this key, or becomes a rival of the one that has it."""
        self.use(other)
        column = self.columns.pop(other)
        self.columns[f"{key}:{column.place}" if key in self.columns else key] = column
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
    def dated(self) -> set[str]:
        """The keys of the columns of a job's own moments in which there is a date."""
        return {key for key in OF_WORK if any(row.has_date(key) for row in self)}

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
