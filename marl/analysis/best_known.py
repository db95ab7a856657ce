"""The best known makespans of benchmark files, from a `best_known.csv` beside them or in a folder above."""

import math
import re
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from envs.errors import InputError, shown
from envs.files.sheets.listing import read_listing
from envs.files.sheets.spelling import folded
from envs.files.text import blamed_on
from envs.model.instance import Instance

# A file may be listed once for each way to read it. These words of its `kind` name the constraints of one.
_LINKS = {"blocking": r"(?<!non)(?<!non.)block", "no_wait": r"no.?wait"}
_COLUMNS = {"file": "file", "kind": "kind", "upper_bound": "upper bound,ub", "best_known": "best known"}
_VALUES = "upper_bound", "best_known"


class Bound(NamedTuple):
    file: Path
    kind: str
    makespan: float

    def links(self) -> set[str]:
        return {link for link, words in _LINKS.items() if re.search(words, self.kind)}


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
        """From the nearest list that has the file. NaN if there is none, or it has only other kinds of shop."""
        file, links = file.resolve(), _LINKS.keys() & instance.constraints()
        for path in (folder / "best_known.csv" for folder in file.parents):
            if bounds := self._by_file(path).get(file):
                values = sorted({it.makespan for it in bounds if not it.kind or it.links() == links})
                if len(values) > 1:
                    raise InputError(
                        f"{path}: has both {values[0]:g} and {values[1]:g} for {shown(file.name)}; keep one"
                    )
                return values[0] if values else math.nan
        return math.nan


def _by_file(path: Path) -> dict[Path, list[Bound]]:
    found = defaultdict(list)
    for bound in read_bounds(path) if path.is_file() else []:
        found[bound.file.resolve()].append(bound)
    return dict(found)
