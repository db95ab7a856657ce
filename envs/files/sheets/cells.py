"""CSV, TSV and xlsx as rows of cells. No formula is ever run."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from envs.errors import InputError, shown
from envs.files.atomic import write_bytes
from envs.files.sheets.spelling import Day
from envs.files.text import decode
from envs.model import limits

Cell = str | float | datetime | timedelta | None
_Row = TypeVar("_Row", bound=Sequence[Any])
_DELIMITERS = "\t;,|"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})["']""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\b(?=[^<>]*\shidden=["'](?:1|true))[^<>]*?\sr=["']([0-9]{1,7})""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_ERROR = re.compile(r"#(N/A|NV|N/D|NAME\?|[^\W\d]{3,12}[!?]|DIV/0!|#{2,})|Err:[0-9]{3}")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Faulty(str):
    """A cell that holds no value of the user's, but an error or a formula that was never calculated."""

    problem = "is a spreadsheet's error; correct the formula that gave it"


class Uncalculated(Faulty):
    problem = "a formula with no saved value, and formulas are never run; recalculate it in a spreadsheet and save it"


class Measured(float):
    """A number whose format shows a word after it, as in `2 h`."""

    word: str


class Midnight(datetime):
    """In the format that programs give to every date, so it may well stand for a day."""


class Sheet(NamedTuple):
    name: str
    rows: list[tuple[int, list[Cell]]]
    """Those that are not empty, each with its number."""
    delimiter: str = ""
    remark: str = ""
    """On its encoding."""
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, encoding: str | None = None) -> list[Sheet]:
    if is_workbook(data):
        return _workbook(data)
    text, remark = decode(data, encoding)
    return [_delimited(text)._replace(remark=remark)]


def _delimited(text: str) -> Sheet:
    stated = re.match(r"sep=(.)\n", text)
    delimiter = stated[1] if stated else _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
    try:
        return Sheet("", list(_filled((reader.line_num, row) for row in reader))[bool(stated) :], delimiter)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; close its quotes") from None


def _delimiter(text: str) -> str:
    """The one that cuts the most of the first lines into the same number of cells."""

    def evenness(delimiter: str) -> tuple[int, int]:
        lines = re.sub(r'"[^"]*"', "", text[:20_000]).split("\n")[:50]
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max((seen, width) for width, seen in counts.items()) if counts else (0, 0)

    return max(_DELIMITERS, key=evenness)


def _within_limit(rows: Iterator[tuple[int, _Row]]) -> Iterator[tuple[int, _Row]]:
    count = 0
    for number, row in rows:
        if (count := count + max(len(row), 1)) > limits.VALUES:
            raise InputError(f"row {number}: over the limit of {limits.VALUES:,} cells; split the table")
        yield number, row


def _filled(rows: Iterator[tuple[int, Sequence[Any]]]) -> Iterator[tuple[int, list[Cell]]]:
    for number, row in _within_limit(rows):
        cells = list(map(_cell, row))
        if cells.count(None) < len(cells):
            yield number, cells


def _cell(value: Any) -> Cell:
    if type(value) is not str:
        return str(value) if isinstance(value, bool) else value
    if not (text := value.strip()):
        return None
    return Faulty(text) if text[0] in "#E" and _ERROR.fullmatch(text) else text


def _as_shown(cell: Any) -> Any:
    """A cell's format may hold a part of its meaning: a unit, a day with no time, or hours and minutes alone."""
    value = cell.value
    if isinstance(value, str):
        return Faulty(value) if cell.data_type == "e" else _unescaped(value)
    if value is None or isinstance(value, bool) or (cell.number_format == "General" and cell.data_type == "n"):
        return value
    form = re.sub(r"\[(?![hms]+\])[^]]*\]|[_*].", "", cell.number_format.split(";")[0])
    codes = _LITERAL.sub("", form).lower()
    if isinstance(value, int | float):
        literals = "".join(map("".join, _LITERAL.findall(form))).strip()
        if any(map(str.isalpha, literals)):
            (value := Measured(value)).word = literals
        return value
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    elif isinstance(value, datetime) and value.year < 1905 and not re.search("[dy]", codes):
        # 24:00 is stored as the first day of the spreadsheet's calendar.
        from openpyxl.utils.datetime import to_excel

        value = timedelta(seconds=round(86400 * to_excel(value, cell.parent.parent.epoch)))
    if isinstance(value, timedelta):
        minutes, rest = divmod(value, timedelta(minutes=1))
        return value if rest or "s" in codes or minutes < 0 else f"{minutes // 60}:{minutes % 60:02}"
    if isinstance(value, datetime) and value.time() != time():
        return value
    return (Day if "h" not in codes else Midnight if "s" in codes else datetime)(value.year, value.month, value.day)


def _workbook(data: bytes) -> list[Sheet]:
    import openpyxl

    if not data.startswith(b"PK"):
        raise InputError("is an old or locked Excel workbook; save it as .xlsx without a password, or as CSV")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(it.file_size for it in archive.infolist()) > limits.FILE_BYTES:
            raise InputError(f"unpacks to over the limit of {limits.FILE_BYTES // 2**20} MiB; split the workbook")
        with warnings.catch_warnings():
            # Of styles and extensions, which do not matter here.
            warnings.simplefilter("ignore")
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=it, keep_links=False)
                for it in (True, False)
            ]
            both = zip(*(book.worksheets for book in books), strict=True)
            visible_first = sorted(both, key=lambda pair: pair[0].sheet_state != "visible")
            stale = any(_UNCALCULATED.search(archive.read(it)) for it in archive.namelist() if "workbook.xml" in it)
            return [_sheet(values, written, stale) for values, written in visible_first]
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in the zip and XML libraries.
        raise InputError(
            f"is no Excel workbook that can be read ({shown(str(error))}); save it as .xlsx or CSV"
        ) from None


def _sheet(values: Any, written: Any, stale: bool) -> Sheet:
    # A sheet that is opened only for reading lists neither its merged cells nor its hidden rows.
    with values._get_source() as source:
        xml = source.read()
    rows = list(_within_limit(_unmerged(_filled(_stored(values, written, stale)), xml)))
    hidden_rows = frozenset(map(int, _HIDDEN_ROW.findall(xml)))
    return Sheet(values.title, rows, hidden=values.sheet_state != "visible", hidden_rows=hidden_rows)


def _stored(values: Any, written: Any, stale: bool) -> Iterator[tuple[int, Sequence[Any]]]:
    """A formula counts as the value that was saved with it.

    A program that cannot calculate saves none, or saves 0 and marks the workbook as `stale`.
    """

    def value(cell: Any, formula: Any) -> Any:
        unsaved = (cell.value is None and cell.data_type != "str") or (stale and _is_zero(cell.value))
        return Uncalculated(formula.value) if formula.data_type == "f" and unsaved else _as_shown(cell)

    for sheet in (values, written):
        sheet.reset_dimensions()
    for number, (row, formulas) in enumerate(zip(values.iter_rows(), written.iter_rows(), strict=True), 1):
        yield number, list(map(value, row, formulas))


def _is_zero(value: Any) -> bool:
    return value in (0, "0", time(), timedelta())


def _unmerged(rows: Iterator[tuple[int, list[Cell]]], xml: bytes) -> Iterator[tuple[int, list[Cell]]]:
    """A cell that is merged over several rows counts in each. A workbook stores its value only in the first."""
    from openpyxl.utils import column_index_from_string

    merges: dict[int, dict[int, int]] = defaultdict(dict)
    for letters, first, last in _MERGED.findall(xml):
        merges[int(first)][column_index_from_string(letters.decode()) - 1] = int(last)
    above: dict[int, tuple[Cell, int]] = {}
    for number, cells in rows:
        above = {k: (value, last) for k, (value, last) in above.items() if last >= number}
        for k, (value, _) in above.items():
            cells += [None] * (k + 1 - len(cells))
            cells[k] = value
        above |= {k: (cells[k], last) for k, last in merges[number].items() if k < len(cells)}
        yield number, cells


def _unescaped(text: str) -> str:
    return re.sub(r"_x(00[01][0-9A-Fa-f]|005F|FFF[EF])_", lambda found: chr(int(found[1], 16)), text)


def write_workbook(path: Path, sheets: dict[str, Sequence[Sequence[Any]]]) -> None:
    """The first row of each sheet is its header. Text stays text, also where it looks like a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = openpyxl.Workbook(write_only=True), Font(bold=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for k, column in enumerate(zip(*rows[:50], strict=True), 1):
            sheet.column_dimensions[get_column_letter(k)].width = min(40, 3 + max(len(str(it)) for it in column))
        for row in rows:
            cells = []
            for value in row:
                text = isinstance(value, str)
                cells.append(
                    cell := WriteOnlyCell(
                        sheet, _CONTROLS.sub(lambda it: f"_x{ord(it[0]):04X}_", value) if text else value
                    )
                )
                if text:
                    cell.data_type = "s"
                if row is rows[0]:
                    cell.font = bold
            sheet.append(cells)
    book.save(buffer := io.BytesIO())
    write_bytes(path, buffer.getvalue())
