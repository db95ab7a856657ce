"""`marl train`: the Hydra entry."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from hydra.types import RunMode
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from envs.errors import InputError
from envs.model.instance import Instance
from marl.cli import sweep
from marl.cli.printing import printable
from marl.config.compose import for_hydra, require_no_launcher
from marl.config.plugins import with_plugins_loaded
from marl.config.settings import Settings
from marl.config.text import at_home
from marl.config.words import key_of
from marl.runs.repeating import repeated
from marl.runs.reruns import train_on
from marl.runs.resuming import agreed_words, resumed, resumed_cluster
from marl.runs.stopping import withdraw_stop
from marl.runs.trials import Trial, command_config, for_each_trial, planned, respelt
from marl.training.signals import Stopped

if TYPE_CHECKING:
    from marl.runs.run import Report

_SCHEDULERS = ("slurm", "kubernetes")
_NAMED = 3


def _train(
    settings: Settings,
    folder: Path,
    resume: bool,
    chosen: Sequence[str] = (),
    in_job: bool = False,
    in_sweep: bool = False,
) -> None:
    from marl.runs.folder import RunFolder
    from marl.runs.run import train_into
    from marl.training.ray.shared import join_ray

    verb = "Resuming" if resume else "Training"
    name = settings.method.name if settings.algorithm.component.built_in else settings.algorithm.name
    print(printable(f"{verb} {name} on the {settings.shop.name} shop in {folder}"), flush=True)
    if settings.shop.instances is not None and not resume:
        _print_split(settings.shop.generator())
    if in_job:
        join_ray("auto", settings.cluster.wait)
    try:
        with _progress_bar() as report:
            train_into(settings, folder, report, resume, chosen)
    except Stopped as stop:
        # A single run that has finished has succeeded, and Slurm must not requeue it.
        if in_sweep or not stop.finished:
            raise
    written = RunFolder(folder)
    print(f"Learning curves: {printable(written.curves)}\nPolicy: {printable(written.policy)}")
    if settings.demo:
        from marl.cli.demo import demonstrate

        demonstrate(settings.shop, folder)


def _print_split(own: Any) -> None:
    def some(instances: Sequence[Instance]) -> str:
        names = ", ".join([*(it.name for it in instances[:_NAMED]), *["..."] * (len(instances) > _NAMED)])
        return f"{len(instances)} ({names})" if instances else "0"

    parts = f"training {some(own.trained_on)}; validation {some(own.held_out)}; test {some(own.test)}"
    print(printable(f"Instances: {parts}. shop.validation_set and shop.test_set name your own split."), flush=True)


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


def resume(folder: PurePath, words: list[str], in_job: bool = False) -> int:
    path = Path(folder)
    if in_job or (cluster := resumed_cluster(path, words)).name not in _SCHEDULERS:
        settings = resumed(path, words, in_job)
        withdraw_stop(path, in_job)
        _train(settings, path, resume=True, in_job=in_job)
        return 0
    from marl.cli.submit import submit

    # With cluster=kubernetes the run is on the volume, out of sight.
    if cluster.name == "slurm" or not any(word.startswith("cluster=") for word in words):
        if not cluster.dry_run:
            resumed(path, words)
        words = [*words, *agreed_words(path, words)]
    submit(path, ["resume=", *words], cluster)
    return 0


def _rerun(source: Path, words: list[str]) -> int:
    places = [word for word in words if key_of(word) == "hydra.run.dir"]
    settings, chosen = repeated(source, [word for word in words if word not in places])
    if settings.cluster.name in _SCHEDULERS:
        raise InputError(f"rerun: is not submitted to {settings.cluster.name}; add cluster=local or cluster=existing")
    folder = _path_in(places[-1]) if places else Path(time.strftime("runs/%Y-%m-%d_%H-%M-%S_rerun"))
    withdraw_stop(folder)
    _train(settings, folder.absolute(), False, chosen)
    return 0


def _path_in(word: str) -> Path:
    return Path(at_home(word.partition("=")[2].strip("'\"")))


def _single(words: list[str], in_job: bool) -> int:
    def start(trial: Trial) -> None:
        withdraw_stop(trial.folder, in_job)
        if in_job:
            train_on(trial, partial(_train, in_job=True))
        else:
            _train(trial.settings, trial.folder, False, trial.chosen)

    if not in_job and (plan := planned(words)[0]).settings.cluster.name in _SCHEDULERS:
        from marl.cli.submit import submit_run

        submit_run(plan, words)
    else:
        for_each_trial(words, start)
    return 0


def run(words: list[str], in_job: bool = False) -> int:
    """What happens follows from the composed config, since a preset or a user's file may set any key."""
    typed, words = words, with_plugins_loaded(words)
    for key, start in (("resume=", resume), ("rerun=", _rerun)):
        if sources := [word for word in words if word.startswith(key)]:
            return start(_path_in(sources[-1]), [word for word in words if word not in sources])
    if (command := command_config(words := for_hydra(words))) is None:
        return 0
    words = respelt(words, command)
    if command.hydra.mode == RunMode.MULTIRUN:
        return sweep.run(words, command, partial(_train, in_sweep=True), in_job, typed)
    require_no_launcher(command)
    return _single(words, in_job)
