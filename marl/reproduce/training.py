"""The runs of a reproduction. Each is an ordinary run: skipped if it has finished, and resumed if it has begun."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from marl.config.compose import for_hydra
from marl.config.words import as_override
from marl.reproduce.plan import BLANK, MAPPO, Plan
from marl.runs.folder import RunFolder
from marl.runs.reruns import train_on
from marl.runs.stopping import withdraw_stop
from marl.runs.trials import planned


class Training(NamedTuple):
    folder: Path
    words: list[str]

    @property
    def finished(self) -> bool:
        return RunFolder(self.folder).finished

    @property
    def command(self) -> list[str]:
        return [*self.words, as_override("hydra.run.dir", self.folder)]


def run_folder(out: Path, name: str, seed: int) -> Path:
    return out / "runs" / f"{name}_{seed}"


def papers_trainings(plan: Plan, out: Path, seeds: Sequence[int], overrides: Sequence[str]) -> list[Training]:
    found = [
        Training(run_folder(out, name, seed), [*words, *overrides, f"seed={seed}"])
        for name, words in plan.trainings.items()
        for seed in seeds
    ]
    blank = [
        Training(run_folder(out, BLANK, seed), [*it.words, "train.iterations=0"])
        for seed, it in zip(seeds, found, strict=False)
    ]
    return found + blank


def mappo_trainings(plan: Plan, out: Path, seeds: Sequence[int], overrides: Sequence[str]) -> list[Training]:
    """For as long as the finished method took, up to a cap. Only overrides of where and on what it trains count."""
    seconds = fmean(RunFolder(run_folder(out, plan.method, seed)).read_metrics()[-1]["seconds"] for seed in seeds)
    kept = [word for word in overrides if word.lstrip("+").startswith(("shop.", "cluster", "tracking.", "plugins="))]
    words = [
        f"shop={plan.shop}",
        *plan.mappo,
        *kept,
        f"train.seconds={min(max(seconds, 0.1), plan.most_mappo_seconds):.1f}",
    ]
    return [Training(run_folder(out, MAPPO, seed), [*words, f"seed={seed}"]) for seed in seeds]


def train(training: Training) -> Path:
    withdraw_stop(training.folder)
    train_on(planned(for_hydra(training.command))[0])
    return training.folder
