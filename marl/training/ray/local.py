"""A Ray of our own that listens on loopback only and contacts nothing."""

import atexit
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from envs.cores import usable_cores
from envs.kernel import cache_home
from marl.training.signals import deaf_children

# Ray reads these when it is imported.
NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
}
# Without this it binds every interface, on Linux too.
QUIET = NO_REPORTS | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# MiB of Ray's object store for each worker: the fragment that is learnt from, and the next.
WORKERS_STORE = 512
_SOCKET_ROOM = 30
_LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"
_started: list[Path] = []
# If a run started this process's Ray: the GPUs that it was confined to, or none if it has all.
_confined: list[str] | None = None


@contextmanager
def _environment(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def ray_is_ours() -> bool:
    return bool(_started)


def ray_for_run(runners: int, gpus: list[str]) -> None:
    """Ray gives each learner one of the GPUs that it started with, so a run with others needs another Ray."""
    global _confined
    if gpus and _confined not in (None, gpus):
        sys.modules["ray"].shutdown()
    if not _has_ray():
        with _environment(**({"CUDA_VISIBLE_DEVICES": ",".join(gpus)} if gpus else {})):
            local_ray(runners)
        _confined = gpus


def _has_ray() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _memory() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _start_janitor(folder: Path) -> None:
    """Only this process has its input open, so that closes however this process ends."""
    import psutil  # Ray brings it along.

    family: list[psutil.Process] = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            family += child.children() if child.name() == "raylet" else []
    command = [sys.executable, "-P", "-S", str(Path(__file__).with_name("janitor.py")), str(folder)]
    janitor = subprocess.Popen(
        [*command, *(str(it.pid) for it in family)],
        env=os.environ | {"PYTHONPATH": str(Path(psutil.__file__).parents[1])},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    atexit.register(janitor.wait)
    atexit.register(janitor.kill)


def local_ray(runners: int = 0) -> None:
    """Start a Ray that listens on loopback only and contacts nothing, for a trainer of your own.

    Call it before you import RLlib or Tune. It does nothing if the process has a Ray, and it ends with the process.

    Args:
        runners: The number of rollout workers that its object store must have room for.
    """
    if _has_ray():
        return
    os.environ.update(QUIET)
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    import ray

    from marl.training.ray import rllib_private

    rllib_private.keep_to_loopback()
    # The paths of Unix sockets have a length limit.
    parent = tempfile.gettempdir() if len(tempfile.gettempdir()) <= _SOCKET_ROOM else "/tmp"
    folder = Path(tempfile.mkdtemp(prefix="marl", dir=parent))
    _started.append(folder)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    atexit.register(ray.shutdown)
    # Ray probes cloud metadata addresses unless it finds this file in its home.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    paths = os.pathsep.join(path or str(Path.cwd()) for path in sys.path)
    interfaces = {"GLOO_SOCKET_IFNAME": _LOOPBACK, "NCCL_SOCKET_IFNAME": _LOOPBACK}
    variables = {"HOME": str(folder), "SHOPMARL_CACHE": str(cache_home()), "PYTHONPATH": paths, **interfaces}
    with _environment(**variables), deaf_children():
        ray.init(
            address="local",
            num_cpus=usable_cores(),
            include_dashboard=False,
            object_store_memory=min(max(runners, 1) * WORKERS_STORE * 2**20, _memory() // 4),
            logging_level="ERROR",
            log_to_driver=False,
            _node_ip_address="127.0.0.1",
            _temp_dir=str(folder),
        )
        _start_janitor(folder)
