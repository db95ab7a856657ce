"""A sweep's trials side by side on a Ray cluster, each in a new process. Their folders must be on shared storage."""

import os
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from envs.errors import InputError
from envs.plugins.loading import SOURCES, receive
from marl.cluster.instances import Bundle, bundled, receive_instances
from marl.config.cluster import ClusterSettings
from marl.runs.reruns import train_unattended
from marl.runs.trials import Trial
from marl.runs.writing import WrittenFolder
from marl.training.ray.logs import log_into
from marl.training.ray.shared import join_ray, require_bundles

# A trial whose node goes away starts again elsewhere, from its checkpoint.
_RETRIES = 3


def run(trials: Sequence[Trial], cluster: ClusterSettings) -> None:
    """`cluster` is that of the largest trial."""
    bundles = bundled(trials)
    join_ray(cluster.address, cluster.wait)
    import ray

    own = {"CPU": cluster.driver_cores, "GPU": 0 if cluster.learners else cluster.gpus}
    require_bundles([{name: amount for name, amount in own.items() if amount}], cluster.wait)
    task = ray.remote(num_cpus=own["CPU"], num_gpus=own["GPU"], max_calls=1, max_retries=_RETRIES)(_train)
    waiting, from_here = deque(trials), (Path.cwd(), dict(SOURCES), ray.put(bundles))
    running: dict[ray.ObjectRef, Trial] = {}
    while waiting or running:
        while waiting and len(running) < _at_once(cluster, ray.cluster_resources()):
            trial = waiting.popleft()
            running[task.remote(trial, *from_here)] = trial
        ended, _ = ray.wait(list(running), timeout=cluster.wait)
        if not ended and not ray.cluster_resources().get("CPU"):
            raise InputError("cluster: has lost every node with a CPU; the same command goes on when it has some")
        for reference in ended:
            folder = running.pop(reference).folder
            try:
                ray.get(reference)
            except ray.exceptions.RayError as error:
                WrittenFolder(folder).note_failure(str(error))
            print(f"{len(trials) - len(waiting) - len(running)} of {len(trials)} trials have ended", flush=True)


def _train(trial: Trial, working_folder: Path, sources: dict[str, str], bundles: list[Bundle]) -> None:
    """Ray's workers begin in the folder in which Ray started, where the command's relative paths mean nothing."""
    with suppress(OSError):
        os.chdir(working_folder)
    with suppress(InputError):  # The trial then says what is wrong with its folder.
        log_into(WrittenFolder(trial.folder).for_logs(), "driver")
    receive(sources)
    receive_instances(bundles)
    train_unattended(trial)


def _at_once(cluster: ClusterSettings, resources: dict[str, float]) -> int:
    """Trials that have workers of their own must leave room for them."""
    if not cluster.runners and not cluster.learners:
        return cluster.parallel
    by_gpus = resources.get("GPU", 0) // cluster.gpus if cluster.gpus else cluster.parallel
    return max(1, int(min(cluster.parallel, resources.get("CPU", 0) // cluster.cores, by_gpus)))
