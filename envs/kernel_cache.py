"""Machine code kept between runs, in a folder that any processes and machines may share.

Numba's own cache pairs an index with numbered files, which two writers can mismatch. It also trusts what it reads,
and notices an edit only in a kernel's own file. Here each compiled kernel is one checksummed file, named after all
that the code depends on. Whatever is wrong with a file or the folder, the kernel is compiled again.

A file holds code, so it is loaded only if this user owns it and no other can write to it.
"""

import ast
import hashlib
import itertools
import os
import pickle
import secrets
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.types.abstract import Type
from numba.core.types.containers import BaseNamedTuple, BaseTuple

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("envs", "marl")
_VERSIONS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_STARTED = time.time()


def _make_symbols_unique() -> None:
    """Numba tells symbols apart by counters that start anew in each process.

    So code from two processes could hold one symbol for two record layouts, and the linker would bind both callers to
    the first. Every symbol includes this counter, and random starts keep the processes' ranges apart.
    """
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(96))


_make_symbols_unique()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_make_symbols_unique)


def cache_home() -> Path:
    if chosen := os.environ.get("SHOPMARL_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shopmarl"


def cache_for(function: Callable[..., Any]) -> NullCache:
    """Call it as the kernel is defined, while the files on disk are still the ones that were imported."""
    if function.__closure__:  # No source says what the enclosed values are.
        return NullCache()
    try:
        return KernelCache(function, cache_home().absolute() / "kernels")
    except (OSError, SyntaxError, RuntimeError):  # The sources are missing or being edited, or there is no home folder.
        return NullCache()


class KernelCache(NullCache):
    """Numba calls this under its compiler lock, so threads take turns."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        code = function.__code__
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        self._identity = (self._name, code.co_firstlineno, _source_hash(function.__module__, Path(code.co_filename)))

    def load_overload(self, arguments: tuple[Type, ...], context: Any) -> CompileResult | None:
        context.refresh()
        path = self._path(arguments, context)
        try:
            stored = _read_own(path)
        except OSError:
            return None
        checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, data):
            return None
        stored_arguments, parts = pickle.loads(data)
        # A named tuple that cannot be imported comes back as another class, for which numba would not use the code.
        return CompileResult._rebuild(context, *parts) if stored_arguments == arguments else None

    def save_overload(self, arguments: tuple[Type, ...], compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:  # The code holds addresses in this process.
            return
        path, data = self._path(arguments, compiled.target_context), serialize.dumps((arguments, compiled._reduce()))
        draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
        try:
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with open(draft, "xb", opener=partial(os.open, mode=0o600)) as file:
                    file.write(_checksum(path, data) + data)
                draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()

    def _path(self, arguments: tuple[Type, ...], context: Any) -> Path:
        processor = context.codegen().magic_tuple()  # The platform, and the CPU's name and features.
        options = (config.OPT, config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT)
        key = (self._identity, [_layout(each) for each in arguments], processor, options, _VERSIONS, _user())
        return self._folder / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.bin"


def _user() -> int | None:
    """None on Windows, whose files have no such owner."""
    return os.geteuid() if hasattr(os, "geteuid") else None


def _read_own(path: Path) -> bytes:
    """Nothing, unless only this user can have written it. The open file is asked, since its name may change hands."""
    flags = 0 if _user() is None else os.O_NOFOLLOW | os.O_NONBLOCK
    with open(path, "rb", opener=lambda name, reading: os.open(name, reading | flags)) as file:
        status = os.fstat(file.fileno())
        own = status.st_uid == _user() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        return file.read() if stat.S_ISREG(status.st_mode) and (own or _user() is None) else b""


def _checksum(path: Path, data: bytes) -> bytes:
    """It covers the name, so a sound file under another's name is refused too."""
    return hashlib.sha256(path.name.encode() + data).digest()


def _layout(kind: Type) -> object:
    """A type's name spells out its records, but not the fields of its named tuples."""
    if isinstance(kind, BaseNamedTuple):
        home = kind.instance_class
        return home.__module__, home.__qualname__, kind.fields, [_layout(each) for each in kind]
    return [_layout(each) for each in kind] if isinstance(kind, BaseTuple) else str(kind)


@cache
def _source_hash(module: str, path: Path) -> str:
    """Of a module and all that it imports from the project, since callees and constants are compiled into a kernel."""
    digests, waiting = {}, [(module, path)]
    while waiting:
        name, file = waiting.pop()
        if name not in digests:
            digests[name], imports = _read_module(name, file)
            waiting += imports.items()
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@cache
def _read_module(module: str, path: Path) -> tuple[str, dict[str, Path]]:
    """Its digest, and the project's modules that it imports."""
    source = path.read_bytes()
    if _STARTED < path.stat().st_mtime <= time.time():
        raise RuntimeError(f"{path} may have been edited since it was imported")
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    imports = {name: file for name in _imported(ast.parse(source), package) if (file := _project_file(name))}
    return hashlib.sha256(source).hexdigest(), imports


def _imported(node: ast.AST, package: str) -> Iterator[str]:
    """The dotted names that imports outside functions bring in. Not all of them are modules."""
    if isinstance(node, ast.Import):
        for alias in node.names:
            yield from itertools.accumulate(alias.name.split("."), "{}.{}".format)
    elif isinstance(node, ast.ImportFrom):
        yield (origin := resolve_name("." * node.level + (node.module or ""), package))
        yield from (f"{origin}.{alias.name}" for alias in node.names)
    elif not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _imported(child, package)


@cache
def _project_file(name: str) -> Path | None:
    parts = name.split(".")
    if parts[0] not in _PACKAGES:
        return None
    base = _ROOT.joinpath(*parts)
    return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)
