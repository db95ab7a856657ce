"""A table that is no part of a shop, such as a list of bounds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from envs.errors import InputError
from envs.files.sheets.cells import read_sheets
from envs.files.sheets.columns import Names
from envs.files.sheets.shared import Timeline
from envs.files.sheets.table import Table
from envs.files.text import blamed_on, read_bytes


def read_listing(path: Path, names: Names, needed: Sequence[Sequence[str]]) -> Table:
    """The first table that has one column of each group of `needed`. Its names are taken as they stand."""
    for sheet in read_sheets(read_bytes(path)):
        if table := Table.find(sheet, names, needed, Timeline(verbatim=True)):
            return table
    wanted = ", and ".join(" or ".join(f"`{it}`" for it in group) for group in needed)
    raise InputError(f"no header has the columns {wanted}; add or rename them")


def read_rows(path: Path, texts: Sequence[str], numbers: Sequence[str]) -> list[dict[str, Any]]:
    """Every row has all of these columns."""
    keys, found = [*texts, *numbers], []
    with blamed_on(path):
        for row in read_listing(path, {it: it.replace("_", " ") for it in keys}, [[it] for it in keys]):
            row.require(*keys)
            found.append({it: row.name(it) if it in texts else row.number(it) for it in keys})
    return found
