"""`marl job`: what a submitted job runs, each time it starts. It is not for users."""

import os
from contextlib import nullcontext
from pathlib import Path

from envs.errors import InputError
from envs.plugins.loading import receive
from marl.cli import train
from marl.cluster.instances import receive_instances
from marl.cluster.job import Job
from marl.config.compose import add_hierarchy
from marl.config.words import as_override
from marl.runs.stopping import honour_stops
from marl.runs.writing import WrittenFolder
from marl.training.ray.logs import copied_into
from marl.training.signals import StopRequested


def run(arguments: list[str]) -> int:
    try:
        job = Job.parse(arguments)
    except ValueError:
        raise InputError("`job` is what a submitted job runs; submit one with `make train-cluster`") from None
    # Slurm itself writes a job's output to its folder. A pod's goes with the pod.
    folder, on_slurm = WrittenFolder(Path(job.folder)), "SLURM_JOB_ID" in os.environ
    with nullcontext() if on_slurm else copied_into(folder.for_logs(), "driver"):
        return _run(job)


def _run(job: Job) -> int:
    receive(job.plugins)
    receive_instances(job.instances)
    for name, node in job.hierarchies.items():
        add_hierarchy(name, node)
    try:
        code = _train(job)
    except StopRequested as stop:
        print(f"marl: {stop}")
        code = 0  # Or the scheduler would start it again.
    if not code:
        honour_stops(Path(job.folder))
    return code


def _train(job: Job) -> int:
    if any(word.startswith("resume=") for word in job.words):
        return train.resume(job.folder, [word for word in job.words if not word.startswith("resume=")], in_job=True)
    folders = [as_override(f"hydra.{kind}.dir", job.folder) for kind in ("run", "sweep")]
    return train.run([*job.words, *folders, "cluster.dry_run=false"], in_job=True)
