"""`marl train`: the Hydra entry."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from envs.errors import InputError
from envs.files.atomic import write_text
from marl.cli.printing import printable
from marl.training.compose import CONF, as_settings, explained, resumed, with_users_hierarchies
from marl.training.settings import Settings

if TYPE_CHECKING:
    from marl.training.run import Report


def _train(settings: Settings, folder: Path, resume: bool) -> None:
    from marl.training.run import train_into

    print(printable(f"Training {settings.method.name} on the {settings.shop.name} shop in {folder}"), flush=True)
    with _progress_bar() as report:
        policy = train_into(settings, folder, report, resume)
    print(f"Policy: {printable(policy)}")
    if settings.demo:
        from marl.cli.demo import demonstrate

        demonstrate(settings.shop.name, folder)


def _trial(config: DictConfig, folder: Path, sweep: str) -> None:
    """One run of a sweep. It is skipped if it has finished, and resumed if it has begun."""
    from marl.training.folder import WrittenFolder

    settings, run = as_settings(config), WrittenFolder(folder)
    tracking = settings.tracking.model_copy(update={"group": settings.tracking.group or sweep})
    settings = settings.model_copy(update={"tracking": tracking})
    if run.config.exists() and run.read_settings().learning() != settings.learning():
        raise InputError(f"{folder}: holds a trial with other settings; choose another hydra.sweep.dir")
    if run.finished:
        print(f"Skipping {printable(folder)}, which has finished")
    else:
        _train(settings, folder, resume=run.config.exists())


class _Escape(BaseException):
    """Carries its cause past Hydra, which adds its own report to an error and sweeps on after Ctrl-C."""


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


def run(words: list[str]) -> int:
    if folders := [word.removeprefix("resume=") for word in words if word.startswith("resume=")]:
        folder = Path(folders[-1].strip("'\"")).expanduser()
        _train(resumed(folder, [word for word in words if not word.startswith("resume=")]), folder, resume=True)
        return 0
    failures: list[Exception] = []

    @hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")
    def entry(config: DictConfig) -> None:
        state = HydraConfig.get()
        folder = Path(state.runtime.output_dir)
        try:
            if state.mode == RunMode.MULTIRUN:
                _trial(config, folder, Path(state.sweep.dir).name)
            else:
                _train(as_settings(config), folder, resume=False)
        except (Exception, KeyboardInterrupt) as error:
            if state.mode != RunMode.MULTIRUN or not isinstance(error, Exception):
                raise _Escape from error
            failures.append(error)
            report = str(error) if isinstance(error, InputError) else traceback.format_exc()
            print(f"marl: the trial in {printable(folder)} failed: {report}", file=sys.stderr)
            with suppress(InputError):
                write_text(folder / "error.txt", report)

    # Hydra reads its arguments from sys.argv, and hides an error's type unless this variable is set.
    # It also wants all overrides on one side of the flag that asks for a sweep.
    argv = ["marl train", *sorted(with_users_hierarchies(words), key=lambda word: word not in ("-m", "--multirun"))]
    with patch.object(sys, "argv", argv), patch.dict(os.environ, HYDRA_FULL_ERROR="1"), explained():
        try:
            entry()
        except _Escape as escape:
            raise escape.__cause__ or escape from None
        except MissingConfigException:
            raise  # Also an OSError, but `explained` has better words for it.
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be made ({error.strerror}); choose another folder") from None
    if failures:
        print(f"marl: {len(failures)} of the trials failed; the same command tries them again", file=sys.stderr)
    return 0 if not failures else 2 if all(isinstance(error, InputError) for error in failures) else 1
