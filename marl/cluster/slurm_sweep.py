"""A sweep as a Slurm job array, through Hydra's submitit launcher. Each trial has one node and its own Ray."""

import math
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any

from envs.errors import InputError
from marl.cluster import tools
from marl.cluster.sbatch import job_name, on_one_node
from marl.config.cluster import ClusterSettings
from marl.config.keys import flat
from marl.config.words import as_override, quoted
from marl.runs.reruns import train_unattended
from marl.runs.trials import Trial, for_each_trial

_POLL_SECONDS = 10
_MOST_REQUEUES = 20
_SUBMITTED = ".submitit/*/*_submitted.pkl"


class _Gone(BaseException):
    """No job of the sweep is left in the queue."""


def _minutes(limit: str) -> int:
    """Of a time limit as Slurm writes it. submitit counts a requeue as a time-out only when most of that has gone."""
    days, dash, rest = limit.rpartition("-")
    parts = [int(part) for part in rest.split(":")]
    units = (60, 1, 1 / 60) if dash or len(parts) == 3 else (1, 1 / 60)
    return math.ceil(1440 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False)))


def _parameters(cluster: ClusterSettings, sweep: Path) -> dict[str, Any]:
    """Those of Hydra's launcher, sized for the largest trial."""
    options = {name.replace("-", "_"): value for name, value in on_one_node(cluster, sweep).items()}
    # The name tells this sweep's jobs from those of any other folder.
    name = f"{job_name(PurePath(str(options.pop('job_name', ''))))}-{zlib.crc32(os.fsencode(sweep)):08x}"
    return {
        "name": name,
        "cpus_per_task": options.pop("cpus_per_task"),
        "array_parallelism": cluster.parallel,
        "signal_delay_s": cluster.warning,
        "timeout_min": _minutes(cluster.time),
        "max_num_timeout": _MOST_REQUEUES,
        "setup": [*cluster.setup, f"export OMP_NUM_THREADS={cluster.driver_cores}"],
        "additional_parameters": options,
    }


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value, value))}]"
    return quoted(value) if isinstance(value, str) else str(value)


def _launcher_overrides(parameters: dict[str, Any]) -> list[str]:
    words = (f"hydra.launcher.{key}={_value(value)}" for key, value in flat(parameters).items())
    return ["hydra/launcher=submitit_slurm", *("+" * (".additional_parameters." in word) + word for word in words)]


def script(sweep: Path, cluster: ClusterSettings, trials: int) -> str:
    """What submitit would send for so many trials. Its executor cannot be made where there is no Slurm."""
    from submitit.slurm.slurm import _make_sbatch_string

    parameters, folder = _parameters(cluster, sweep), sweep / ".submitit/%j"
    overrides = "".join(f"\n#   {' '.join(word.splitlines())}" for word in _launcher_overrides(parameters))
    del parameters["timeout_min"], parameters["max_num_timeout"]
    command = f"{shlex.quote(sys.executable)} -u -m submitit.core._submit {shlex.quote(str(folder))}"
    array = trials if trials > 1 else None
    text = _make_sbatch_string(command, folder, parameters.pop("name"), map_count=array, **parameters)
    return f"{text}\n# Hydra would launch these trials with{overrides}"


def run(
    words: Sequence[str], sweep: Path, cluster: ClusterSettings, task: Callable[[Trial], None] = train_unattended
) -> None:
    """Returns when every trial has left the queue, however it did."""
    from submitit.core.utils import FailedJobError, UncompletedJobError

    tools.require("sbatch")
    name = (parameters := _parameters(cluster, sweep))["name"]
    print(f"Watch:  squeue --name={name}\nCancel: scancel --name={name}", flush=True)
    if _queued(name):
        print("Waiting for the trials that this sweep already has in the queue", flush=True)
        while _queued(name) is not False:
            time.sleep(_POLL_SECONDS)
    print(f"Submitting the trials, which train in {sweep}; Ctrl-C stops the waiting, not the trials", flush=True)
    launching = [*_launcher_overrides(parameters), *words, as_override("hydra.sweep.dir", sweep)]
    earlier = set(sweep.glob(_SUBMITTED))
    with suppress(_Gone), _until_gone(name):
        try:
            for_each_trial(launching, task)
        except (FailedJobError, UncompletedJobError) as error:
            if set(sweep.glob(_SUBMITTED)) <= earlier:
                raise InputError(f"`sbatch` refused the trials: {' '.join(str(error).split())}") from None
            # Hydra gives up at the first trial that Slurm ends, while the others run on.
            threading.Event().wait()


def _queued(name: str) -> bool | None:
    """None if Slurm does not say."""
    try:
        command = ["squeue", "--noheader", f"--name={name}"]
        return bool(subprocess.run(command, capture_output=True, timeout=60, check=True).stdout.strip())
    except (OSError, subprocess.SubprocessError):
        return None


@contextmanager
def _until_gone(name: str) -> Iterator[None]:
    """Without Slurm's accounting, submitit waits for ever for a job that was cancelled."""
    over, main = threading.Event(), threading.get_ident()

    def watch() -> None:
        empty, seen = 0, False
        while not over.wait(_POLL_SECONDS):
            queued = _queued(name) is not False
            empty, seen = 0 if queued else empty + 1, seen or queued
            if empty >= (2 if seen else 12) and not over.is_set():
                return signal.pthread_kill(main, signal.SIGALRM)

    def leave(number: int, frame: Any) -> None:
        raise _Gone

    before = signal.signal(signal.SIGALRM, leave)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()
        signal.signal(signal.SIGALRM, before)
