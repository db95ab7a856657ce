"""How far a run has come in its budget, and what that means for its next iteration."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from marl.config.settings import Settings

# The teacher stops after so many validations in a row that found no lower held-out loss, if it has also taught
# for as long again as it took to find the least. Or frequent validations would stop it by their noise.
_PATIENCE = 3


class Phase(NamedTuple):
    """What an iteration is told."""

    weight: float | None = None  # on the first objective, if episodes are not to draw their own
    progress: float = 0.0  # the share of the phase that is spent
    lessons: float = 0  # the iterations that are the teacher's, as far as is known
    stride: float = 0.0  # the share of the phase that this iteration will probably spend


@dataclass
class Counts:
    iteration: int = 0
    operations: int = 0
    seconds: float = 0.0
    lines: int = 0
    validations: int = 0
    stage: int = 0
    weight: float | None = None
    taught: float | None = None  # the share of the budget that had gone when the last lesson was learnt
    stopped_under: float | None = None  # the budget when a callback ended the run; under another, it goes on
    least_loss: float | None = None  # on the held-out lessons
    least_at: int = 0  # the iteration
    stalled: int = 0  # validations since that

    def progress(self, settings: Settings) -> float:
        train = settings.train
        if self.stopped_under == (train.iterations or train.seconds):
            return 1.0
        if train.iterations is None:
            return min(1.0, self.seconds / train.seconds)
        return min(1.0, self.iteration / train.iterations) if train.iterations else 1.0

    def stop(self, settings: Settings) -> None:
        self.stopped_under = settings.train.iterations or settings.train.seconds

    def phase(self, settings: Settings) -> Phase:
        """Schedules, such as the learning rate's, run their course in each phase and for each weight in turn."""
        progress, lessons = self.progress(settings), self._lessons(settings)
        iterations, share = settings.train.iterations, settings.method.imitation.share
        stride = 1 / iterations if iterations else progress / max(self.iteration, 1)
        if self.iteration < lessons:
            return Phase(self.weight, min(1.0, progress / share), lessons, stride / share)
        start = 0.0 if self.stage else self.taught or 0.0
        spent = progress * len(settings.stage_weights) - self.stage - start
        rest = max(1 - start, 1e-9)
        stride *= len(settings.stage_weights) / rest
        return Phase(self.weight, min(1.0, max(0.0, spent / rest)), lessons, stride)

    def add_iteration(self, settings: Settings, operations: int) -> None:
        self.iteration += 1
        self.operations += operations
        if not self.operations:
            self.taught = self.progress(settings) * len(settings.stage_weights)

    def add_held_out_loss(self, loss: float | None) -> None:
        if loss is not None and (self.least_loss is None or loss < self.least_loss):
            self.least_loss, self.least_at, self.stalled = loss, self.iteration, 0
        elif loss is not None:
            self.stalled += 1

    def _lessons(self, settings: Settings) -> float:
        """Once the agents practise, the teacher never comes back."""
        train, share = settings.train, settings.method.imitation.share
        helps = self.stalled < _PATIENCE or self.iteration < 2 * self.least_at
        if not train.teacher or self.operations or not helps:
            return 0
        if train.iterations is not None:
            return int(share * train.iterations)
        return math.inf if self.progress(settings) < share else 0
