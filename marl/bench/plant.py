"""A plant to measure with: machines that work two shifts on five days, and jobs in four families. Times are minutes."""

from typing import Any

import numpy as np

DAY = 24 * 60
WEEK = 7 * DAY
FAMILIES = ("A", "B", "C", "D")
STEPS = 4


def machines(count: int, closures: int = 0, until: float = 0.0) -> list[dict[str, Any]]:
    """Each also has so many closures for upkeep before `until`, which take a fiftieth of that time."""
    nights = [{"start": 0, "duration": 360, "every": DAY}, {"start": 1320, "duration": 120, "every": DAY}]
    week = [*nights, {"start": 5 * DAY, "duration": 2 * DAY, "every": WEEK}]
    setups = {a: {b: 6 + 2 * abs(i - k) for k, b in enumerate(FAMILIES) if a != b} for i, a in enumerate(FAMILIES)}
    gap = until / max(closures, 1)
    return [
        {
            "id": f"M{m + 1}",
            "family_setup": setups,
            "closed": [*week, *({"start": (i + m / count) * gap, "duration": gap / 50} for i in range(closures))],
        }
        for m in range(count)
    ]


def job(rng: np.random.Generator, number: int, n_machines: int, release: float = 0.0) -> dict[str, Any]:
    """Each step has a choice of two machines."""
    choices = rng.integers(n_machines, size=(STEPS, 1)) + np.arange(2)
    times = (rng.uniform(20, 70, (STEPS, 1)) * rng.uniform(0.8, 1.2, (STEPS, 2))).round()
    return {
        "id": f"J{number + 1}",
        "family": FAMILIES[rng.integers(len(FAMILIES))],
        "release": release,
        "due": release + round(rng.uniform(0.5, 4) * DAY),
        "operations": [
            {"times": {f"M{m % n_machines + 1}": time for m, time in zip(ms, its, strict=True)}}
            for ms, its in zip(choices.tolist(), times.tolist(), strict=True)
        ],
    }
