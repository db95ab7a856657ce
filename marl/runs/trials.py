"""Hydra's side of `marl train`: from the words of a command to its runs, one or a sweep's."""

import os
import zlib
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import hydra
from hydra._internal.utils import get_args_parser
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.errors import MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from envs.errors import InputError
from marl.config.chosen import chosen_keys
from marl.config.compose import as_settings, explained
from marl.config.files import CONF
from marl.config.settings import Settings
from marl.config.text import as_typed, at_home
from marl.config.words import key_of

_LONGEST_NAME = 60
_CONFIG_DIR: ContextVar[str | None] = ContextVar("config_dir", default=None)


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


class _ConfigDir(SearchPathPlugin):
    """Adds the folder of `--config-dir`, which the compose API has no argument for."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if folder := _CONFIG_DIR.get():
            search_path.append("command-line", f"file://{_absolute(folder)}")


def _absolute(path: str | Path) -> Path:
    """As Hydra makes it, without `..` and without following links."""
    return Path(os.path.normpath(Path(path).absolute()))


def _parser() -> ArgumentParser:
    parser = get_args_parser()
    parser.prog = "marl train"
    parser.usage = "%(prog)s [-m] [KEY=VALUE ...]"
    parser.set_defaults(config_name="config")
    return parser


def hydra_arguments(words: Sequence[str]) -> Namespace:
    return _parser().parse_intermixed_args(words)


def flags_and_overrides(words: Sequence[str]) -> tuple[list[str], list[str]]:
    overrides = hydra_arguments(words).overrides
    return [word for word in words if word not in overrides], overrides


@contextmanager
def _hydra_for(flags: Namespace) -> Iterator[Any]:
    """Hydra's application, on the config folders that the flags name."""
    if flags.config_dir and not Path(flags.config_dir).is_dir():
        raise InputError(f"--config-dir: {flags.config_dir} is not a folder")
    Plugins.instance().register(_ConfigDir)
    token = _CONFIG_DIR.set(flags.config_dir)
    try:
        # As in any Hydra application, --config-path counts from the file that starts it.
        primary = Path(__file__).parent / (flags.config_path or CONF)
        initialized = hydra.initialize_config_dir(str(primary), job_name="trials", version_base="1.3")
    finally:
        _CONFIG_DIR.reset(token)
    with initialized, explained():
        yield GlobalHydra.instance().hydra


def _overrides(flags: Namespace) -> list[str]:
    return [*flags.overrides, *["hydra.mode=MULTIRUN"] * flags.multirun]


def _composed(loader: ConfigLoader, flags: Namespace, mode: RunMode = RunMode.MULTIRUN) -> DictConfig:
    """As a multirun it leaves out the values that are swept, and as a run it refuses them."""
    return loader.load_configuration(flags.config_name, _overrides(flags), mode)


def _current_trial(config: DictConfig, folder: str | Path) -> Trial:
    state = HydraConfig.get()
    sweep = Path(state.sweep.dir).absolute() if state.mode == RunMode.MULTIRUN else None
    return Trial(config, Path(folder), sweep, tuple(state.overrides.task), dict(state.runtime.choices))


def for_each_trial(words: Sequence[str], task: Callable[[Trial], object]) -> None:
    """Hydra's launcher calls the task: here, unless the config names another."""

    def job(config: DictConfig) -> None:
        try:
            task(_current_trial(config, HydraConfig.get().runtime.output_dir))
        except (Exception, KeyboardInterrupt) as error:
            raise _Escape from error

    with _hydra_for(flags := hydra_arguments(words)) as app:
        own = _composed(app.config_loader, flags).hydra
        sweeps = own.mode == RunMode.MULTIRUN
        try:
            (app.multirun if sweeps else app.run)(flags.config_name, job, _overrides(flags))
        except _Escape as escape:
            raise escape.__cause__ or escape from None
        except MissingConfigException:
            raise  # Also an OSError, but `explained` has better words for it.
        except OSError as error:
            # A failed write names no file, and Hydra itself writes only this one.
            path = error.filename or (Path(own.sweep.dir, "multirun.yaml") if sweeps else own.run.dir)
            raise InputError(f"{path}: cannot be made ({error.strerror}); choose another folder") from None


def command_config(words: Sequence[str]) -> DictConfig | None:
    """The config of the command as a whole, with Hydra's own and without the values that it sweeps.

    None if a flag such as --cfg had Hydra print something instead.
    """
    _require_one_action(flags := hydra_arguments(words))
    with _hydra_for(flags) as app:
        if flags.help:
            app.app_help(flags.config_name, _parser(), flags)
        elif flags.hydra_help:
            app.hydra_help(flags.config_name, _parser(), flags)
        elif flags.cfg:
            app.show_cfg(flags.config_name, flags.overrides, flags.cfg, flags.package, flags.resolve)
        elif flags.info:
            app.show_info(flags.info, flags.config_name, flags.overrides)
        elif flags.shell_completion:
            app.shell_completion(flags.config_name, flags.overrides)
        else:
            return _composed(app.config_loader, flags)
    return None


def _require_one_action(flags: Namespace) -> None:
    if flags.help or flags.hydra_help:
        return
    if flags.experimental_rerun:
        raise InputError("--experimental-rerun: is not supported; go on with a run by resume=FOLDER")
    if flags.resolve and not flags.cfg:
        raise InputError("--resolve: only changes what --cfg prints; add --cfg job")
    if sum(map(bool, (flags.run, flags.multirun, flags.cfg, flags.info, flags.shell_completion))) > 1:
        raise InputError("give only one of --run, --multirun, --cfg, --info and --shell-completion")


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
    """The trials of a command, with nothing written or launched: Hydra's launchers would make a folder for each."""
    with _hydra_for(flags := hydra_arguments(words)) as app:
        loader: ConfigLoader = app.config_loader
        if (command := _composed(loader, flags)).hydra.mode != RunMode.MULTIRUN:
            return _named([_planned_trial(_composed(loader, flags, RunMode.RUN))])
        # Once it is read, the time in the folder's name is cached, and all trials inherit it.
        OmegaConf.select(command, "hydra.sweep.dir")
        configs = [loader.load_sweep_config(command, list(overrides)) for overrides in _grid(loader, command)]
        for number, config in enumerate(configs):
            config.hydra.job.id = config.hydra.job.num = number
        return _named([_planned_trial(config) for config in configs])


def _grid(loader: ConfigLoader, command: DictConfig) -> Iterator[tuple[str, ...]]:
    """Each trial's overrides, as Hydra's sweeper spells and orders them. The command's replace those of a preset."""
    preset = [f"{key}={values}" for key, values in (command.hydra.sweeper.get("params") or {}).items()]
    given: Any = OmegaConf.to_container(command.hydra.overrides.task)
    axes: dict[str, list[str]] = {}
    for override in OverridesParser.create(loader).parse_overrides([*preset, *given]):
        key, swept = override.get_key_element(), override.is_sweep_override()
        if swept and not override.is_discrete_sweep():
            raise InputError(f"{override.input_line}: a grid needs a list of values; to search, add sweep=optuna")
        values = override.sweep_string_iterator() if swept else [override.get_value_element_as_str()]
        axes[key] = [f"{key}={value}" for value in values]
    return product(*axes.values())


def _planned_trial(config: DictConfig) -> Trial:
    """A folder's name may hold `${hydra:...}`, which resolves only while the config is Hydra's current one."""
    current, own = HydraConfig.instance(), config.hydra
    before = current.cfg
    current.set_config(config)
    try:
        folder = Path(str(own.sweep.dir), str(own.sweep.subdir)) if own.mode == RunMode.MULTIRUN else str(own.run.dir)
        with open_dict(task_config := deepcopy(config)):
            del task_config["hydra"]
        return _current_trial(task_config, _absolute(folder))
    finally:
        current.cfg = before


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
