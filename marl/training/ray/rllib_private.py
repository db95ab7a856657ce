"""Every use of Ray's private names. `missing` says which of them a release of Ray has dropped."""

import inspect
import os
import pkgutil
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import ray
from ray.train.torch import config as torch_config

from marl.training.ray.logs import log_into

_LEARNER_GROUP = "ray.rllib.core.learner.learner_group"
_LEARNER = "ray.rllib.core.learner.learner:Learner"
_TRAINABLE = "ray.tune.trainable.trainable:Trainable"
# Each owner, and its names that are used here.
NAMES = {
    "ray._private.ray_constants": ["ENABLE_RAY_CLUSTER"],
    "ray._private.worker": ["global_worker"],
    "ray._private.node:Node": ["get_session_dir_path"],
    "ray.train.torch.config": ["_TorchBackend", "_setup_torch_process_group"],
    _LEARNER_GROUP: ["_get_backend_config"],
    f"{_LEARNER_GROUP}:LearnerGroup": ["_learner", "_workers"],
    _LEARNER: ["_create_iterator_if_necessary", "_log_steps_trained_metrics"],
    "ray.rllib.algorithms.algorithm_config:AlgorithmConfig": ["_dont_auto_sync_env_runner_states"],
    _TRAINABLE: ["_setup_logdir", "_logdir", "_storage"],
}


def missing() -> list[str]:
    return [f"{owner}.{name}" for owner, names in NAMES.items() for name in names if not _has(owner, name)]


def _has(path: str, name: str) -> bool:
    """An attribute of instances shows only in the source of their class."""
    try:
        owner = pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        return False
    return hasattr(owner, name) or (inspect.isclass(owner) and f"self.{name} =" in inspect.getsource(owner))


def keep_to_loopback() -> None:
    """For a Ray that was imported before the variable that says so was set."""
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False


def skip_connector_sync(config: Any) -> None:
    config._dont_auto_sync_env_runner_states = True


def local_learner(group: Any) -> Any:
    return group._learner


def remote_learners(group: Any) -> list[Any]:
    return group._workers


class NoLogFolder:
    """For an Algorithm. Outside a Tune trial, Tune would make an empty folder in the user's home for every run."""

    _storage: Any

    def _setup_logdir(self) -> None:
        if self._storage:
            super()._setup_logdir()  # type: ignore[misc]
        else:
            self._logdir = tempfile.gettempdir()


class OwnMinibatches:
    """For a Learner. RLlib would slice and count every column alike, but graphs have rows of their own."""

    def _create_iterator_if_necessary(self, *, minibatches: Iterator[Any], **kwargs: Any) -> Iterator[Any]:
        return minibatches

    def _log_steps_trained_metrics(self, batch: Any) -> None:
        """The algorithm counts the steps."""


@contextmanager
def learners_joined(in_a_file: bool, seconds: int, logs: Path | None = None) -> Iterator[None]:
    """On one machine learners meet in a file, because torch's TCP store listens on every interface."""
    session = ray._private.worker.global_worker.node.get_session_dir_path()
    url = f"file://{session}{os.sep}learners_{secrets.token_hex(8)}"

    class Backend(torch_config._TorchBackend):
        share_cuda_visible_devices = False

        def on_start(self, worker_group: Any, backend_config: Any) -> None:
            size, start = len(worker_group), worker_group.execute_single_async
            # Before they meet, which is where NCCL first speaks.
            ray.get([start(rank, log_into, logs, f"learner-{rank + 1}") for rank in range(size)])
            if not in_a_file:
                return super().on_start(worker_group, backend_config)
            kind = "nccl" if worker_group.get_resources_per_worker().get("GPU") else "gloo"
            join = torch_config._setup_torch_process_group
            ray.get([start(rank, join, kind, rank, size, url, seconds) for rank in range(size)])

    @dataclass
    class Joining(torch_config.TorchConfig):
        @property
        def backend_cls(self) -> type:
            return Backend

    joining = Joining()
    joining.timeout_s = seconds
    with patch(f"{_LEARNER_GROUP}._get_backend_config", lambda learner_class: joining):
        yield
