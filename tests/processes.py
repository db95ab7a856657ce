"""`marl` and Ray as real processes. Only those started here are ever ended."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from envs.kernel import cache_home
from marl.runs.folder import RunFolder
from marl.training.ray.local import QUIET

ROOT = Path(__file__).parents[1]
MARL = [sys.executable, "-m", "marl"]


def until(condition, seconds=240, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        time.sleep(pause)
    return value


def iterations(folder):
    """Those after the first line, which is the validation before any."""
    return [line["iteration"] for line in RunFolder(folder).read_metrics()[1:]]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def end(processes):
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.kill()


@contextmanager
def started(command, **options):
    text = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}
    process = psutil.Popen([str(word) for word in command], **(text | options))
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            end([*process.children(recursive=True), process])
        process.wait()


def finished(command, **options):
    with started(command, **options) as process:
        out, err = process.communicate(timeout=400)
    return process.returncode, out, err


def make(*words, **options):
    """Without reinstalling."""
    return finished(["make", "--silent", "--old-file=.venv/installed", *words], **options)


@contextmanager
def ray_cluster(*options):
    """A head on loopback only. Yields the environment that joins it."""
    with tempfile.TemporaryDirectory(prefix="ray", dir="/tmp", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        variables = os.environ | QUIET | {"RAY_AUTH_TOKEN": secrets.token_hex(32), "GLOO_SOCKET_IFNAME": "lo"}
        variables |= {
            "SHOPMARL_CACHE": str(cache_home()),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        }
        head = [sys.executable, "-m", "ray.scripts.scripts", "start", "--head", "--block", f"--port={port}", *options]
        head += ["--node-ip-address=127.0.0.1", "--include-dashboard=false", f"--temp-dir={home}"]
        head += ["--object-store-memory=200000000", "--min-worker-port=0", "--max-worker-port=0"]
        with started(head, env=variables | {"HOME": home}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            until(lambda: list(Path(home).glob("session_latest/sockets/raylet")))
            yield variables | {"RAY_ADDRESS": f"127.0.0.1:{port}"}
