"""The options of sbatch, for a run's script and for a sweep's."""

import re
from pathlib import PurePath

from marl.config.cluster import ClusterSettings

Options = dict[str, str | int]
"""By their long names. A flag's value is True."""
# Slurm refuses these beside one of ours, so they take its place.
_INSTEAD_OF = {"mem-per-cpu": "mem", "mem-per-gpu": "mem", "gpus": "gpus-per-node", "gpus-per-task": "gpus-per-node"}


def job_name(folder: PurePath) -> str:
    """squeue and scancel would take a comma for a list of names."""
    return re.sub(r"[^\w=.+-]+", "_", folder.name, flags=re.ASCII)[:150] or "shopmarl"


def allocation(cluster: ClusterSettings, folder: PurePath, nodes: int, cpus: int, gib: int, gpus: int) -> Options:
    """Of a job, or of one component of a heterogeneous job. The amounts are for each node."""
    ours: dict[str, str | int | None] = {
        "job-name": job_name(folder),
        "nodes": nodes,
        "ntasks-per-node": 1,
        "cpus-per-task": cpus,
        "mem": f"{gib}G",
        "gpus-per-node": f"{cluster.gpu_type}:{gpus}" if gpus and cluster.gpu_type else gpus,
        "time": cluster.time,
        "partition": (gpus and cluster.gpu_partition) or cluster.partition,
        "account": cluster.account,
        "qos": cluster.qos,
    }
    given = cluster.sbatch | (cluster.gpu_sbatch if gpus else cluster.cpu_sbatch)
    theirs = {name.replace("_", "-"): value for name, value in given.items()}
    replaced = {_INSTEAD_OF[name]: None for name in _INSTEAD_OF if theirs.get(name)}
    if re.search(r"\bgpu\b", str(theirs.get("gres"))):
        replaced["gpus-per-node"] = None
    return {name: value for name, value in (ours | replaced | theirs).items() if value}


def on_one_node(cluster: ClusterSettings, folder: PurePath) -> Options:
    """For all the processes of a run."""
    return allocation(cluster, folder, 1, cluster.cores, cluster.gib, cluster.gpus)
