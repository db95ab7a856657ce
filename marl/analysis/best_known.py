"""The best known makespans of benchmark files, from a `best_known.csv` beside them or in a folder above."""

import math
from collections import defaultdict
from functools import cache
from pathlib import Path

from envs.files.sheets.listing import read_listing
from envs.files.sheets.spelling import folded
from envs.files.text import blamed_on
from envs.model.instance import Instance

# A file may be listed once for each way to read it. These words of its `kind` name the constraints of one.
_LINKS = {"blocking": "block", "no_wait": "wait"}
_COLUMNS = {"file": "file", "kind": "kind", "upper_bound": "upper bound,ub", "best_known": "best known"}
_VALUES = "upper_bound", "best_known"


class BestKnown:
    def __init__(self) -> None:
        self._listed = cache(_listed)

    def __call__(self, file: Path, instance: Instance) -> float:
        """NaN unless the nearest list that has the file gives it one value."""
        lists = (self._listed(folder / "best_known.csv") for folder in file.resolve().parents)
        rows = next((it[file.resolve()] for it in lists if file.resolve() in it), [])
        has = instance.constraints()
        values = {
            value
            for kind, value in rows
            if not kind or all((word in kind) == (link in has) for link, word in _LINKS.items())
        }
        return values.pop() if len(values) == 1 else math.nan


def _listed(path: Path) -> dict[Path, list[tuple[str, float]]]:
    found = defaultdict(list)
    with blamed_on(path):
        for row in read_listing(path, _COLUMNS, [["file"], _VALUES]) if path.is_file() else []:
            row.require("file")
            if not (value := next(filter(None, map(row.number, _VALUES)), None)):
                raise row.fault("needs a number above 0 in `upper_bound` or `best_known`; add it, or remove the row")
            file = path.parent / str(row.name("file")).replace("\\", "/")
            found[file.resolve()].append((folded(row.name("kind") or ""), value))
    return dict(found)
