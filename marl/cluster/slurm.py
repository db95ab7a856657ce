"""One run as an sbatch job, with a Ray cluster of its own."""

import shlex
import sys
from pathlib import Path

from envs.errors import InputError, shown
from envs.kernel import cache_home
from marl.cluster import tools
from marl.cluster.job import Job, rendered
from marl.training.cluster_settings import ClusterSettings
from marl.training.local_ray import NO_REPORTS


def _allocation(cluster: ClusterSettings, nodes: int, cpus: int, processes: int, gpus: int) -> dict[str, object]:
    options = {
        "nodes": nodes,
        "ntasks-per-node": 1,
        "cpus-per-task": cpus,
        "mem": f"{processes * cluster.gib_per_process}G",
        "gpus-per-node": gpus,
        "time": cluster.time,
        "partition": (gpus and cluster.gpu_partition) or cluster.partition,
        "account": cluster.account,
        "qos": cluster.qos,
    }
    return {name: value for name, value in options.items() if value}


def log_file(job: Job) -> Path:
    return Path(job.folder) / "slurm.log"


def script(job: Job, cluster: ClusterSettings) -> str:
    """The first node has the driver, and with the next ones the learners. The rest have the rollout workers."""
    if set(str(job.folder)) & set("\\\r\n"):
        raise InputError(f"{shown(str(job.folder))}: Slurm cannot log to a path with a backslash or a line break")
    head_nodes, learners, runners = max(cluster.learner_nodes, 1), cluster.learners_a_node, cluster.runners_a_node
    gpus, cpus = max(learners, 1) * cluster.gpus_per_learner, max(learners, 1) * (cluster.threads or 1) + (learners > 0)
    if gpus and runners:
        # A heterogeneous job, so that rollout workers hold no GPU.
        allocations = [
            _allocation(cluster, head_nodes, cpus, learners + 1, gpus),
            _allocation(cluster, cluster.runner_nodes, runners, runners, 0),
        ]
    else:
        nodes = head_nodes + cluster.runner_nodes
        allocations = [_allocation(cluster, nodes, max(cpus, runners), max(learners + 1, runners), gpus)]
    return rendered(
        "slurm.sbatch",
        cluster=cluster,
        allocations=allocations,
        head_nodes=head_nodes,
        gpus=gpus,
        variables=NO_REPORTS,
        quote=lambda text: shlex.quote(str(text)),
        log=str(log_file(job)).replace("%", "%%"),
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
    number = tools.submit(["sbatch", "--parsable"], text).splitlines()[-1].partition(";")[0]
    return (
        f"Submitted Slurm job {number}, which trains in {job.folder}\n"
        f"Watch:  squeue -j {number}; tail -F {shlex.quote(str(log_file(job)))}\n"
        f"Cancel: scancel {number}"
    )
