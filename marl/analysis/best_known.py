"""The best known makespans of benchmark files, from a `best_known.csv` beside them or in a folder above."""

import csv
import math
from collections import defaultdict
from functools import cache
from pathlib import Path

from envs.errors import InputError
from envs.files.text import blamed_on, read_text
from envs.model.instance import Instance

# A file may be listed once for each way to read it. These words of its `kind` name the constraints of one.
_LINKS = {"blocking": "block", "no_wait": "wait"}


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
        rows = csv.DictReader(read_text(path).splitlines() if path.is_file() else [])
        for row in rows:
            try:
                file, value = row["file"].strip(), float(row.get("upper_bound") or row["best_known"])
            except (KeyError, TypeError, ValueError, AttributeError):
                file, value = "", 0.0
            if not 0 < value < math.inf:
                wanted = "needs `file`, and a number above 0 in `upper_bound` or `best_known`"
                raise InputError(f"line {rows.line_num}: {wanted}; add them")
            found[(path.parent / file).resolve()].append((row.get("kind") or "", value))
    return dict(found)
