"""A sweep as a Slurm job array, through Hydra's submitit launcher. Each trial has one node and its own Ray."""

import math
import secrets
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from envs.errors import InputError
from marl.cluster import tools
from marl.config.cluster import ClusterSettings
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


def launcher_overrides(cluster: ClusterSettings, name: str) -> list[str]:
    """Sized for the largest trial."""
    options = {
        "name": name,
        "cpus_per_task": cluster.cores,
        "mem_gb": (1 + cluster.learners + cluster.runners) * cluster.gib_per_process,
        "gpus_per_node": cluster.gpus,
        "partition": (cluster.gpus and cluster.gpu_partition) or cluster.partition,
        "account": cluster.account,
        "qos": cluster.qos,
        "array_parallelism": cluster.parallel,
        "signal_delay_s": cluster.warning,
        "timeout_min": _minutes(cluster.time),
        "max_num_timeout": _MOST_REQUEUES,
    }
    setup = ",".join(map(quoted, [*cluster.setup, f"export OMP_NUM_THREADS={cluster.driver_cores}"]))
    return [
        "hydra/launcher=submitit_slurm",
        *(
            as_override(f"hydra.launcher.{key}", value) if isinstance(value, str) else f"hydra.launcher.{key}={value}"
            for key, value in options.items()
            if value
        ),
        as_override("+hydra.launcher.additional_parameters.time", cluster.time),
        f"hydra.launcher.setup=[{setup}]",
    ]


def run(
    words: Sequence[str], sweep: Path, cluster: ClusterSettings, task: Callable[[Trial], None] = train_unattended
) -> None:
    """Returns when every trial has left the queue, however it did."""
    from submitit.core.utils import FailedJobError, UncompletedJobError

    tools.require("sbatch")
    name = f"shopmarl-{secrets.token_hex(3)}"
    print(f"Submitting the trials, which train in {sweep}; Ctrl-C stops the waiting, not the trials")
    print(f"Watch:  squeue --name={name}\nCancel: scancel --name={name}", flush=True)
    launching = [*launcher_overrides(cluster, name), *words, as_override("hydra.sweep.dir", sweep)]
    earlier = set(sweep.glob(_SUBMITTED))
    with suppress(_Gone), _until_gone(name):
        try:
            for_each_trial(launching, task)
        except (FailedJobError, UncompletedJobError) as error:
            if set(sweep.glob(_SUBMITTED)) <= earlier:
                raise InputError(f"`sbatch` refused the trials: {' '.join(str(error).split())}") from None
            # Hydra gives up at the first trial that Slurm ends, while the others run on.
            threading.Event().wait()


def _queued(name: str) -> bool:
    try:
        command = ["squeue", "--noheader", f"--name={name}"]
        return bool(subprocess.run(command, capture_output=True, timeout=60, check=True).stdout.strip())
    except (OSError, subprocess.SubprocessError):
        return True


@contextmanager
def _until_gone(name: str) -> Iterator[None]:
    """Without Slurm's accounting, submitit waits for ever for a job that was cancelled."""
    over, main = threading.Event(), threading.get_ident()

    def watch() -> None:
        empty, seen = 0, False
        while not over.wait(_POLL_SECONDS):
            queued = _queued(name)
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
