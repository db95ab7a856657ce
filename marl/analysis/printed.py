"""The fronts that a paper prints, from a `published_fronts.csv`."""

from collections import defaultdict
from pathlib import Path

from envs.files.sheets.listing import read_rows

PRINTED_FRONTS = "published_fronts.csv"
# Printed objectives are rounded to this.
ROUNDING = 0.005


def printed_fronts(folder: Path, method: str | None = None) -> dict[str, list[tuple[float, float]]]:
    """For each instance, the makespans and energies of one method, or of all."""
    points = defaultdict(list)
    for row in read_rows(folder / PRINTED_FRONTS, ["instance", *["method"] * bool(method)], ["makespan", "energy"]):
        if row.get("method") == method:
            points[row["instance"]].append((row["makespan"], row["energy"]))
    return dict(points)
