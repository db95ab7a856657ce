"""docs/reference.md, made from the code. `make docs` writes it, and a test fails if it is out of date."""

import argparse
import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import hydra
from omegaconf import OmegaConf
from pydantic import BaseModel

import marl
from envs.plugins.registry import find, names
from marl.cli.main import parser
from marl.config.files import CONF
from marl.config.settings import Settings
from marl.runs.tuning.space import SearchSettings

_INTRODUCTION = """# Reference

This page is made from the code by `make docs`. It lists [the Python API](#python-api), [the commands](#commands) and
[the config keys](#config-keys). All of them keep working in later releases. Any other name in `marl` or `envs`
may change.
"""
_KEYS = """## Config keys

`marl train` takes these as overrides. The defaults are those of `marl train` with no words, and a shop or a method may
change them. `marl train shop=dual --cfg job` prints them for any choice."""
_SECTION = re.compile(r"^(Args|Returns|Raises):\n", re.M)


def page() -> str:
    parts = [_INTRODUCTION.strip(), "## Python API", *_api(), "## Commands", *_commands(), _KEYS, *_config()]
    return "\n\n".join(part for part in parts if part) + "\n"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([_one_line(cell).replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _sections(thing: Any) -> tuple[str, dict[str, str]]:
    """A docstring's prose, and its Args, Returns and Raises."""
    prose, *rest = _SECTION.split(inspect.cleandoc(thing.__doc__ or ""))
    return prose.strip(), {
        title: textwrap.dedent(text).strip() for title, text in zip(rest[::2], rest[1::2], strict=True)
    }


def parameters(thing: Any) -> dict[str, str]:
    _, *rest = re.split(r"^([*\w]+): ", _sections(thing)[1].get("Args", ""), flags=re.M)
    return dict(zip(rest[::2], rest[1::2], strict=True))


def _our_bases(kind: type) -> list[type]:
    return [it for it in reversed(kind.__mro__) if it.__module__.startswith(("marl.", "envs."))]


def attributes(kind: type) -> dict[str, str]:
    """The string under each annotated attribute, in the class or one of our bases."""
    found = {}
    for base in _our_bases(kind):
        for first, second in pairwise(ast.parse(inspect.getsource(base)).body[0].body):  # type: ignore[attr-defined]
            if isinstance(first, ast.AnnAssign) and isinstance(second, ast.Expr):
                found[ast.unparse(first.target)] = ast.literal_eval(second.value)
    return found


def _signature(name: str, thing: Any) -> str:
    named = inspect.signature(thing).parameters.values()
    bare = [it.replace(annotation=it.empty) for it in named if it.name not in ("self", "cls")]
    return f"{name}{inspect.Signature(bare)}"


def _api() -> Iterator[str]:
    for name in sorted(marl.__all__, key=str.lower):
        thing = getattr(marl, name)
        prose, sections = _sections(thing)
        yield f"### `{name}`"
        if "Args" in sections:
            yield f"```python\nmarl.{_signature(name, thing)}\n```"
        yield prose
        yield _table(["parameter", "meaning"], [[f"`{key}`", text] for key, text in parameters(thing).items()])
        yield from (
            f"**{title}:** {_one_line(sections[title])}" for title in ("Returns", "Raises") if title in sections
        )
        if inspect.isclass(thing):
            yield _table(["member", "meaning"], [[f"`{key}`", text] for key, text in _members(thing).items()])


def _members(kind: type) -> dict[str, str]:
    members = attributes(kind)
    for name, it in (it for base in _our_bases(kind) for it in vars(base).items()):
        it = getattr(it, "__func__", it)
        if not name.startswith("_") and (inspect.isfunction(it) or isinstance(it, property)) and it.__doc__:
            members[name if isinstance(it, property) else _signature(name, it)] = it.__doc__
    return members


def _commands() -> Iterator[str]:
    (commands,) = (it for it in parser()._actions if isinstance(it, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        rows = [
            [f"`{' '.join(filter(None, [', '.join(it.option_strings), it.metavar]))}`", it.help or ""]
            for it in command._actions
            if it.dest != "help"
        ]
        yield from (f"### marl {name}", command.description, _table(["argument", "meaning"], rows))


def _composed(*overrides: str) -> Any:
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return OmegaConf.to_container(hydra.compose("config", list(overrides)))


def _value(value: Any) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}`"


def _is_group(annotation: Any) -> bool:
    return inspect.isclass(annotation) and issubclass(annotation, BaseModel)


def _rows(model: Any, prefix: str, values: Mapping[str, Any]) -> Iterator[list[str]]:
    meanings = attributes(model)
    for key, field in model.model_fields.items():
        if not _is_group(field.annotation):
            yield [f"`{prefix}{key}`", _value(values.get(key, field.default)), meanings[key]]
        elif prefix:
            yield from _rows(field.annotation, f"{prefix}{key}.", values[key])


def _config() -> Iterator[str]:
    header, config = ["key", "default", "meaning"], _composed()
    yield _table(header, list(_rows(Settings, "", config)))
    for group, field in Settings.model_fields.items():
        if _is_group(field.annotation):
            choices = sorted(it.stem for it in (CONF / group).glob("*.yaml") if not it.stem.endswith("_trial"))
            yield f"### {group}"
            yield f"`{group}=` chooses among {', '.join(map(_value, choices))}." if len(choices) > 1 else ""
            yield _table(header, list(_rows(field.annotation, f"{group}.", config.get(group, {"name": None}))))
            yield from _components(group, group) if group in ("shop", "encoder", "reward", "loss", "algorithm") else ()
    yield from ("### callbacks", *_components("callback", "callbacks"))
    yield from (
        "### search",
        _table(header, list(_rows(SearchSettings, "search.", _composed("sweep=optuna")["search"]))),
    )


def _components(kind: str, group: str) -> Iterator[str]:
    for component in (it for it in (find(kind, name) for name in sorted(names(kind))) if it.built_in):
        yield f"**`{group}={component.name}`.** {_one_line(_sections(component.target)[0])}"
        if not component.defaults:
            continue
        values, prefix = _composed(f"{group}={component.name}")[group], f"{group}."
        if kind == "callback":
            values, prefix = values[component.name], f"{prefix}{component.name}."
        options = {
            key: values.get(key, it) for key, it in component.defaults.items() if key not in ("jobs", "machines")
        }
        rows = [[f"`{prefix}{key}`", _value(it), parameters(component.target)[key]] for key, it in options.items()]
        yield _table(["key", "default", "meaning"], rows)


if __name__ == "__main__":
    print(page(), end="")
