"""The reward that a config names: a compiled one for a whole batch, or a user's function of one step."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from envs.errors import shown
from envs.model.objectives import OBJECTIVES
from envs.plugins.choice import Choice
from envs.rewards.base import Reward
from envs.sim.pairs import Pairs, described
from envs.sim.records import DONE, Shop


class Step(NamedTuple):
    """What one decision did, as a reward plug-in sees it. Each dict has all five objectives."""

    reward: dict[str, float]
    """The built-in reward in each objective."""
    before: dict[str, float]
    """The estimate of each objective before the decision."""
    after: dict[str, float]
    """The estimate after it, which is the true value once the episode is done."""
    scales: dict[str, float]
    """The scale of each objective on this instance."""
    weights: dict[str, float]
    """The user's weights in this episode; or under an objective agent that steers, its present mix."""
    pair: Pairs
    """The pair that was taken, with one number in each field."""
    done: bool
    """Whether this was the last decision."""


class RewardChoice(Choice):
    kind: ClassVar = "reward"

    @property
    def covers(self) -> tuple[str, ...]:
        return self.component.traits["covers"]

    def build(self, size: int) -> Reward:
        target = self.component.target
        return target(size) if isinstance(target, type) and issubclass(target, Reward) else _Stepwise(size, self)


class _Stepwise(Reward):
    def __init__(self, size: int, choice: RewardChoice) -> None:
        super().__init__(size)
        self.component, self.options = choice.component, choice.options

    def taking(self, batch: Shop, rows: np.ndarray, shown_offers: np.ndarray, pairs: np.ndarray) -> None:
        self.taken = described(batch, rows, shown_offers[rows, pairs])[list(Pairs._fields)].tolist()

    def pay(self, batch: Shop, stats: np.ndarray, rows: np.ndarray) -> np.ndarray:
        before, rewards = self.levels[rows], super().pay(batch, stats, rows)
        tables = np.stack([rewards, before, self.levels[rows], self.scales[rows], stats["weights"][rows]], 1).tolist()
        function, done = self.component.bound(self.options), (batch.state["status"][rows, 0] == DONE).tolist()
        for i, table in enumerate(tables):
            named: list[Any] = [dict(zip(OBJECTIVES, values, strict=True)) for values in table]
            rewards[i] = self._checked(function(Step._make([*named, Pairs(*self.taken[i]), done[i]])))
        return rewards

    def _checked(self, result: Any) -> list[float]:
        """One number goes to every objective, and so once to any weighted sum of them."""
        by_name = result if isinstance(result, Mapping) else dict.fromkeys(OBJECTIVES, result)
        numbers = all(isinstance(it, int | float | np.number) and math.isfinite(it) for it in by_name.values())
        if not numbers or not by_name.keys() <= set(OBJECTIVES):
            raise self.component.wrong(shown(result), "a finite number, or a dict of them by objective")
        return [by_name.get(name, 0.0) for name in OBJECTIVES]
