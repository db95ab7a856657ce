"""Plug-ins in a command: loading them, and making each a choice of its config group."""

from collections.abc import Sequence
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from envs.errors import InputError, shown
from envs.generators import SIZES
from envs.plugins.component import Component
from envs.plugins.loading import load_plugins
from envs.plugins.registry import plugins
from marl.config.words import quoted

GROUPS = {kind: kind for kind in ("shop", "encoder", "reward", "loss", "algorithm")} | {
    "feature": "features",
    "callback": "callbacks",
}
_KEY, _FLAG = "plugins=", "--plugin"


def loaded(sources: Any) -> list[str]:
    """From the value of `plugins`: one text, or a list."""
    listed = sources if isinstance(sources, list) else [] if sources is None else [sources]
    return list(dict.fromkeys(load_plugins(*map(str, listed))))


def with_plugins_loaded(words: Sequence[str]) -> list[str]:
    """All that `plugins=` and `--plugin` name becomes one override, with paths that any trial can follow."""
    sources: list[str] = []
    others, rest = [], iter(words)
    for word in rest:
        if word == _FLAG or word.startswith(f"{_FLAG}="):
            if not (source := word.partition("=")[2] or next(rest, "")):
                raise InputError(f"{_FLAG}: give a Python file or a module after it")
            sources.append(source)
        elif word.lstrip("+").startswith(_KEY):
            sources += _listed(word.partition("=")[2])
        else:
            others.append(word)
    sources = loaded(sources)
    for component in plugins():
        if component.kind in GROUPS:
            ConfigStore.instance().store(component.name, _escaped(_node(component)), GROUPS[component.kind])
    return [f"{_KEY}[{','.join(map(quoted, sources))}]"] * bool(sources) + others


def _listed(value: str) -> list[str]:
    """Hydra's grammar takes few characters without quotes, and the shell may have taken the user's."""
    try:
        override = OverridesParser.create().parse_overrides([_KEY + value])[0]
        found: Any = None if override.is_sweep_override() else override.value()
    except HydraException:
        found = None
    if found is None:
        found = [part.strip() for part in value.removeprefix("[").removesuffix("]").split(",")]
    if isinstance(found, dict):
        raise InputError(f"plugins: is {shown(value)}; give a list of files or modules, as in plugins=[mine.py]")
    return [str(it) for it in (found if isinstance(found, list) else [found]) if it not in ("", "null")]


def _node(component: Component) -> dict[str, Any]:
    """What its file in conf/ would hold."""
    options = component.defaults
    if component.kind in ("feature", "callback"):
        return {component.name: options}
    if component.kind == "shop":
        return {"name": component.name, **options, **dict.fromkeys((*SIZES, "instances", "objectives"))}
    return {"name": component.name, **options} | ({"head": 32, "gated": True} if component.kind == "encoder" else {})


def _escaped(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_escaped(item) for item in value]
    return value.replace("${", r"\${") if isinstance(value, str) else value
