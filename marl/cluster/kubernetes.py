"""A run or a sweep as a KubeRay RayJob."""

import re
import zlib
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from marl.cluster import tools
from marl.cluster.job import Job, rendered
from marl.training.cluster_settings import ClusterSettings
from marl.training.local_ray import NO_REPORTS

# KubeRay adds suffixes to a RayJob's name, and so allows it 47 characters.
_NAME_ROOM = 47 - len("marl--00000000")


def on_volume(folder: Path, cluster: ClusterSettings) -> PurePosixPath:
    """A folder outside the mount keeps only its last name."""
    path, mount = PurePosixPath(folder), PurePosixPath(cluster.mount)
    return path if path.is_relative_to(mount) else mount / path.name


def name_of(job: Job) -> str:
    stem = re.sub(r"[^a-z0-9]+", "-", job.folder.name.lower())[:_NAME_ROOM].strip("-") or "run"
    return f"marl-{stem}-{zlib.crc32(' '.join(job.arguments()).encode()):08x}"


def _group(name: str, pods: int, processes: int, cpus: int, ray_cpus: int, gpus: int = 0) -> dict[str, object]:
    return {"name": name, "pods": pods, "processes": processes, "cpus": cpus, "ray_cpus": ray_cpus, "gpus": gpus}


def manifest(job: Job, cluster: ClusterSettings, trials: int | None = None) -> str:
    """The driver runs on the head. In a sweep of so many `trials`, each has a pod for all its processes."""
    threads, learners, runners = cluster.threads or 1, cluster.learners_a_node, cluster.runners_a_node
    if trials is None:
        head = _group("head", 1, 2, 1 + (1 if learners else threads), 0, 0 if learners else cluster.gpus)
        ray_cpus = 0 if cluster.learner_resource or cluster.gpus else learners
        gpus = learners * cluster.gpus_per_learner
        groups = [
            _group("learners", cluster.learner_nodes, learners, learners * threads, ray_cpus, gpus),
            _group("runners", cluster.runner_nodes, runners, runners, runners),
        ]
    else:
        head, processes = _group("head", 1, 2, 2, 0), 1 + cluster.learners + cluster.runners
        pods = min(trials, cluster.parallel)
        groups = [_group("trials", pods, processes, cluster.cores, cluster.cores, cluster.gpus)]
    return rendered(
        "rayjob.yaml",
        name=name_of(job),
        cluster=cluster,
        entrypoint=" ".join(["marl", *job.arguments()]),
        ray_version=version("ray"),
        head=head,
        groups=[group for group in groups if group["pods"]],
        variables=NO_REPORTS | {"PYTHONUNBUFFERED": "1"},
    )


def submit(job: Job, cluster: ClusterSettings, trials: int | None = None) -> str:
    """Returns how to watch and cancel it."""
    tools.submit(["kubectl", "create", "--filename", "-"], manifest(job, cluster, trials))
    name, kubectl = name_of(job), "kubectl" + (f" -n {cluster.namespace}" if cluster.namespace else "")
    return (
        f"Submitted RayJob {name}, which trains in {job.folder} on the claim {cluster.claim}\n"
        f"Watch:  {kubectl} get rayjob {name}; {kubectl} logs -f job/{name}\n"
        f"Cancel: {kubectl} delete rayjob {name}"
    )
