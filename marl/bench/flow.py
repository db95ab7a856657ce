"""Flow shops and tightly linked job shops, against their best known makespans."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from envs.errors import InputError
from envs.files import instance_files, load_instance
from envs.files.folders import warn_of_unused
from envs.files.text import blamed_on, read_text
from envs.model.instance import Instance
from marl.bench.contest import Contestant

# Words of the column `kind`, and what they make of the name that `solve --as` takes.
_SHOPS = {"distributed": "distributed_flow_shop", "flow shop": "flow_shop", "job shop": "job_shop"}
_LINKS = {"block": "blocking_", "no_wait": "no_wait_", "no-wait": "no_wait_"}


def gaps(contestants: Sequence[Contestant], root: Path) -> Iterator[list[object]]:
    """A row for each kind of shop in `best_known.csv`: its files, and each method's mean gap."""
    for kind, listed in _listed(root / "best_known.csv").items():
        found = [[it.front(instance, ["makespan"])[0, 0] / best - 1 for it in contestants] for instance, best in listed]
        yield [kind, len(listed), *(f"{gap:.2%}" for gap in np.mean(found, 0))]


def _listed(path: Path) -> dict[str, list[tuple[Instance, float]]]:
    found, unlisted = defaultdict(list), set(instance_files(path.parent))
    with blamed_on(path):
        rows = csv.DictReader(read_text(path).splitlines())
        for row in rows:
            try:
                words, file, best = row["kind"].replace("_shop", " shop"), row["file"], float(row["best_known"])
                kind = next((it for word, it in _LINKS.items() if word in words), "")
                kind += next(it for word, it in _SHOPS.items() if word in words)
            except (KeyError, TypeError, ValueError, AttributeError, StopIteration):
                raise InputError(
                    f"line {rows.line_num}: needs a `file`, its `kind` of shop and a `best_known`; add them"
                ) from None
            found[kind].append((load_instance(path.parent / file, kind), best))
            unlisted.discard(path.parent / file)
    warn_of_unused(path.parent, sorted(unlisted), f"have no row in {path.name}")
    return found
