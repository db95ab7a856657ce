"""Hydra's side of `marl train`: from the words of a command to its runs, one or a sweep's."""

import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from envs.errors import InputError
from envs.files.atomic import write_text
from marl.config.compose import as_settings, explained
from marl.config.files import CONF
from marl.config.settings import NOT_OF_LEARNING, Settings
from marl.runs.folder import FORMAT
from marl.training.signals import TIME_WARNING, Stopped

SWEEP_FLAGS = ("-m", "--multirun")
_GROUPS = ("shop", "method", "hierarchy", "encoder", "reward", "loss")


class Trial(NamedTuple):
    config: DictConfig
    folder: Path
    sweep: Path | None
    """The sweep's folder; None for a single run."""
    overrides: Sequence[str] = ()

    @property
    def settings(self) -> Settings:
        settings = as_settings(self.config, self.overrides)
        if self.sweep is None or settings.tracking.group:
            return settings
        return settings.model_copy(update={"tracking": settings.tracking.model_copy(update={"group": self.sweep.name})})


class _Escape(BaseException):
    """Carries its cause past Hydra, which adds its own report to an error and sweeps on after Ctrl-C."""


def is_sweep(words: Sequence[str]) -> bool:
    return any(word in (*SWEEP_FLAGS, "hydra.mode=MULTIRUN") or word.startswith("sweep=") for word in words)


def for_each_trial(words: Sequence[str], task: Callable[[Trial], object]) -> None:
    """Hydra's launcher calls the task: here, unless the words name another."""

    @hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")
    def entry(config: DictConfig) -> None:
        state = HydraConfig.get()
        try:
            sweep = Path(state.sweep.dir).absolute() if state.mode == RunMode.MULTIRUN else None
            task(Trial(config, Path(state.runtime.output_dir), sweep, tuple(state.overrides.task)))
        except (Exception, KeyboardInterrupt) as error:
            raise _Escape from error

    # Hydra reads its arguments from sys.argv, and hides an error's type unless this variable is set.
    # It also wants all overrides on one side of the flag that asks for a sweep.
    argv = ["marl train", *sorted(words, key=lambda word: word not in SWEEP_FLAGS)]
    with patch.object(sys, "argv", argv), patch.dict(os.environ, HYDRA_FULL_ERROR="1"), explained():
        try:
            entry()
        except _Escape as escape:
            raise escape.__cause__ or escape from None
        except MissingConfigException:
            raise  # Also an OSError, but `explained` has better words for it.
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be made ({error.strerror}); choose another folder") from None


def planned(words: Sequence[str]) -> list[Trial]:
    """The trials of a command, with nothing written: Hydra would make a folder for each."""
    trials: list[Trial] = []
    with patch.object(Path, "mkdir"), patch("omegaconf.OmegaConf.save"):
        for_each_trial(words, trials.append)
    return trials


def train_on(trial: Trial, train: Callable[[Settings, Path, bool], object]) -> None:
    """A run that may have been here before: it is skipped if it has finished, and resumed if it has begun."""
    from marl.runs.writing import WrittenFolder

    run, settings = WrittenFolder(folder := trial.folder), trial.settings
    if run.config.exists() and (stored := run.read_settings()).learning() != settings.learning():
        if not (run.begun_as() != FORMAT and _same_command(stored, settings, trial.overrides)):
            raise InputError(
                f"{folder}: holds a run with other settings; choose another hydra.run.dir or hydra.sweep.dir"
            )
        settings = stored.model_copy(update={name: getattr(settings, name) for name in NOT_OF_LEARNING})
    if run.finished:
        print(f"Skipping {ascii(str(folder))[1:-1]}, which has finished")
    else:
        train(settings, folder, run.config.exists())


def _same_command(stored: Settings, ours: Settings, overrides: Sequence[str]) -> bool:
    """Whether they agree in all that the overrides name. An earlier release may have had other defaults."""
    theirs, config = (OmegaConf.create(it.model_dump(mode="json")) for it in (stored, ours))
    keys = [word.partition("=")[0].lstrip("+~") for word in overrides]
    keys = [f"{key}.name" if key in _GROUPS else key for key in keys if key.partition(".")[0] not in NOT_OF_LEARNING]
    return all(OmegaConf.select(theirs, key) == OmegaConf.select(config, key) for key in keys)


@contextmanager
def failure_noted(folder: Path, failures: list[Exception]) -> Iterator[None]:
    """A trial's error goes to its error.txt, and the sweep goes on. One that is training elsewhere has not failed."""
    from marl.runs.writing import Busy

    try:
        with suppress(OSError):
            (folder / "error.txt").unlink()
        yield
    except Exception as error:
        failures.append(error)
        report = str(error) if isinstance(error, InputError) else traceback.format_exc()
        print(f"marl: the trial in {ascii(str(folder))[1:-1]} failed: {report}", file=sys.stderr)
        if not isinstance(error, Busy):
            with suppress(InputError):
                write_text(folder / "error.txt", report)


def train_unattended(trial: Trial) -> None:
    """On a cluster's node, where all that is left of a trial is its folder."""
    from marl.runs.run import train_into

    def train(settings: Settings, path: Path, resume: bool) -> None:
        train_into(settings, path, resume=resume)

    try:
        with failure_noted(trial.folder, []):
            train_on(trial, train)
    except Stopped as stop:
        if stop.number == TIME_WARNING:
            # Now that there is a checkpoint, submitit's own handler may requeue the job.
            signal.raise_signal(TIME_WARNING)
        raise
