"""One registered part: its options, and the blame for its faults."""

import inspect
import traceback
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from pydantic import BaseModel, Field, create_model

from envs.errors import InputError, shown, suggest
from envs.model.base import Part
from envs.model.validation import build

Base = TypeVar("Base")
_OUR_PACKAGES = ("envs", "marl")


class PluginError(InputError):
    """Its message already names the plug-in."""


def fault(error: BaseException, file: str | None) -> str:
    """An exception in one line, with the last line of `file` that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    text = " ".join(str(error).split())
    return f"{type(error).__name__}{text and ': '}{text}" + (f" ({file}, line {lines[-1]})" if lines else "")


@dataclass(frozen=True)
class Component:
    kind: str
    name: str
    target: Any
    file: str | None = None
    """That registered it."""
    traits: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """What it declares of itself. The registry lists them for each kind."""

    def __str__(self) -> str:
        return f"the {self.kind} {shown(self.name)}"

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the cached model of its options."""
        return Component, (self.kind, self.name, self.target, self.file, self.traits)

    @cached_property
    def built_in(self) -> bool:
        return (getattr(self.target, "__module__", None) or "").partition(".")[0] in _OUR_PACKAGES

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """Its options are its parameters after the first."""
        return {it.name: it.default for it in self._parameters}

    def options(self, given: Mapping[str, Any], prefix: str = "", beside: Iterable[str] = ()) -> dict[str, Any]:
        """All of them, each checked against its annotation or else the type of its default.

        `beside` are other keys that a mistyped one may have meant.
        """
        for key in given.keys() - self.defaults.keys():
            known = [*self.defaults, *beside]
            cure = suggest(str(key), known) if known else "it has no options, so leave it out"
            raise InputError(f"{prefix}{key}: unknown key of {self}; {cure}")
        try:
            return build(self._model, dict(given)).model_dump(by_alias=True)
        except InputError as error:
            raise InputError(f"{prefix}{error}" if prefix else f"{self}: {error}") from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """What a plug-in raises becomes one message. A fault in a built-in part keeps its traceback."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if self.built_in or isinstance(error, PluginError):
                raise
            raise PluginError(f"{self} raised {fault(error, self.file)}") from error

    def wrong(self, found: str, wanted: str) -> PluginError:
        return PluginError(f"{self} returned {found}; it must return {wanted}")

    def subclass(self, base: type[Base]) -> type[Base]:
        if not (inspect.isclass(self.target) and issubclass(self.target, base)):
            raise PluginError(f"{self} is {shown(self.target)}; register a subclass of marl.{base.__name__}")
        return self.target

    def bound(self, options: Mapping[str, Any]) -> Callable[[Any], Any]:
        def call(first: Any) -> Any:
            with self.blamed():
                return self.target(first, **options)

        return call

    @cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        if not callable(self.target):
            return []
        parameters = list(inspect.signature(self.target).parameters.values())
        return [it for it in parameters[1:] if it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD)]

    @cached_property
    def _model(self) -> type[BaseModel]:
        try:
            function = self.target.__init__ if inspect.isclass(self.target) else self.target
            hints = typing.get_type_hints(function, include_extras=True)
        except (NameError, TypeError):
            hints = {}
        # Under aliases, since an option may be called `copy` or `json`, as a method of every model is.
        fields: dict[str, Any] = {
            f"option_{it.name}": (hints.get(it.name) or _type_of(it.default), Field(it.default, alias=it.name))
            for it in self._parameters
        }
        with self.blamed():
            return create_model("Options", __base__=Part, **fields)


def _type_of(default: object) -> Any:
    if type(default) is int:
        return int | float  # One who writes `k=2` may mean to try 0.5.
    return type(default) if isinstance(default, bool | float | str) else Any
