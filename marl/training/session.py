"""An RLlib algorithm, built on the Ray that the settings name."""

import gc
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from envs.errors import InputError
from envs.plugins.registry import find
from marl.config.compose import compose
from marl.config.settings import Settings
from marl.training.gpus import Gpu, claim_gpus
from marl.training.ray.local import local_ray, ray_for_run, ray_is_ours
from marl.training.ray.shared import join_ray, require_room, within

if TYPE_CHECKING:
    from marl.training.trainer import Trainer
    from marl.training.trainer_config import TrainerConfig

# One machine gains no cores by waiting.
_ROOM_SECONDS = 5.0


def with_found_gpu(settings: Settings) -> tuple[Settings, list[Gpu]]:
    """And the GPUs that a local run has claimed. One that was not told takes them if there is one for each learner."""
    cluster = settings.cluster
    wanted = cluster.name == "local" and cluster.gpus_per_learner != 0
    gpus = claim_gpus(max(cluster.learners, 1)) if wanted else []
    if cluster.gpus_per_learner is not None:
        return settings, gpus
    if gpus:
        names = ", ".join(gpu.name for gpu in gpus)
        print(f"Learning on {names}; cluster.gpus_per_learner=0 keeps to the CPU", flush=True)
    chosen = cluster.model_copy(update={"gpus_per_learner": int(bool(gpus))})
    return settings.model_copy(update={"cluster": chosen}), gpus


def _configured(settings: Settings, reserve: bool = False) -> "TrainerConfig":
    """Once Ray is up and has room. On a cluster, workers always `reserve` theirs."""
    settings, gpus = with_found_gpu(settings)
    cluster = settings.cluster
    if cluster.name == "existing":
        join_ray(cluster.address, cluster.wait)
    elif reserve:
        local_ray(cluster.runners)  # With every GPU, since Tune may share them out.
    else:
        ray_for_run(cluster.runners, [gpu.id for gpu in gpus if cluster.learners])
    alone = cluster.name == "local" or ray_is_ours()
    if (alone or not cluster.learners) and cluster.gpus > torch.cuda.device_count():
        raise InputError(
            f"cluster: asked for {cluster.gpus} GPU, and torch finds {torch.cuda.device_count()} on this machine; "
            "set cluster.gpus_per_learner=0, or install a CUDA build of torch"
        )
    if cluster.name == "local" and cluster.gpus > len(gpus):
        raise InputError(f"cluster: asked for {cluster.gpus} GPU, and too few can be used; see `marl doctor`")
    if not alone:
        require_room(cluster)
    elif reserve:
        require_room(cluster.model_copy(update={"wait": min(cluster.wait, _ROOM_SECONDS)}))
    from marl.training.trainer import Trainer

    logging.getLogger("ray.rllib.algorithms.algorithm_config").setLevel(logging.ERROR)
    config = Trainer.get_default_config().following(settings, reserve or not alone)
    if gpus and not cluster.learners:
        config.learners(local_gpu_idx=gpus[0].number)
        if not reserve:
            torch.cuda.set_device(gpus[0].number)  # Or whatever asks for the current device would open the first.
    return config


def rllib_config(overrides: Sequence[str] = ()) -> "TrainerConfig":
    """An RLlib AlgorithmConfig from the overrides of `marl train`, for `build_algo` or for Tune.

    If the process has no Ray yet, one is started that keeps to this machine.

    Args:
        overrides: The words of `marl train`, such as `shop=dual`.

    Returns:
        The config. docs/python.md says what its algorithm does.

    Raises:
        InputError: An override is wrong, or asks for what only `marl train` does.
    """
    if (settings := compose(overrides)).cluster.name in ("slurm", "kubernetes"):
        raise InputError(f"cluster={settings.cluster.name}: is submitted by `marl train`; use cluster=existing here")
    for name in (name for name in settings.callbacks if not find("callback", name).built_in):
        raise InputError(f"callbacks: {name} would never be called; here, give RLlib's to config.callbacks()")
    config = _configured(settings, reserve=True)
    config.standalone = True
    return config


@contextmanager
def algorithm(settings: Settings, logs: Path | None = None) -> Iterator["Trainer"]:
    """Its workers and learners keep what they print in the folder `logs`."""
    cluster, config = settings.cluster, _configured(settings)
    config.logs = logs
    try:
        remote = cluster.runners or cluster.learners
        built = within(cluster.patience, config.build_algo) if remote else config.build_algo()
    except TimeoutError:
        raise InputError(f"cluster: the workers did not start in {cluster.patience} s; see `ray status`") from None
    # Again, since it may have been built on another thread, and each has its own number.
    built.take_threads()
    # Or each full collection, which drawing instances often sets off, would go through all of torch and Ray.
    gc.freeze()
    try:
        yield built
    finally:
        gc.unfreeze()
        built.stop()
