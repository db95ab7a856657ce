"""A limit on one objective: within it, the others are to be as good as they can."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from envs.errors import InputError, shown
from envs.model.objectives import OBJECTIVES, SIGNS, columns, objective_names, stand_in, weight_vector
from envs.model.tolerance import slack

_MIXES = 21
_CLOSE = 1e-6


class LimitMissed(UserWarning):
    """No schedule that was found keeps the limit."""


class Limit(NamedTuple):
    name: str
    value: float
    """The most, or for utilization the least."""

    @staticmethod
    def of(given: Mapping[str, float]) -> "Limit":
        if not isinstance(given, Mapping) or len(given) != 1:
            raise InputError(f"limit is {shown(given)}; give one objective and its value, as in makespan=480")
        ((name, value),) = given.items()
        objective_names([name], solving=True)
        if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) < math.inf:
            raise InputError(f"the limit on {name} is {shown(value)}; give a number of 0 or more")
        return Limit(name, float(value))

    @property
    def column(self) -> int:
        return columns([stand_in(self.name)])[0]

    @property
    def signed(self) -> float:
        return SIGNS[self.column] * self.value

    def overrun(self, value: float | np.ndarray) -> np.ndarray:
        over = SIGNS[self.column] * np.asarray(value) - self.signed
        return np.where(over > _CLOSE + slack(self.value), over, 0.0)

    def others(self, names: Sequence[str], weights: np.ndarray | None) -> np.ndarray:
        """Five weights for what is left to optimise: the user's, or even ones. With nothing left, its own objective."""
        own = np.eye(len(OBJECTIVES))[self.column]
        even = weight_vector(names, [1.0] * len(names))
        for candidate in (even * (1 - own),) if weights is None else (weights * (1 - own), even * (1 - own)):
            if candidate.any():
                return candidate / candidate.sum()
        return own

    def mixes(self, others: np.ndarray) -> np.ndarray:
        """From all the weight on the limited objective to none."""
        own = np.eye(len(OBJECTIVES))[self.column]
        return own[None] if others[self.column] else np.linspace(own, others, _MIXES)
