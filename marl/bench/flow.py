"""Flow shops and tightly linked job shops, against their best known makespans."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from envs.errors import InputError, shown
from envs.files import instance_files, load_instance
from envs.files.folders import warn_of_unused
from envs.model.instance import Instance
from marl.analysis.best_known import read_bounds
from marl.bench.contest import Contestant

# Words of the column `kind`, and what they make of the name that `solve --as` takes.
_SHOPS = {"distributed": "distributed_flow_shop", "flow shop": "flow_shop", "job shop": "job_shop"}


def gaps(contestants: Sequence[Contestant], root: Path) -> Iterator[list[object]]:
    """A row for each kind of shop in `best_known.csv`: its files, and each method's mean gap."""
    for kind, listed in _listed(root / "best_known.csv").items():
        found = [[it.front(instance, ["makespan"])[0, 0] / best - 1 for it in contestants] for instance, best in listed]
        yield [kind, len(listed), *(f"{gap:.2%}" for gap in np.mean(found, 0))]


def _listed(path: Path) -> dict[str, list[tuple[Instance, float]]]:
    found, unlisted = defaultdict(list), set(instance_files(path.parent))
    for bound in read_bounds(path):
        file, written, best = bound
        words = written.replace("_shop", " shop")
        if not (kind := next((it for word, it in _SHOPS.items() if word in words), None)):
            raise InputError(f"{path}: {shown(written)} is no kind of shop; name a flow shop or a job shop in `kind`")
        kind = "_".join([*sorted(bound.links()), kind])
        found[kind].append((load_instance(file, kind), best))
        unlisted.discard(file)
    warn_of_unused(path.parent, sorted(unlisted), f"have no row in {path.name}")
    return found
