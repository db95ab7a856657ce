"""The objectives: their names, their directions, and users' weights on them."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, get_args

import numpy as np

from envs.errors import InputError, shown, suggest

Objective = Literal["makespan", "tardiness", "energy", "utilization", "workload_std"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
MAKESPAN, TARDINESS, ENERGY, UTILIZATION, WORKLOAD_STD = range(len(OBJECTIVES))
# Multiplied by its sign, every objective is minimised.
SIGNS = np.array([-1.0 if name == "utilization" else 1.0 for name in OBJECTIVES])
# Kernels and networks know only those five. `solve` reaches each of these through one of them.
STAND_INS = {"flow_time": "tardiness", "late_jobs": "tardiness"}
AnyObjective = Literal["makespan", "tardiness", "energy", "utilization", "workload_std", "flow_time", "late_jobs"]


def stand_in(name: str) -> str:
    return STAND_INS.get(name, name)


def objective_names(names: Sequence[str], solving: bool = False) -> list[str]:
    """The names, if they are distinct objectives. Only when `solving` may they need a stand-in."""
    if isinstance(names, str):
        names = [names]
    for name in names:
        if name not in (known := get_args(AnyObjective)):
            raise InputError(f"unknown objective {shown(name)}; {suggest(name, known)}")
        if name in STAND_INS and not solving:
            raise InputError(f"only `solve` and `check` take the objective {name}; name {STAND_INS[name]} in its place")
    if not names or len(set(names)) < len(names):
        raise InputError(f"objectives are {shown(list(names))}; name at least one, and each only once")
    return list(names)


def columns(names: Sequence[str]) -> list[int]:
    """Where the named objectives stand in arrays that hold all five."""
    return [OBJECTIVES.index(name) for name in objective_names(names)]


def signs(names: Sequence[str]) -> np.ndarray:
    return SIGNS[[OBJECTIVES.index(stand_in(name)) for name in names]]


def require_weights(names: Sequence[str], weights: Sequence[float]) -> None:
    if len(weights) != len(names):
        raise InputError(f"{len(weights)} weights for the objectives {', '.join(names)}; give one for each")
    if not all(not isinstance(w, str) and math.isfinite(w) and w >= 0 for w in weights) or not max(weights) > 0:
        raise InputError(f"weights are {shown(list(weights))}; give numbers of 0 or more, at least one above 0")


def weight_vector(names: Sequence[str], weights: Sequence[float]) -> np.ndarray:
    """Weights on the named objectives, as five weights that sum to 1."""
    require_weights(names, weights)
    vector = np.zeros(len(OBJECTIVES))
    vector[columns(names)] = np.divide(weights, max(weights))
    return vector / vector.sum()


def spread_weights(names: Sequence[str]) -> np.ndarray:
    """An even grid of weight vectors: 11 for two objectives, 15 for three, 20 for four, 15 for five."""
    parts = {1: 1, 2: 10, 3: 4, 4: 3}.get(len(objective_names(names)), 2)
    grid = [point for point in np.ndindex(*[parts + 1] * len(names)) if sum(point) == parts]
    return np.array([weight_vector(names, point) for point in reversed(grid)])


def draw_weights(names: Sequence[str], rng: np.random.Generator) -> np.ndarray:
    """Weights for one training episode. Users ask most for a single objective, and most of all for the first."""
    draw = rng.random()
    if draw < 0.45:
        return weight_vector(names[:1], [1.0])
    if draw < 0.6:
        return weight_vector([names[int(rng.integers(min(1, len(names) - 1), len(names)))]], [1.0])
    return weight_vector(names, list(rng.dirichlet(np.ones(len(names)))))


def non_dominated(scores: Sequence[Mapping[str, float]], names: Sequence[str]) -> list[int]:
    """Indices of the Pareto front, best first objective first. Of equal points the earliest stays."""
    import moocore

    points = np.array([[score[name] for name in names] for score in scores]) * signs(names)
    # Rounded, so that the order of a sum does not make two equal schedules differ. Tiny values keep six digits.
    points = (points / 10 ** np.ceil(np.log10(np.abs(points).max(0).clip(1e-6, 1)))).round(6)
    keep = [int(points.argmin())] if len(names) == 1 else np.flatnonzero(moocore.is_nondominated(points)).tolist()
    return sorted(keep, key=lambda i: tuple(points[i]))
