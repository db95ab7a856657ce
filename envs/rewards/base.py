"""A reward has an entry for each objective. Ours is the fall in an estimate of that objective's final value."""

import numpy as np

from envs.model.objectives import OBJECTIVES, SIGNS
from envs.plugins.registry import register
from envs.sim.records import Shop

# For training, rewards are scaled as if every instance had this many operations, so one decision matters alike in all.
TYPICAL_OPERATIONS = 64


@register("reward", "estimate")
class Reward:
    """The fall in an estimate of each objective, over that objective's scale."""

    def __init__(self, size: int) -> None:
        self.levels, self.scales = np.zeros((size, len(OBJECTIVES))), np.ones((size, len(OBJECTIVES)))

    def start(self, batch: Shop, stats: np.ndarray, b: int) -> None:
        self.levels[b], self.scales[b] = self.read(batch, stats, np.array([b]))[0], stats["scales"][b]

    def taking(self, batch: Shop, rows: np.ndarray, shown_offers: np.ndarray, pairs: np.ndarray) -> None:
        """Told of the chosen pairs before they are committed."""

    def pay(self, batch: Shop, stats: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """[row, objective]"""
        before, after = self.levels[rows], self.read(batch, stats, rows)
        self.levels[rows] = after
        return SIGNS * (before - after) / self.scales[rows]

    def read(self, batch: Shop, stats: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """[row, objective]: the levels whose change is paid."""
        return stats["estimates"][rows]

    def training_gain(self, operations: np.ndarray) -> np.ndarray:
        return operations / TYPICAL_OPERATIONS
