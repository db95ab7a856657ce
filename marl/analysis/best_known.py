"""The best known makespans of benchmark files, from a `best_known.csv` beside them or in a folder above."""

import math
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from envs.files.sheets.listing import read_listing
from envs.files.sheets.spelling import folded
from envs.files.text import blamed_on
from envs.model.instance import Instance

# A file may be listed once for each way to read it. These words of its `kind` name the constraints of one.
_LINKS = {"blocking": "block", "no_wait": "wait"}
_COLUMNS = {"file": "file", "kind": "kind", "upper_bound": "upper bound,ub", "best_known": "best known"}
_VALUES = "upper_bound", "best_known"


class Bound(NamedTuple):
    file: Path
    kind: str
    makespan: float


def read_bounds(path: Path) -> list[Bound]:
    found = []
    with blamed_on(path):
        for row in read_listing(path, _COLUMNS, [["file"], _VALUES]):
            row.require("file")
            if not (value := next(filter(None, map(row.number, _VALUES)), None)):
                raise row.fault("needs a number above 0 in `upper_bound` or `best_known`; add it, or remove the row")
            file = path.parent / str(row.name("file")).replace("\\", "/")
            found.append(Bound(file, folded(row.name("kind") or ""), value))
    return found


class BestKnown:
    def __init__(self) -> None:
        self._by_file = cache(_by_file)

    def __call__(self, file: Path, instance: Instance) -> float:
        """NaN unless the nearest list that has the file gives it one value."""
        lists = (self._by_file(folder / "best_known.csv") for folder in file.resolve().parents)
        bounds = next((it[file.resolve()] for it in lists if file.resolve() in it), [])
        has = instance.constraints()
        values = {
            it.makespan
            for it in bounds
            if not it.kind or all((word in it.kind) == (link in has) for link, word in _LINKS.items())
        }
        return values.pop() if len(values) == 1 else math.nan


def _by_file(path: Path) -> dict[Path, list[Bound]]:
    found = defaultdict(list)
    for bound in read_bounds(path) if path.is_file() else []:
        found[bound.file.resolve()].append(bound)
    return dict(found)
