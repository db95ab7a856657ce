"""The rewards that agents can be paid: ours, and the papers'. Each is a vector with an entry for each objective."""

from typing import Literal

import numpy as np

from envs.objectives import MAKESPAN, OBJECTIVES, SIGNS
from envs.sim.records import Shop

RewardName = Literal["estimate", "luo", "bao", "li"]
# Which objectives each reward speaks of.
COVERS = {
    "estimate": OBJECTIVES,
    "luo": ("tardiness", "utilization", "workload_std"),
    "bao": ("makespan", "tardiness", "energy"),
    "li": ("makespan", "tardiness", "energy"),
}
# For training, rewards are scaled as if every instance had this many operations, so one decision matters alike in all.
TYPICAL_OPERATIONS = 64


class Rewards:
    """Reads a level for each objective before and after each decision, and pays for the change."""

    def __init__(self, name: RewardName, size: int) -> None:
        self.name = name
        self.levels, self.scales = np.zeros((size, len(OBJECTIVES))), np.ones((size, len(OBJECTIVES)))

    def start(self, batch: Shop, sight: np.ndarray, b: int) -> None:
        self.levels[b], self.scales[b] = self._read(batch, sight, np.array([b]))[0], sight["scales"][b]
        if self.name == "bao":
            # Each over its first estimate, unless that is 0, as tardiness may be.
            self.scales[b] = np.where(self.levels[b] > 0, self.levels[b], self.scales[b])
        elif self.name == "li":
            # The paper adds time to energy as they are. One divisor for both keeps that balance.
            self.scales[b] = self.scales[b, MAKESPAN]

    def pay(self, batch: Shop, sight: np.ndarray, rows: np.ndarray) -> np.ndarray:
        before, after = self.levels[rows], self._read(batch, sight, rows)
        self.levels[rows] = after
        if self.name != "luo":
            return SIGNS * (before - after) / self.scales[rows]
        from envs.papers.luo import signs

        # Only the objective in focus counts, whatever the weights.
        in_focus = signs(before, after)[np.arange(len(rows)), sight["focus"][rows]]
        return np.repeat(in_focus[:, None], len(OBJECTIVES), axis=1)

    def _read(self, batch: Shop, sight: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.name == "estimate":
            return sight["estimates"][rows]
        levels = np.zeros((len(rows), len(OBJECTIVES)))
        if self.name == "luo":
            from envs.papers.luo import indicators

            indicators(levels, batch, rows)
        else:
            from envs.papers.estimates import unhindered

            unhindered(levels, batch, rows, self.name == "li")
        return levels


def training_gain(name: RewardName, operations: np.ndarray) -> np.ndarray:
    return np.ones_like(operations, float) if name == "luo" else operations / TYPICAL_OPERATIONS
