"""The tables that come with a routing table: other sheets of its workbook, and files beside it."""

import os
import re
import time
from bisect import bisect_left
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from envs.errors import InputError, shown
from envs.files.sheets import names
from envs.files.sheets.cells import Cell, Sheet, read_sheets
from envs.files.sheets.columns import TO_IGNORE, is_ignored, words
from envs.files.sheets.shared import Timeline
from envs.files.sheets.table import Table
from envs.files.text import blamed_on, plain_name, read_bytes

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
_TABLE = re.compile(rf"(.+)({'|'.join(map(re.escape, SUFFIXES))})(\.gz)?", re.S)
_ROWS_TO_TELL_BY = 30
_SETTLED_SECONDS = 2
_NAME_IT = "`closures`, `shifts`, `setups` or `machines`"


def further_files(path: Path) -> list[Path]:
    """Those that add to `NAME.csv` or `NAME_routing.csv`, such as `NAME.calendar.csv` or `NAME_setups.csv`."""
    return [file for file, rest in _beside(path).items() if names.role(rest) or _holds_orders(file, rest)]


def _holds_orders(file: Path, rest: str) -> bool:
    """A routing table of its own may have such a name too."""
    if not names.ORDERS_NAMED.fullmatch(rest):
        return False
    with suppress(InputError):
        return not any(_has(it, names.ROUTING, [["job"], ["machine"]]) for it in read_sheets(read_bytes(file)))
    return True


def further_sheets(path: Path, encoding: str | None) -> tuple[list[tuple[str, Sheet]], list[str]]:
    """Each file's table after its role, and the names of the tables that were left out since they have none."""
    found, left_out = [], []
    for file, rest in _beside(path).items():
        if role := names.role(rest) or "orders" * _holds_orders(file, rest):
            with blamed_on(file.name):
                found += [(role, it._replace(name=file.name)) for it in read_sheets(read_bytes(file), encoding)[:1]]
            continue
        sheets = []
        with suppress(InputError):
            sheets = read_sheets(read_bytes(file), encoding)
        if any(_has(it, names.ROUTING, [["job"], ["machine"]]) for it in sheets):
            continue  # Another shop, or a schedule.
        if sheets and (what := _seems(sheets[0]._replace(name=rest), is_file=True)):
            named = re.search("`(.+?)`", what[1])
            example = f", as in {_stem(path)}.{named[1]}{file.suffix}" if named else ""
            raise InputError(
                f"{shown(file.name)} lies beside it and seems to hold {what[0]}, but its name does not tie it to this "
                f"shop. If it is this shop's, {what[1]}{example}; if not, move it to another folder"
            )
        left_out.append(file.name)
    return found, left_out


def require_idle(sheet: Sheet) -> None:
    """A sheet that is not read must not seem to be a part of the shop."""
    if not sheet.hidden and (what := _seems(sheet)):
        raise InputError(
            f"sheet {shown(sheet.name)} seems to hold {what[0]}, and would not be read; {what[1]}, "
            f"or to leave it out, {TO_IGNORE}"
        )


def _seems(sheet: Sheet, is_file: bool = False) -> tuple[str, str] | None:
    """What its header suggests, and how to have that read."""
    if _has(sheet, names.ROUTING, names.ROUTING_NEEDS):
        return "more routings", "put all routings in one table"
    if _has(sheet, names.ROUTING, [["job"], ["machine"]]):
        return None  # A schedule.
    if _has(sheet, names.ROUTING, names.ORDERS_NEEDS):
        return "orders", "name it `orders`"
    has_dates = any(_is_date(it) for _, row in sheet.rows[:_ROWS_TO_TELL_BY] for it in row)
    if (
        _has(sheet, names.CALENDAR, [["from"], ["to"]])
        or _has(sheet, names.CALENDAR, [["machine"], ["date", "days", "from"]])
        or (has_dates and (is_file or _has(sheet, names.CALENDAR, [["machine"]])))
        or any(names.role(it) in ("calendar", "shifts", "closures", "setups") for it in words(sheet.name))
    ):
        return "a calendar or setups", f"name it {_NAME_IT}"
    if _has(sheet, names.MACHINES, [["machine"], ["factory", *names.POWERS]]):
        return "data of machines", f"name it {_NAME_IT}"
    return None


def _is_date(cell: Cell) -> bool:
    return isinstance(cell, datetime) or bool(isinstance(cell, str) and re.match(r"[0-9]+([-./])[0-9]+\1[0-9]+", cell))


def _has(sheet: Sheet, columns: dict[str, str], needed: list[list[str]]) -> bool:
    table = Table.find(sheet, columns, needed, Timeline(verbatim=True))
    return bool(table and table.body)


def _stem(path: Path) -> str:
    return re.sub(rf"(?i)[-._ ]({names.ROUTING_NAMED})$", "", plain_name(path).stem)


@lru_cache(maxsize=2**16)
def _is_a_role(name: str) -> bool:
    table = _TABLE.fullmatch(name.lower())
    return bool(table and (names.role(table[1]) or names.ORDERS_NAMED.fullmatch(table[1])))


def _neighbours(folder: Path, stem: str) -> list[str]:
    """The names that begin with `stem`, or are a role's. The thousands of tables of one folder share its listing."""
    status, now = folder.stat(), time.time()
    # A folder's time is coarse, so one that has just changed may change again unseen. Some mounts keep no such time.
    is_settled = now - status.st_mtime > _SETTLED_SECONDS
    version = status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns, int(now)
    listed, roles = (_listing if is_settled else _listing.__wrapped__)(folder.absolute(), version)
    first, stop = (bisect_left(listed, it, key=str.lower) for it in (stem, stem + chr(0x10FFFF)))
    return sorted({*listed[first:stop], *roles})


@lru_cache(maxsize=4)
def _listing(folder: Path, version: object) -> tuple[list[str], list[str]]:
    listed = sorted(os.listdir(folder), key=str.lower)  # noqa: PTH208
    return listed, [it for it in listed if _is_a_role(it)]


def _beside(path: Path) -> dict[Path, str]:
    """The tables whose names begin as this one's does, with the rest of each name, and those named for a role alone.

    The latter are a shop's own only if its routing table is named so too.
    """
    if plain_name(path).suffix.lower() not in SUFFIXES or not path.parent.is_dir():
        return {}
    stem, found = _stem(path).lower(), {}
    for name in _neighbours(path.parent, stem):
        table = _TABLE.fullmatch(name.lower())
        if not table or name == path.name or is_ignored(name):
            continue
        if table[1].startswith(stem) and (rest := re.fullmatch("[-._ ]+(.+)", table[1][len(stem) :])):
            found[path.with_name(name)] = rest[1]
        elif _is_a_role(name):
            found[path.with_name(name)] = table[1] if re.fullmatch(names.ROUTING_NAMED, stem) else ""
    # `shop_2.calendar.csv` is of `shop_2.csv`, and not of `shop.csv`.
    others = [_stem(it).lower() for it, rest in found.items() if rest and not names.role(rest)]
    owned = tuple(other + mark for other in others if other != stem for mark in "-._ ")
    return {
        it: rest for it, rest in found.items() if names.role(rest) or not plain_name(it).stem.lower().startswith(owned)
    }
