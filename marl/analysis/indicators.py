"""Indicators of a front's quality. A front is [point, objective], with every objective minimised."""

from collections.abc import Mapping, Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike

from envs.model.objectives import signs
from envs.model.schedule import Schedule

# In normalised units: a little past the worst known value, so that the ends of a front count.
REFERENCE = 1.1
NORMALISATION = (
    "On each instance, every objective is scaled to 0 at the best and 1 at the worst value in any compared front. "
    f"Hypervolume is measured from {REFERENCE} in each objective and divided by that box's volume. "
    "IGD, GD and spread are measured against the non-dominated points of all fronts together."
)
INDICATORS = ("hypervolume", "igd", "gd", "spread")


def points_of(schedules: Sequence[Schedule], objectives: Sequence[str]) -> np.ndarray:
    """[schedule, objective], signed so that less is better."""
    return np.array([list(schedule.objectives.values()) for schedule in schedules]) * signs(objectives)


def front_of(points: ArrayLike) -> np.ndarray:
    array = np.asarray(points).round(6)
    return array[moocore.is_nondominated(_plane(array))]


def hypervolume(front: np.ndarray, reference: np.ndarray) -> float:
    if front.shape[1] == 1:
        return max(0.0, float(reference[0] - front.min()))
    return float(moocore.hypervolume(front, ref=reference))


def igd(front: np.ndarray, best: np.ndarray) -> float:
    """The mean distance from each point of `best` to the nearest of `front`."""
    return float(moocore.igd(_plane(front), ref=_plane(best)))


def gd(front: np.ndarray, best: np.ndarray) -> float:
    """The mean distance from each point of `front` to the nearest of `best`."""
    return igd(best, front)


def root_gd(front: np.ndarray, best: np.ndarray) -> float:
    """Equation 29 of Luo et al.: the root of the summed squares of those distances, over the number of points."""
    return float(np.linalg.norm(np.linalg.norm(front[:, None] - best, axis=2).min(1)) / len(front))


def spread(front: np.ndarray, best: np.ndarray) -> float:
    """Equation 31 of Luo et al.: 0 for evenly spaced points that reach the ends of `best`."""
    ends = np.linalg.norm(front[front.argmin(0)] - best[best.argmin(0)], axis=1).sum()
    distances = np.linalg.norm(front[:, None] - front, axis=2) + np.diag(np.full(len(front), np.inf))
    gaps = distances.min(1) if len(front) > 1 else np.zeros(1)
    whole = ends + gaps.sum()
    return float((ends + np.abs(gaps - gaps.mean()).sum()) / whole) if whole > 0 else 0.0


def coverage(one: np.ndarray, other: np.ndarray) -> float:
    """The share of `other`'s points that a point of `one` dominates."""
    no_worse, better = (one[:, None] <= other).all(2), (one[:, None] < other).any(2)
    return float((no_worse & better).any(0).mean())


def indicators(fronts: Mapping[object, np.ndarray]) -> dict[object, dict[str, float]]:
    """Of several fronts on one instance, under NORMALISATION."""
    together = np.vstack(list(fronts.values()))
    low, span = together.min(0), np.where(np.ptp(together, axis=0) > 1e-9, np.ptp(together, axis=0), 1.0)
    together = (together - low) / span
    best, reference = together[moocore.is_nondominated(_plane(together))], np.full(together.shape[1], REFERENCE)
    return {
        name: {
            "hypervolume": hypervolume(front, reference) / reference.prod(),
            "igd": igd(front, best),
            "gd": gd(front, best),
            "root_gd": root_gd(front, best),
            "spread": spread(front, best),
        }
        for name, front in ((name, (front - low) / span) for name, front in fronts.items())
    }


def _plane(points: np.ndarray) -> np.ndarray:
    """moocore wants at least two objectives."""
    return points if points.shape[1] > 1 else np.hstack([points, np.zeros_like(points)])
