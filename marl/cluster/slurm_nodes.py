"""What Slurm's nodes have, as `sinfo` tells it."""

import re
import subprocess
from typing import NamedTuple


class Node(NamedTuple):
    cpus: int
    mebibytes: int
    gpus: int


def nodes_of(partition: str, gpu_type: str | None) -> list[Node] | None:
    """Of the default partition, unless others are named, and with the GPUs of any type or of one.

    None where Slurm cannot be asked.
    """
    try:
        command = ["sinfo", "--noheader", "--exact", "--format=%P %c %m %G"]
        lines = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return None
    nodes = []
    for line in lines:
        if found := re.match(r"(\S+?)(\*?) (\d+)\+? (\d+)\+? (.*)", line):
            name, default, cpus, mebibytes, resources = found.groups()
            if name in partition.split(",") if partition else default:
                typed = re.findall(r"\bgpu:(?:([^:,(]+):)?(\d+)", resources)
                gpus = sum(int(count) for kind, count in typed if gpu_type in (None, kind))
                nodes.append(Node(int(cpus), int(mebibytes), gpus))
    return nodes or None
