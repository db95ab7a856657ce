"""A sweep's trials side by side on a Ray cluster, each in a new process. Their folders must be on shared storage."""

from collections import deque
from collections.abc import Sequence

from envs.errors import InputError
from envs.plugins.loading import SOURCES, receive
from marl.config.cluster import ClusterSettings
from marl.runs.reruns import train_unattended
from marl.runs.trials import Trial
from marl.runs.writing import WrittenFolder
from marl.training.ray.shared import join_ray, require_bundles

# A trial whose node goes away starts again elsewhere, from its checkpoint.
_RETRIES = 3


def run(trials: Sequence[Trial], cluster: ClusterSettings) -> None:
    """`cluster` is that of the largest trial."""
    join_ray(cluster.address, cluster.wait)
    import ray

    own = {"CPU": cluster.driver_cores, "GPU": 0 if cluster.learners else cluster.gpus}
    require_bundles([{name: amount for name, amount in own.items() if amount}], cluster.wait)
    task = ray.remote(num_cpus=own["CPU"], num_gpus=own["GPU"], max_calls=1, max_retries=_RETRIES)(_train)
    waiting, sources = deque(trials), dict(SOURCES)
    running: dict[ray.ObjectRef, Trial] = {}
    while waiting or running:
        while waiting and len(running) < _at_once(cluster, ray.cluster_resources()):
            trial = waiting.popleft()
            running[task.remote(trial, sources)] = trial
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


def _train(trial: Trial, sources: dict[str, str]) -> None:
    receive(sources)
    train_unattended(trial)


def _at_once(cluster: ClusterSettings, resources: dict[str, float]) -> int:
    """Trials that have workers of their own must leave room for them."""
    if not cluster.runners and not cluster.learners:
        return cluster.parallel
    by_gpus = resources.get("GPU", 0) // cluster.gpus if cluster.gpus else cluster.parallel
    return max(1, int(min(cluster.parallel, resources.get("CPU", 0) // cluster.cores, by_gpus)))
