"""Hydra's side of `marl train`: from the words of a command to its runs, one or a sweep's."""

import os
import sys
import zlib
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import hydra
from hydra._internal.core_plugins.basic_launcher import BasicLauncher
from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from envs.errors import InputError
from marl.config.chosen import chosen_keys
from marl.config.compose import as_settings, explained
from marl.config.files import CONF
from marl.config.settings import Settings
from marl.config.text import as_typed, at_home
from marl.config.words import key_of

_LONGEST_NAME = 60


class Trial(NamedTuple):
    config: DictConfig
    folder: Path
    sweep: Path | None
    """The sweep's folder; None for a single run."""
    overrides: Sequence[str]
    choices: dict[str, Any]
    """Of each config group."""
    name: str | None = None
    """A short one, for W&B. Only the whole of a sweep tells what sets a trial apart."""

    @property
    def chosen(self) -> list[str]:
        return chosen_keys(self.config, self.choices, self.overrides)

    @property
    def settings(self) -> Settings:
        settings = as_settings(self.config, self.overrides)
        if self.sweep is None:
            return settings
        tracking = settings.tracking
        named = {"group": tracking.group or self.sweep.name, "name": tracking.name or self.name}
        return settings.model_copy(update={"tracking": tracking.model_copy(update=named)})


class _Escape(BaseException):
    """Carries its cause past Hydra, which adds its own report to an error and sweeps on after Ctrl-C."""


def hydra_arguments(words: Sequence[str]) -> Namespace:
    parser = get_args_parser()
    parser.prog = "marl train"
    parser.usage = "%(prog)s [-m] [KEY=VALUE ...]"
    return parser.parse_intermixed_args(words)


def flags_and_overrides(words: Sequence[str]) -> tuple[list[str], list[str]]:
    overrides = hydra_arguments(words).overrides
    return [word for word in words if word not in overrides], overrides


def for_each_trial(words: Sequence[str], task: Callable[[Trial], object]) -> None:
    """Hydra's launcher calls the task: here, unless the config names another."""

    @hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")
    def entry(config: DictConfig) -> None:
        state = HydraConfig.get()
        try:
            sweep = Path(state.sweep.dir).absolute() if state.mode == RunMode.MULTIRUN else None
            overrides, choices = tuple(state.overrides.task), dict(state.runtime.choices)
            task(Trial(config, Path(state.runtime.output_dir), sweep, overrides, choices))
        except (Exception, KeyboardInterrupt) as error:
            raise _Escape from error

    # Hydra reads its arguments from sys.argv, and hides an error's type unless this variable is set.
    # It also wants all overrides on one side of its flags.
    flags, overrides = flags_and_overrides(words)
    argv = ["marl train", *overrides, *flags]
    with patch.object(sys, "argv", argv), patch.dict(os.environ, HYDRA_FULL_ERROR="1"), explained():
        try:
            entry()
        except _Escape as escape:
            raise escape.__cause__ or escape from None
        except MissingConfigException:
            raise  # Also an OSError, but `explained` has better words for it.
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be made ({error.strerror}); choose another folder") from None


def command_config(words: Sequence[str]) -> DictConfig | None:
    """The config of the command as a whole, with Hydra's own and without the values that it sweeps.

    None if a flag such as --cfg had Hydra print something instead.
    """
    found: list[DictConfig] = []

    def compose_only(hydra: Any, config_name: str, overrides: list[str], multirun: bool, **others: Any) -> None:
        found.append(hydra.compose_config(config_name, overrides, RunMode.MULTIRUN))
        if multirun:
            found[0].hydra.mode = RunMode.MULTIRUN

    with patch("hydra._internal.utils._run_app", compose_only):
        for_each_trial(words, print)
    return found[0] if found else None


def respelt(words: Sequence[str], command: DictConfig) -> list[str]:
    """The words, mended where Hydra would misread them beside this config."""
    own: Any = OmegaConf.to_container(command.hydra)
    # An override takes the place of a preset's sweep only if it spells the key with the same `+` signs.
    params = own["sweeper"].get("params") or {}
    swept = {key_of(key): key for key in params}
    # The preset's own text needs quotes as a command's does.
    texts = [word for key, values in params.items() if (word := as_typed(f"{key}={values}")) != f"{key}={values}"]
    words = [
        f"{swept[key_of(word)]}={word.partition('=')[2]}" if key_of(word) in swept and word[0] != "~" else word
        for word in (*(it for it in texts if key_of(it) not in map(key_of, words)), *words)
    ]
    for kind in ("run", "sweep"):
        if (folder := at_home(own[kind]["dir"])) != str(own[kind]["dir"]):
            words.append(f"hydra.{kind}.dir={QuotedString(folder, Quote.single).with_quotes()}")
    return words


def planned(words: Sequence[str]) -> list[Trial]:
    """The trials of a command, with nothing written or launched: Hydra would make a folder for each."""

    def launcher(plugins: object, **parts: Any) -> BasicLauncher:
        (basic := BasicLauncher()).setup(**parts)
        return basic

    trials: list[Trial] = []
    with (
        patch.object(Path, "mkdir"),
        patch("os.chdir"),
        patch("omegaconf.OmegaConf.save"),
        patch("hydra.core.utils._save_config"),
        patch("hydra.core.plugins.Plugins.instantiate_launcher", launcher),
    ):
        for_each_trial(words, trials.append)
    return _named(trials)


def _named(trials: Sequence[Trial]) -> list[Trial]:
    """By the overrides in which they differ, as in `lr=0.001,seed=0`."""
    shared = {word for trial in trials[:1] for word in trial.overrides}.intersection(*(it.overrides for it in trials))
    keys = {key_of(word) for trial in trials for word in trial.overrides if word not in shared}
    ends = [key.rpartition(".")[2] for key in keys]

    def short(word: str) -> str:
        key, end = key_of(word), key_of(word).rpartition(".")[2]
        return f"{end if ends.count(end) == 1 else key}={word.partition('=')[2]}"

    def name(trial: Trial) -> str:
        text = ",".join(sorted(short(word) for word in trial.overrides if word not in shared)) or trial.folder.name
        digest = f"~{zlib.crc32(os.fsencode(text)):08x}"
        return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - len(digest)] + digest

    return [trial._replace(name=name(trial)) for trial in trials]


def under_planned_name(names: Mapping[Path, str | None], task: Callable[[Trial], object], trial: Trial) -> None:
    """For a trial that Hydra's launcher has composed again."""
    task(trial._replace(name=names.get(trial.folder)))
