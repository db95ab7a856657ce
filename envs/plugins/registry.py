"""Every part that a plug-in can add to, by kind and name."""

import importlib
import inspect
import json
import re
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar

from envs.errors import InputError, shown, suggest
from envs.model.objectives import OBJECTIVES
from envs.plugins.component import Component, PluginError, fault
from envs.plugins.homes import HOMES

Target = TypeVar("Target")
KINDS = ("rule", "shop", "feature", "view", "encoder", "agent", "critic", "reward", "loss", "algorithm", "callback")
ENTRY_POINTS = "shopmarl.plugins"
# What a part may declare of itself, and the defaults. docs/plugins.md explains each. Stored policies rest on `reads`.
TRAITS: dict[str, dict[str, Any]] = {
    "view": {"edits": "jobs/2"},
    "encoder": {"reads": "jobs/2", "takes_features": True},
    "critic": {"for_each_agent": False, "mixes": False},
    "reward": {"covers": OBJECTIVES},
    "loss": {"scales_objectives_apart": False},
    "algorithm": {"learns_q": False, "critics": None},
    "callback": {"adapts_weight": False},
}
# Words that already mean something where a name of that kind is expected.
_RESERVED = {
    "rule": (
        *("policy", "exact", "nsga2", "random_nsga2", "ig"),
        *("rolling_search", "rolling_nsga2", "rolling_mopso", "best_rule"),
    ),
    "shop": ("own",),
    "feature": ("none",),
    "callback": ("none",),
}
# Keys that stand beside a component's options in the config.
_RESERVED_OPTIONS = {
    "shop": ("objectives", "instances", "reading", "keep_test"),
    "encoder": ("head", "gated"),
    "agent": ("rules", "learner", "decoder"),
}
_COMPONENTS: dict[tuple[str, str], Component] = {}


class Unknown(InputError):
    """No component has the name."""

    component = ""


def register(kind: str, name: str, **traits: Any) -> Callable[[Target], Target]:
    """Make a decorator that adds a function or a class to the platform. docs/plugins.md shows each kind.

    Its first parameter is what the platform gives it. The others are its options, and need defaults.

    Args:
        kind: `rule`, `shop`, `feature`, `view`, `encoder`, `agent`, `critic`, `reward`, `loss`, `algorithm` or
            `callback`.
        name: What commands and configs call it: a letter, then letters, digits, `_` or `-`.
        **traits: What it declares of itself, such as the view that an encoder `reads`. A class may hold them instead.

    Returns:
        A decorator, which returns what it is given.

    Raises:
        InputError: The kind is unknown, the name is taken, or an option has no default that a config can hold.
    """
    kind = next((it for it in KINDS if kind in (it + "s", it + "es")), kind)
    if kind not in KINDS:
        raise PluginError(f"the plug-in {shown(name)} has the unknown kind {shown(kind)}; {suggest(str(kind), KINDS)}")
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII):
        raise PluginError(f"the {kind} {shown(name)} needs another name: a letter, then letters, digits, _ or -")
    for trait in traits.keys() - (known := TRAITS.get(kind, {})).keys():
        cure = suggest(trait, known) if known else "leave it out"
        raise PluginError(f"the {kind} {shown(name)} has the unknown trait {shown(trait)}; {cure}")

    def decorate(target: Target) -> Target:
        held = {trait: getattr(target, trait, default) for trait, default in TRAITS.get(kind, {}).items()}
        component = Component(kind, name, target, sys._getframe(1).f_code.co_filename, held | traits)
        if not component.built_in:
            _require_free(component)
            _require_usable(component)
        add(component)
        return target

    return decorate


def add(component: Component) -> None:
    _COMPONENTS[component.kind, component.name] = component


def find(kind: str, name: str) -> Component:
    if (kind, name) not in _COMPONENTS and name not in (known := names(kind)):
        cure = suggest(name, known) if known else "none is registered"
        if not cure.endswith("?"):
            cure += ", or load its plug-in with --plugin FILE"
        error = Unknown(f"unknown {kind} {shown(name)}; {cure}")
        error.component = f"the {kind} {shown(name)}"
        raise error
    return _COMPONENTS[kind, name]


def is_known(kind: str, name: str) -> bool:
    return (kind, name) in _COMPONENTS or name in names(kind)


def names(kind: str) -> list[str]:
    _import_built_in(kind)
    _import_installed()
    return [name for its_kind, name in _COMPONENTS if its_kind == kind]


def plugins() -> list[Component]:
    """All that are not built in."""
    _import_installed()
    return [it for it in _COMPONENTS.values() if not it.built_in]


def _import_built_in(kind: str) -> None:
    for module in HOMES[kind]:
        importlib.import_module(module)


@cache
def _installed() -> list[Any]:
    return list(entry_points(group=ENTRY_POINTS))


def _import_installed() -> None:
    for entry in _installed():
        try:
            if entry.module not in sys.modules:
                entry.load()
        except PluginError:
            raise
        except Exception as error:
            cure = "mend or uninstall its package"
            raise PluginError(f"the plug-in {shown(entry.name)} raised {fault(error, None)}; {cure}") from error


def _require_free(new: Component) -> None:
    _import_built_in(new.kind)
    if new.name.lower() in _RESERVED.get(new.kind, ()):
        raise PluginError(f"{new} in {new.file} has a name that is reserved; choose another")
    for old in _COMPONENTS.values():
        if (old.kind, old.name.lower()) == (new.kind, new.name.lower()) and not _redefines(new, old):
            where = "is built in" if old.built_in else f"is registered in {old.file}"
            raise PluginError(f"{new} in {new.file} reuses the name of one that {where}; choose another name")


def _redefines(new: Component, old: Component) -> bool:
    """Whether the same definition runs again, as when a file is imported twice or a notebook's cell is rerun."""
    if old.built_in or old.target is new.target:
        return not old.built_in
    before, after = (
        (getattr(it.target, "__module__", None), getattr(it.target, "__qualname__", "")) for it in (old, new)
    )
    if before[0] == after[0] and old.file == new.file and getattr(old.target, "__code__", None) is not None:
        # Two functions of one name in one run of a file share their globals, but not their first line.
        rerun = old.target.__globals__ is not getattr(new.target, "__globals__", None)
        return before == after and (rerun or old.target.__code__.co_firstlineno == new.target.__code__.co_firstlineno)
    return before[1] == after[1] and (old.file == new.file or before[0] == after[0] == "__main__")


def _require_usable(component: Component) -> None:
    if not callable(component.target):
        raise PluginError(f"{component} is {shown(component.target)}; register a function or a class")
    with component.blamed():
        defaults = component.defaults
    for option, default in defaults.items():
        if option == "name" or option in _RESERVED_OPTIONS.get(component.kind, ()):
            raise PluginError(f"{component} has the option {shown(option)}, which the config uses itself; rename it")
        try:
            json.dumps(default, allow_nan=False)
        except (TypeError, ValueError):
            found = "no default" if default is inspect.Parameter.empty else f"the default {shown(default)}"
            cure = "give it a finite number, a text, a list, a dict or None"
            raise PluginError(f"{component} has {found} for its option {shown(option)}; {cure}") from None
