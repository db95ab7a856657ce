"""Reading and writing instances and results."""

import gc
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from envs.errors import InputError, InputWarning, shown, suggest
from envs.files import sheets
from envs.files.atomic import write_text
from envs.files.benchmarks import parse_benchmarks
from envs.files.benchmarks.arrays import is_arrays, parse_arrays, parse_matrices
from envs.files.benchmarks.kinds import require_kind, require_of_kind
from envs.files.folders import files_of
from envs.files.json_text import format_json, parse_json
from envs.files.reading import Reading
from envs.files.sheets.cells import is_workbook
from envs.files.sheets.results import read_result
from envs.files.sheets.shared import Timeline
from envs.files.text import blamed_on, decode, plain_name, read_bytes
from envs.files.yaml_text import parse_yaml
from envs.model.instance import Instance
from envs.model.schedule import Result, Schedule, Task, as_result
from envs.model.validation import build

CASES = Path(__file__).parent.parent / "cases"
READING_OPTIONS = ("kind", "unit", "dates", "start", "encoding", "columns")


class Loaded(NamedTuple):
    instance: Instance
    stem: str
    """The file's, and the instance's number if the file holds several."""
    reading: Reading


def locate(source: str | Path) -> Path:
    """The file that a path, or `case:NAME` for a case study that ships, stands for."""
    if not str(source).startswith("case:"):
        return Path(source)
    name, known = str(source).removeprefix("case:"), sorted(path.stem for path in CASES.glob("*.json"))
    if name not in known:
        raise InputError(f"unknown case {shown(name)}; {suggest(name, known)}")
    return CASES / f"{name}.json"


def load_instance(
    source: str | Path,
    kind: str | None = None,
    *,
    number: int | None = None,
    unit: str | None = None,
    dates: str | None = None,
    start: str | float | datetime | None = None,
    encoding: str | None = None,
    columns: sheets.Meanings | None = None,
) -> Instance:
    """Read an instance. One without a name takes the file's. It warns of columns and sheets that it does not read.

    Args:
        source: A file of JSON, YAML, CSV, TSV, xlsx, npy, npz or benchmark text, perhaps in gzip; or `case:NAME`.
        kind: How to read benchmark text or a matrix, as `solve --as` has it. By default its content tells.
        number: Which to take of several instances in one file, counted from 1.
        unit: That of a table's durations, where its header states none: `seconds`, `minutes`, `hours` or `days`.
        dates: `dmy` or `mdy`, where a table's dates do not show whether the day or the month comes first.
        start: The date and time at which work can begin, or a number for a table without dates. By default, a
            table's first release.
        encoding: That of a text file, such as `cp1251`. By default its content tells.
        columns: The titles of a table's columns by their meanings, as in `{"job": "Auftrag"}`.

    Returns:
        The instance.

    Raises:
        InputError: The file cannot be read, or does not describe a shop. The message names the place.
    """
    found = load_all(source, kind, unit, dates, start, encoding, columns)
    if number not in (*range(1, len(found) + 1), *[None] * (len(found) == 1)):
        raise InputError(
            f"{source}: holds {len(found)} instance{'s' * (len(found) > 1)}; choose one with `number`, from 1"
        )
    return _with_warnings(source, found[(number or 1) - 1])


def load_instances(source: str | Path, **options: Any) -> list[Instance]:
    """Every instance of a file, or of the files in and under a folder. The options are those of `load_all`."""
    return [_with_warnings(path, it) for path in instance_files(source) for it in load_all(path, **options)]


def _with_warnings(source: str | Path, loaded: Loaded) -> Instance:
    for doubt in loaded.reading.doubts:
        warnings.warn(f"{source}: {doubt}", InputWarning, 3)
    return loaded.instance


def load_all(
    source: str | Path,
    kind: str | None = None,
    unit: str | None = None,
    dates: str | None = None,
    start: str | float | datetime | None = None,
    encoding: str | None = None,
    columns: sheets.Meanings | None = None,
) -> list[Loaded]:
    require_kind(kind)
    path, timeline = locate(source), sheets.timeline(unit, dates, start, columns)
    with blamed_on(path), _without_collector():
        readings, name = _readings(path, kind, timeline, encoding), plain_name(path)
        stems = [f"{name.stem}.{i + 1}" for i in range(len(readings))] if len(readings) > 1 else [name.stem]
        for reading, stem in zip(readings, stems, strict=True):
            if isinstance(reading.data, dict) and not reading.data.get("name"):
                reading.data["name"] = stem.encode(errors="replace").decode()
        loaded = [
            Loaded(build(Instance, it.data), stem, it._replace(data=None))
            for it, stem in zip(readings, stems, strict=True)
        ]
        if kind and not readings[0].kind:
            require_of_kind(loaded[0].instance, kind)
        return loaded


@contextmanager
def _without_collector() -> Iterator[None]:
    """It would go through all that has been read again and again, which doubles the time of a large file."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _readings(path: Path, kind: str | None, timeline: Timeline, encoding: str | None) -> list[Reading]:
    data, name = read_bytes(path), plain_name(path)
    if is_arrays(data):
        return parse_arrays(data, kind)
    text, remark = ("", "") if is_workbook(data) else decode(data, encoding)
    if _is_table(name, text, timeline):
        return [sheets.read_tables(path, data, timeline, encoding, kind)]
    if _is_document(name, text):
        found = parse_matrices(document := _document(name, text), kind) or [Reading(document)]
    else:
        found = parse_benchmarks(text, kind)
    return [it._replace(remarks=[*it.remarks, *[remark] * bool(remark)]) for it in found]


def instance_files(source: str | Path) -> list[Path]:
    """The file itself, or those in and under a folder."""
    if not (path := locate(source)).exists():
        raise InputError(f"{source}: there is no such file or folder; give one that holds instances")
    return files_of(path) if path.is_dir() else [path]


def load_result(source: str | Path, instance: Instance | None = None, *, encoding: str | None = None) -> Result:
    """Read a result.

    Args:
        source: A file that `save` or `marl solve` wrote: JSON, CSV or xlsx. A table states no objectives.
        instance: The one that was solved. A table with dates needs it.
        encoding: That of a text file. By default its content tells.

    Returns:
        The result.

    Raises:
        InputError: The file cannot be read, or holds no result.
    """
    path = Path(source)
    with blamed_on(path):
        data, name = read_bytes(path), plain_name(path)
        text = "" if is_workbook(data) else decode(data, encoding)[0]
        is_table = _is_table(name, text, Timeline())
        return build(Result, read_result(data, instance, encoding) if is_table else _document(name, text))


def save(item: Instance | Result | Schedule | list[Task], path: str | Path) -> None:
    """Write an instance or a result as JSON, whole or not at all.

    Args:
        item: The instance or the result. An environment's `schedule()` or a dispatcher's `plan()` is saved as a result.
        path: The file. Its folder is made if need be.

    Raises:
        InputError: The file cannot be written.
    """
    item = item if isinstance(item, Instance) else as_result(item)
    data = item.model_dump(mode="json", exclude_none=True, exclude_defaults=isinstance(item, Instance))
    write_text(Path(path), format_json(data))


def _is_table(path: Path, text: str, timeline: Timeline) -> bool:
    """A workbook has no text."""
    if not text or path.suffix.lower() in (".json", ".yaml", ".yml"):
        return not text
    if text.lstrip().startswith("{"):
        return False
    if path.suffix.lower() in sheets.SUFFIXES:
        return not re.fullmatch(r"[-0-9.\s]+", text)
    # A spreadsheet saves text with tabs as .txt, and a table may have any other name too.
    return (
        bool(re.search("[\t,;]", text[:2000]))
        and not _is_document(path, text)
        and sheets.is_routing(text[:4000], timeline)
    )


def _is_document(path: Path, text: str) -> bool:
    if path.suffix.lower() in (".json", ".yaml", ".yml"):
        return True
    if re.search(r"^[ \t]*(processing )?times[ \t]*:?[ \t]*\n\s*[0-9]+[ \t]+[0-9]", text, re.M | re.I):
        return False
    return (
        re.search(r"""^[ \t]*(\{|["']?(format|jobs|machines)["']?[ \t]*:[ \t]*([^\s\d]|$))""", text, re.M) is not None
    )


def _document(path: Path, text: str) -> object:
    suffix = path.suffix.lower()
    if suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip().startswith("{")):
        return parse_json(text)
    return parse_yaml(text)
