"""What the user wants, where only the objective agent sees it, and the mixes of objectives that it can set."""

from typing import NamedTuple

import numpy as np

from envs.model.objectives import ENERGY, MAKESPAN, OBJECTIVES, SIGNS, TARDINESS, UTILIZATION
from envs.observation.cache import FeatureCache

# The agent's action for the user's own weights. Those before it favour the main objective, and those after it the rest.
AS_WISHED = 2
# The columns that end a graph's shop row: the user's weights, whether there is a limit, and the slack under it.
WISH = len(OBJECTIVES) + 2
WISHED_WEIGHTS, HAS_LIMIT = slice(-WISH, -2), -2
# A miss costs so much, and so much more for each scale of overrun. The most that energy can gain is about 0.3.
_MISS, _OVERRUN = 0.4, 2.0
# The slack that the agent sees is in these shares of the limit, since the objective's scale counts jobs yet to come.
_SLACK_UNIT, _MOST_SLACK = 0.25, 4.0


class Bound(NamedTuple):
    objective: int
    most: float
    """Signed, so that less is better."""


def mixes(weights: np.ndarray, main: int) -> np.ndarray:
    """[action, objective]: from all the weight on the main objective, through `weights`, to none."""
    alone = np.eye(len(OBJECTIVES))[main]
    rest = weights * (1 - alone)
    rest = rest / rest.sum() if rest.any() else alone
    return np.array([alone, (alone + weights) / 2, weights, (weights + rest) / 2, rest])


def _of_released_jobs(cache: FeatureCache, rows: np.ndarray) -> np.ndarray:
    """The estimates, less what they tell of jobs yet to come. That of utilization cannot be parted from it: NaN."""
    stats, seen, whole = cache.stats[rows, 0], cache.seen[rows, 0], cache.whole[rows, 0]
    known = stats["estimates"].copy()
    known[:, MAKESPAN], known[:, UTILIZATION] = stats["end"], np.nan
    known[:, TARDINESS] -= whole["tardiness"] - seen["tardiness"]
    known[:, ENERGY] -= whole["least_energy"] - seen["least_energy"]
    return known


class Wishes:
    """One for each row of a batch. The main objective is the limited one, or else the first that has any weight."""

    def __init__(self, size: int) -> None:
        self.mixes = np.zeros((size, len(OBJECTIVES), len(OBJECTIVES)))
        self.main, self.most = np.zeros(size, int), np.full(size, np.inf)

    def make(self, b: int, weights: np.ndarray, bound: Bound | None) -> None:
        self.main[b], self.most[b] = bound or ((weights > 0).argmax(), np.inf)
        self.mixes[b] = mixes(weights, self.main[b])

    def seen(self, cache: FeatureCache, rows: np.ndarray) -> np.ndarray:
        """[row, WISH]"""
        limited = self.most[rows] < np.inf
        unit = _SLACK_UNIT * np.where(limited, abs(self.most[rows]) + 1e-6, 1)
        slack = np.arcsinh(self._slack(_of_released_jobs(cache, rows), rows) / unit).clip(-_MOST_SLACK, _MOST_SLACK)
        slack = np.where(limited, np.nan_to_num(slack), 0)
        return np.column_stack([self.mixes[rows, AS_WISHED], limited, slack]).astype(np.float32)

    def paid(self, rewards: np.ndarray, stats: np.ndarray, rows: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """The objective agent's rewards. In a limited objective it gains nothing, and loses for a miss at the end."""
        own, slack = rewards.copy(), self._slack(stats["estimates"][rows], rows)
        overrun = (-slack / stats["scales"][rows, self.main[rows]]).clip(min=0)
        limited = np.flatnonzero(self.most[rows] < np.inf)
        own[limited, self.main[rows[limited]]] = -(ended * (_MISS * (overrun > 0) + _OVERRUN * overrun))[limited]
        return own

    def _slack(self, estimates: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.most[rows] - (SIGNS * estimates)[np.arange(len(rows)), self.main[rows]]
