"""The decorators that compile kernels and keep the machine code between runs."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def cache_home() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shopmarl"
    return Path(os.environ.get("SHOPMARL_CACHE") or default)


def _fingerprint() -> str:
    """Numba notices a change in a kernel's own file, but not in the files of the kernels that it calls."""
    root = Path(__file__).parent
    files = [*root.glob("sim/*.py"), *root.glob("observation/*.py"), *root.glob("*.py")]
    sources = [text for path in sorted(files) if b"envs.kernel" in (text := path.read_bytes())]
    return hashlib.sha256(b"".join([*sources, Path(__file__).read_bytes()])).hexdigest()[:16]


_CACHE = str(cache_home() / _fingerprint())


def _compiled(function: Function, **options: bool | str) -> Function:
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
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
    """A kernel that returns records. A real call would return copies of them, so its body goes into the caller."""
    return _compiled(function, inline="always")
