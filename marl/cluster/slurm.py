"""One run as an sbatch job, with a Ray cluster of its own."""

import shlex
import sys
from pathlib import Path

from envs.errors import InputError, shown
from envs.kernel import cache_home
from marl.cluster import tools
from marl.cluster.job import Job, rendered
from marl.cluster.sbatch import Options, allocation, on_one_node
from marl.cluster.slurm_nodes import nodes_of
from marl.config.cluster import ClusterSettings
from marl.runs.folder import RunFolder
from marl.training.ray.local import NO_REPORTS, WORKERS_STORE

# MiB of Ray's object store, for the fragments of a few loads.
_LEARNERS_STORE = 2048


def _on_one_node(cluster: ClusterSettings, whole: Options) -> bool:
    """Slurm wants separate nodes for the parts of a heterogeneous job, which a small cluster may never have."""
    if cluster.one_node is not None:
        return cluster.one_node
    if max(cluster.learner_nodes, cluster.runner_nodes) > 1:
        return False
    mebibytes = cluster.gib * 1024 if "mem" in whole else 0
    nodes = nodes_of(str(whole.get("partition", "")), cluster.gpu_type)
    return nodes is None or any(
        node.cpus >= cluster.cores and node.mebibytes >= mebibytes and node.gpus >= cluster.gpus for node in nodes
    )


def script(job: Job, cluster: ClusterSettings) -> str:
    """The first node has the driver, and with the next ones the learners. The rest have the rollout workers,
    unless one node has them all.
    """
    if set(str(job.folder)) & set("\\\r\n"):
        raise InputError(f"{shown(str(job.folder))}: Slurm cannot log to a path with a backslash or a line break")
    if together := _on_one_node(cluster, whole := on_one_node(cluster, job.folder)):
        packing = {"learners_per_node": max(cluster.learners, 1), "runners_per_node": max(cluster.runners, 1)}
        cluster = cluster.model_copy(update=packing)
    head_nodes, learners, runners = max(cluster.learner_nodes, 1), cluster.learners_a_node, cluster.runners_a_node
    gpus = max(learners, 1) * (cluster.gpus_per_learner or 0)
    cpus = cluster.driver_cores + learners * (cluster.threads or 1)
    # Of each node. Nodes that hold learners also have room for the driver.
    head_gib, runners_gib = cluster.driver_gib + learners * cluster.learner_gib, runners * cluster.gib_per_process
    if together:
        allocations = [whole]
    elif gpus and runners:
        # A heterogeneous job, so that rollout workers hold no GPU.
        allocations = [
            allocation(cluster, job.folder, head_nodes, cpus, head_gib, gpus),
            allocation(cluster, job.folder, cluster.runner_nodes, runners, runners_gib, 0),
        ]
    else:
        nodes = head_nodes + cluster.runner_nodes
        allocations = [allocation(cluster, job.folder, nodes, max(cpus, runners), max(head_gib, runners_gib), gpus)]
    return rendered(
        "slurm.sbatch",
        cluster=cluster,
        allocations=allocations,
        head_nodes=head_nodes,
        head_cpus=cluster.learners_ray_cpus + together * runners,
        gpus=gpus,
        head_store=2**20 * (_LEARNERS_STORE * max(learners, 1) + together * runners * WORKERS_STORE),
        runners_store=2**20 * runners * WORKERS_STORE,
        variables=NO_REPORTS,
        quote=lambda text: shlex.quote(str(text)),
        log=str(RunFolder(Path(job.folder)).slurm_log).replace("%", "%%"),
        folder=job.folder,
        python=sys.executable,
        cache=cache_home(),
        arguments=" ".join(job.arguments()),
    )


def submit(job: Job, cluster: ClusterSettings) -> str:
    """Returns how to watch and cancel it."""
    text = script(job, cluster)
    tools.require("sbatch")
    try:
        Path(job.folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{job.folder}: cannot be made ({error.strerror}); choose another folder") from None
    number = tools.ask(["sbatch", "--parsable"], text).require("sbatch").splitlines()[-1].partition(";")[0]
    return (
        f"Submitted Slurm job {number}, which trains in {job.folder}\n"
        f"Watch:  squeue -j {number}; tail -F {shlex.quote(str(RunFolder(Path(job.folder)).slurm_log))}\n"
        f"Cancel: scancel {number}"
    )
