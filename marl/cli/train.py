"""`marl train`: the Hydra entry."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from marl.cli import sweep
from marl.cli.printing import printable
from marl.config.compose import compose, for_hydra
from marl.config.plugins import with_plugins_loaded
from marl.config.settings import Settings
from marl.runs.resuming import resumed
from marl.runs.trials import for_each_trial, is_sweep, planned, train_on
from marl.training.signals import Stopped

if TYPE_CHECKING:
    from marl.runs.run import Report

_SCHEDULERS = ("slurm", "kubernetes")


def _train(settings: Settings, folder: Path, resume: bool, in_job: bool = False, in_sweep: bool = False) -> None:
    from marl.runs.folder import RunFolder
    from marl.runs.run import train_into
    from marl.training.ray.shared import join_ray

    verb = "Resuming" if resume else "Training"
    print(printable(f"{verb} {settings.method.name} on the {settings.shop.name} shop in {folder}"), flush=True)
    if in_job:
        join_ray("auto", settings.cluster.wait)
    try:
        with _progress_bar() as report:
            train_into(settings, folder, report, resume)
    except Stopped as stop:
        # A single run that has finished has succeeded, and Slurm must not requeue it.
        if in_sweep or not stop.finished:
            raise
    written = RunFolder(folder)
    print(f"Learning curves: {printable(written.curves)}\nPolicy: {printable(written.policy)}")
    if settings.demo:
        from marl.cli.demo import demonstrate

        demonstrate(settings.shop, folder)


@contextmanager
def _progress_bar() -> Iterator["Report"]:
    """A bar on a terminal, and a line at each validation anywhere."""
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(highlight=False), refresh_per_second=2, transient=True) as bar:
        task = bar.add_task("starting (the first run also compiles)", total=1)

        def report(figures: dict[str, float]) -> None:
            progress = figures["progress"]
            speed = figures["operations"] / max(figures["seconds"], 1e-9)
            bar.update(task, completed=progress, description=f"{speed:,.0f} operations/s")
            if checks := [
                f"{name[11:]} {value:.4f}" for name, value in figures.items() if name.startswith("validation/")
            ]:
                done = f"{progress:4.0%} {figures['seconds']:5.0f} s {figures['operations']:10,} operations"
                bar.console.print(f"{done}  validation: {', '.join(checks)}", soft_wrap=True)

        yield report


def _cluster_named(words: Sequence[str]) -> str:
    names = [word.removeprefix("cluster=") for word in words if word.startswith("cluster=")]
    return names[-1].removesuffix("_trial") if names else "local"


def resume(folder: PurePath, words: list[str], in_job: bool = False) -> int:
    if _cluster_named(words) == "kubernetes" and not in_job:
        cluster = compose(words).cluster  # The run is on the volume, out of sight.
    else:
        settings = resumed(Path(folder), words)
        cluster = settings.cluster
    if in_job or cluster.name not in _SCHEDULERS:
        _train(settings, Path(folder), resume=True, in_job=in_job)
    else:
        from marl.cli.submit import submit

        submit(Path(folder), ["resume=", *words], cluster)
    return 0


def _single(words: list[str], in_job: bool) -> int:
    if in_job:
        for_each_trial(words, lambda trial: train_on(trial, partial(_train, in_job=True)))
    elif _cluster_named(words) in _SCHEDULERS:
        from marl.cli.submit import submit_run

        for trial in planned(words):
            submit_run(trial, words)
    else:
        for_each_trial(words, lambda trial: _train(trial.settings, trial.folder, resume=False))
    return 0


def run(words: list[str], in_job: bool = False) -> int:
    words = with_plugins_loaded(words)
    if folders := [word.removeprefix("resume=") for word in words if word.startswith("resume=")]:
        folder = Path(folders[-1].strip("'\"")).expanduser()
        return resume(folder, [word for word in words if not word.startswith("resume=")])
    words = for_hydra(words)
    if is_sweep(words):
        return sweep.run(words, _cluster_named(words), partial(_train, in_sweep=True), in_job)
    return _single(words, in_job)
