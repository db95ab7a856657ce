"""The decorators that compile kernels and keep the machine code between runs."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def cache_home() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shopmarl"
    return Path(os.environ.get("SHOPMARL_CACHE") or default)


@cache
def _cache_folder(own_folder: Path) -> str:
    """Numba notices a change in a kernel's own file, but not in the files of the kernels that it calls."""
    root = Path(__file__).parent
    files = {path for folder in (root, root / "sim", root / "observation", own_folder) for path in folder.glob("*.py")}
    sources = [text for path in sorted(files) if b"envs.kernel" in (text := path.read_bytes())]
    sources += [(root / name).read_bytes() for name in ("kernel.py", "objectives.py", "observation/graph.py")]
    return str(cache_home() / hashlib.sha256(b"".join(sources)).hexdigest()[:16])


def _compiled(function: Function, **options: bool | str) -> Function:
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
    try:
        # Kernels never allocate, so they can do without reference counts, which would cost more than their work.
        return numba.njit(function, error_model="numpy", _nrt=False, **options)
    finally:
        numba.config.CACHE_DIR = users_choice


def entry(function: Function) -> Function:
    """A kernel that Python calls."""
    try:
        return _compiled(function, cache=True, nogil=True)
    except RuntimeError:  # No folder can be written: compile on each start.
        return _compiled(function, nogil=True)


def kernel(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    """A kernel so small that passing it the shop would cost more than running it."""
    return _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def pasted(function: Function) -> Function:
    """A kernel that returns records or a row. A real call would copy them, so its body goes into the caller."""
    return _compiled(function, inline="always")
