"""A Ray of our own that listens on loopback only and contacts nothing."""

import atexit
import logging
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from envs.kernel import cache_home

# Ray reads these when it is imported. Without the second it binds every interface, on Linux too.
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
}
_SOCKET_ROOM = 30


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


def start_local_ray(cpus: int) -> None:
    """Start it, unless this process already has a Ray. It ends with the process."""
    os.environ.update(QUIET)
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    import ray

    logging.getLogger("ray.rllib.algorithms.algorithm_config").setLevel(logging.ERROR)
    if ray.is_initialized():
        return
    # In case the caller imported Ray before the variables were set.
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    # The paths of Unix sockets have a length limit.
    parent = tempfile.gettempdir() if len(tempfile.gettempdir()) <= _SOCKET_ROOM else "/tmp"
    folder = Path(tempfile.mkdtemp(prefix="marl", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    atexit.register(ray.shutdown)
    # Ray probes cloud metadata addresses unless it finds this file in its home.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    paths = os.pathsep.join(path or str(Path.cwd()) for path in sys.path)
    with _environment(HOME=str(folder), SHOPMARL_CACHE=str(cache_home()), PYTHONPATH=paths):
        ray.init(
            address="local",
            num_cpus=cpus,
            include_dashboard=False,
            object_store_memory=512 * 2**20,
            logging_level="ERROR",
            log_to_driver=False,
            _node_ip_address="127.0.0.1",
            _temp_dir=str(folder),
        )
