"""The settings with which a run goes on: its own, but for overrides that do not change what it learns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from envs.errors import InputError, shown
from envs.files.text import blamed_on
from envs.model.base import Part
from envs.model.validation import build
from marl.config.cluster import ClusterSettings
from marl.config.compose import compose, explained, for_hydra
from marl.config.plugins import loaded
from marl.config.settings import Settings
from marl.config.words import as_override, key_of, quoted
from marl.runs.consent import code_in, is_agreed
from marl.runs.folder import RunFolder
from marl.runs.writing import WrittenFolder

BUDGETS = ("train.seconds", "train.iterations", "train.operations")
_RESUMABLE = (*BUDGETS, "train.wrapper", "cluster", "tracking", "demo", "plugins")


class _Where(Part):
    cluster: ClusterSettings


def resumed_cluster(folder: Path, overrides: Sequence[str]) -> ClusterSettings:
    """Nothing that the folder names is run. With `cluster=` it is not even read, since it may be out of sight."""
    words = _checked(overrides)
    stored = {} if "cluster" in map(key_of, words) else RunFolder(folder).read_config()
    return build(_Where, {"cluster": _overridden(stored, words).get("cluster")}).cluster


def resumed(folder: Path, overrides: Sequence[str], in_job: bool = False) -> Settings:
    """This loads the run's plug-ins. A job is past the cluster's settings, to which its submission agreed."""
    run = WrittenFolder(folder)
    return stored_settings(run, run.read_config(), overrides, in_job=in_job)


def stored_settings(
    run: WrittenFolder,
    stored: dict[str, Any],
    overrides: Sequence[str],
    what: str = "a resumed run",
    also: Sequence[str] = (),
    in_job: bool = False,
) -> Settings:
    """The keys of `also` may be overridden too."""
    words = _checked(overrides, what, also)
    config, named = _overridden(stored, words), {key_of(word) for word in words}
    if code_in(config).get("train.wrapper") != (wrapper := code_in(stored).get("train.wrapper")):
        raise InputError(f"train.wrapper cannot change in {what}; this one's is {shown(wrapper)}")
    for key, value in code_in(config).items():
        given = key in named or (key.startswith("cluster.") and (in_job or "cluster" in named))
        if not given and not is_agreed(run.record().get("id"), key, value):
            again = "--plugin FILE for each" if key == "plugins" else f"{key}=..."
            raise InputError(
                f"{run.config}: {key}: is {value!a}, which you did not start this run with, or not as it is now; "
                f"if you trust it, name it yourself with {again}"
            )
    with blamed_on(run.config):
        loaded(config.get("plugins"))
    run.read_settings()  # A fault of the file's own is told as such.
    settings = build(Settings, config)
    if named & {"tracking.project", "tracking.entity"}:
        settings.tracking.destination()
    return settings


def agreed_words(folder: Path, overrides: Sequence[str]) -> list[str]:
    """They name the code that the user started the run with, for a job whose node does not know what that was."""
    run, named = RunFolder(folder), {key_of(word) for word in overrides}
    return [
        f"plugins=[{','.join(map(quoted, value))}]" if key == "plugins" else as_override(key, value)
        for key, value in code_in(run.read_config()).items()
        if key in {"plugins", "train.wrapper"} - named and is_agreed(run.record().get("id"), key, value)
    ]


def _checked(overrides: Sequence[str], what: str = "a resumed run", also: Sequence[str] = ()) -> list[str]:
    for word in (words := for_hydra(overrides)):
        if word.startswith("~") or not f"{key_of(word)}.".startswith(tuple(f"{key}." for key in (*_RESUMABLE, *also))):
            keys = ", ".join(["the budget", *also, "cluster, tracking, demo and plugins"])
            raise InputError(f"{shown(word.removeprefix('++'))} cannot change in {what}; override only {keys}")
    return words


def _overridden(stored: dict[str, Any], words: Sequence[str]) -> dict[str, Any]:
    with explained():
        config = OmegaConf.create(stored)
        if choices := [word for word in words if key_of(word) == "cluster"]:
            config.cluster = compose(choices[-1:]).cluster.model_dump(mode="json")
        for key in BUDGETS[1:] if set(BUDGETS) & set(map(key_of, words)) else ():
            OmegaConf.update(config, key, None)  # Or the stored budget would override the new one.
        for it in OverridesParser.create().parse_overrides([word for word in words if word not in choices]):
            # Only the command's values are resolved. The folder's are text.
            resolved: Any = OmegaConf.to_container(OmegaConf.create([it.value()]), resolve=True)
            OmegaConf.update(config, it.key_or_group, resolved[0])
        data: Any = OmegaConf.to_container(config)
    return data
