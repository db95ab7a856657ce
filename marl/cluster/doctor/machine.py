"""Checks of the install, the kernel cache and the folder for runs."""

import fcntl
import importlib
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path

from envs.cores import usable_cores
from marl.cluster.doctor.findings import Finding

_LEAST_FREE_GIB = 1.0
# Packages whose import fails if they were built for another machine.
_COMPILED = ("numba", "torch", "torch_geometric", "ortools.sat.python.cp_model", "moocore", "safetensors")
_TOLD = ("CUDA_VISIBLE_DEVICES", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")
_ONLY_NAMED = ("WANDB_API_KEY", "RAY_AUTH_TOKEN", "RAY_ADDRESS")


def system() -> Iterator[Finding]:
    gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    cores = f"{usable_cores()} of {os.cpu_count()} cores usable"
    yield Finding("ok", "system", f"{platform.platform()}, Python {platform.python_version()}, {cores}, {gib:.0f} GiB")
    variables = [f"{name}={os.environ[name]}" for name in _TOLD if name in os.environ]
    variables += [f"{name} is set" for name in _ONLY_NAMED if name in os.environ]
    tools = [tool for tool in ("sbatch", "kubectl", "nvidia-smi") if shutil.which(tool)]
    yield Finding("ok", "setting", ", ".join([*variables, *(f"{tool} found" for tool in tools)]) or "nothing special")


def versions() -> dict[str, str]:
    """Of shopmarl and all that it requires. A package that is not installed has none."""
    from packaging.requirements import Requirement

    found = {}
    for name in ("shopmarl", *(it.name for it in map(Requirement, requires("shopmarl") or []) if not it.marker)):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = ""
    return found


def install() -> Iterator[Finding]:
    from packaging.requirements import Requirement

    found = versions()
    yield Finding("ok", "install", ", ".join(f"{name} {number}" for name, number in found.items() if number))
    for needed in (it for it in map(Requirement, requires("shopmarl") or []) if not it.marker):
        if not (number := found[needed.name]) or not needed.specifier.contains(number, prereleases=True):
            yield Finding("FAILED", "install", f"needs {needed}, and has {number or 'none'}; run `make install`")
    for module in _COMPILED:
        importlib.import_module(module)


def cache() -> Iterator[Finding]:
    """The compiled simulator schedules a case, and the checker, which is plain Python, passes the schedule."""
    from envs.kernel import cache_home, compile_seconds
    from marl.solvers.solve import solve

    solve("case:dual_shop_example", "mwkr")
    compiled = f"compiling took {compile_seconds():.0f} s" if compile_seconds() >= 1 else "nothing needed compiling"
    try:
        (home := cache_home()).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except (OSError, RuntimeError) as error:
        yield Finding("note", "cache", f"cannot be written ({error}), so each process compiles; set SHOPMARL_CACHE")
    else:
        yield Finding("ok", "cache", f"{home} can be written; {compiled}, and a schedule passed the checker")


def nearest_folder(folder: Path) -> Path:
    """A folder for runs that is not there yet would be made in this one."""
    return next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))


def run_folder(folder: Path) -> Iterator[Finding]:
    """As a run uses it: a file is written, renamed and locked."""
    try:
        with tempfile.TemporaryDirectory(prefix=".doctor", dir=nearest_folder(folder)) as scratch:
            (draft := Path(scratch, "draft")).write_bytes(b"shopmarl")
            locks = _locks(draft.replace(Path(scratch, "file")))
    except OSError as error:
        cure = "give another --folder; in a pod, set cluster.user_id to the volume's owner"
        yield Finding(
            "FAILED", "folder", f"{folder} cannot be written by user {os.getuid()} ({error.strerror}); {cure}"
        )
        return
    free = shutil.disk_usage(nearest_folder(folder)).free / 2**30
    verdict = "ok" if free >= _LEAST_FREE_GIB else "note"
    yield Finding(verdict, "folder", f"{folder} can be written, and has {free:.1f} GiB free")  # type: ignore[arg-type]
    if not locks:
        yield Finding("note", "folder", "has no file locks, so a run that was killed waits a minute to resume")


def _locks(path: Path) -> bool:
    with path.open("r+") as first, path.open("r+") as second:
        try:
            for file in (first, second):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False
