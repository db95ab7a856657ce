"""One training run, from its settings to its policy file."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from marl.policy.file import Card, Policy
from marl.training.folder import RunFolder
from marl.training.local_ray import start_local_ray
from marl.training.settings import Settings
from marl.training.tracking import Tracker
from marl.training.validation import Validation

if TYPE_CHECKING:
    from marl.training.algorithm import Mappo

Report = Callable[[float, dict[str, float]], None]
"""Told the share of the budget that is spent, and the iteration's figures."""


@contextmanager
def algorithm(settings: Settings) -> Iterator["Mappo"]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    start_local_ray(max(cores, settings.cluster.runners + settings.cluster.learners))
    from marl.training.algorithm import MappoConfig

    # So small a network gains nothing from more threads than this.
    torch.set_num_threads(settings.cluster.threads or min(cores, 4))
    built = MappoConfig().following(settings).build_algo()
    try:
        yield built
    finally:
        built.stop()


class Run:
    def __init__(self, settings: Settings, folder: RunFolder, report: Report) -> None:
        self.settings, self.folder, self.report = settings, folder, report
        self.iteration = self.operations = self.validated = 0
        self.seconds, self.best = 0.0, math.inf
        self.validation = Validation(settings)

    @property
    def progress(self) -> float:
        train = self.settings.train
        if train.iterations is None:
            return min(1.0, self.seconds / train.seconds)
        return self.iteration / train.iterations if train.iterations else 1.0

    def train(self, mappo: "Mappo", tracker: Tracker) -> None:
        began = time.perf_counter() - self.seconds
        while True:
            figures: dict[str, float] = {}
            if self.progress < 1:
                mappo.progress = self.progress
                figures = {name: float(value) for name, value in mappo.train()["figures"].items()}
                self.iteration += 1
                self.operations += int(figures.pop("new_operations"))
                self.seconds = time.perf_counter() - began
            finished = self.progress >= 1
            if (due := int(self.progress * self.settings.train.validations)) > self.validated:
                self.validated = due
                figures |= self._validate(mappo)
            elapsed = time.perf_counter() - began
            figures = {"iteration": self.iteration, "operations": self.operations, "seconds": elapsed, **figures}
            self.folder.log(figures)
            tracker.log(figures)
            self.report(self.progress, figures)
            if finished:
                return

    def _validate(self, mappo: "Mappo") -> dict[str, float]:
        settings, figures = self.settings, self.validation(mappo.network)
        if figures["validation/score"] < self.best:
            self.best = figures["validation/score"]
            card = Card(
                network=settings.network,
                method=settings.method.name,
                shop=settings.shop.name,
                objectives=settings.shop.objectives,
                operations=self.operations,
            )
            Policy(card, [mappo.network]).save(self.folder.policy)
        return figures


def train_into(settings: Settings, path: Path, report: Report = lambda progress, figures: None) -> Path:
    """Train into the folder `path`, and return the policy file."""
    folder = RunFolder(path)
    folder.create(settings)
    tracker, exit_code = Tracker(settings, path), 1
    try:
        with algorithm(settings) as mappo:
            Run(settings, folder, report).train(mappo, tracker)
        exit_code = 0
    finally:
        tracker.finish(exit_code)
    return folder.policy
