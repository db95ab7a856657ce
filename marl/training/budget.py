"""A run's budget: how much is spent, and what that means for the next iteration. Nothing else keeps these counts."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from envs.kernel import compile_seconds
from marl.config.settings import Settings

# The teacher stops after so many validations in a row that found no lower held-out loss, if it has also taught
# for as long again as it took to find the least. Or frequent validations would stop it by their noise.
_PATIENCE = 3


class Plan(NamedTuple):
    """What an iteration is told."""

    weight: float | None  # on the first objective, if episodes are not to draw their own
    progress: float  # the share of the phase that is spent
    stride: float  # the share of the phase that this iteration will probably spend


@dataclass
class Counts:
    iteration: int = 0
    operations: int = 0
    seconds: float = 0.0
    demonstrated: int = 0  # operations that the teacher has shown
    lines: int = 0
    validations: int = 0
    stage: int = 0
    weight: float | None = None
    taught: float | None = None  # the share of the budget that had gone when the last lesson was learnt
    stopped_under: float | None = None  # the budget when a callback ended the run; under another, it goes on
    least_loss: float | None = None  # on the held-out lessons
    least_at: int = 0  # the iteration
    stalled: int = 0  # validations since that


class Budget:
    """The phases of `Settings.phases` spend it in turn. If there are two, the first has `method.imitation.share`."""

    def __init__(self, settings: Settings, counts: Counts | None = None) -> None:
        self.train, self.share, self.weights = settings.train, settings.method.imitation.share, settings.stage_weights
        self.last_phase, self.counts = len(settings.phases) - 1, counts or Counts(weight=self.weights[0])
        self._since: float | None = None
        stages, first = len(self.weights), settings.method.first_weight_share
        # The shares of the budget at which each weight begins, and the last one ends.
        self._starts = np.append(0.0, np.linspace(first if first and stages > 1 else 1 / stages, 1.0, stages))

    @property
    def progress(self) -> float:
        counts, (key, most) = self.counts, self.train.budget
        if counts.stopped_under == most or not most:
            return 1.0
        if key != "operations":
            return min(1.0, (counts.seconds if key == "seconds" else counts.iteration) / most)
        if not counts.operations:
            return min(self.share, (1 - self.share) * counts.demonstrated / most)
        left = 1 - (counts.taught or 0.0) * float(self._starts[1])
        return 1 - left * max(0.0, 1 - counts.operations / most)

    @property
    def stage(self) -> int:
        """The weight whose turn it is."""
        return int(np.searchsorted(self._starts[1:-1], self.progress + 1e-12))

    def stop(self) -> None:
        self.counts.stopped_under = self.train.budget[1]

    def phase(self, ahead: int = 0) -> int:
        """Of the next iteration, or of one so many after it, as far as is known. The first phase never comes back."""
        counts, iterations = self.counts, self.train.iterations
        helps = counts.stalled < _PATIENCE or counts.iteration < 2 * counts.least_at
        if counts.operations or not helps:
            return self.last_phase
        due = (
            self.progress < self.share
            if iterations is None
            else counts.iteration + ahead < int(self.share * iterations)
        )
        return 0 if due else self.last_phase

    def plan(self) -> Plan:
        """Schedules, such as the learning rate's, run their course in each phase and for each weight in turn."""
        counts, progress = self.counts, self.progress
        stride = 1 / self.train.iterations if self.train.iterations else progress / max(counts.iteration, 1)
        if self.phase() < self.last_phase:
            return Plan(counts.weight, min(1.0, progress / self.share), stride / self.share)
        start = 0.0 if counts.stage else counts.taught or 0.0
        first, stop = self._starts[counts.stage : counts.stage + 2].tolist()
        spent, rest = (progress - first) / (stop - first) - start, max(1 - start, 1e-9)
        return Plan(counts.weight, min(1.0, max(0.0, spent / rest)), stride / (stop - first) / rest)

    def start_clock(self) -> bool:
        """False if it was running already. Compiling does not count."""
        stood, self._since = self._since is None, self._since or time.perf_counter() - compile_seconds()
        return stood

    def stop_clock(self) -> None:
        self._since = None

    @property
    def seconds(self) -> float:
        """With those since the last iteration, which the next one will be charged with."""
        return self.counts.seconds + (time.perf_counter() - compile_seconds() - self._since if self._since else 0.0)

    def add_iteration(self, operations: int, demonstrated: int) -> None:
        counts = self.counts
        counts.seconds, self._since = self.seconds, self._since and time.perf_counter() - compile_seconds()
        counts.iteration += 1
        counts.operations += operations
        counts.demonstrated += demonstrated
        if not counts.operations:
            counts.taught = self.progress / float(self._starts[1])

    def add_held_out_loss(self, loss: float | None) -> None:
        counts = self.counts
        if loss is not None and (counts.least_loss is None or loss < counts.least_loss):
            counts.least_loss, counts.least_at, counts.stalled = loss, counts.iteration, 0
        elif loss is not None:
            counts.stalled += 1
