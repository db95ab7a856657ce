"""`run/3`: reading a run's folder. Training writes it."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from envs.errors import InputError, shown
from envs.files.text import blamed_on, read_text
from marl.migrations import migrate_config
from marl.policy import FILE_NAME
from marl.runs.status import Status

FORMATS = ("run/1", "run/2", "run/3")
# What config.yaml says of the run, beside the settings. Only run/2 has `begun_as`.
_RECORD = ("format", "id", "finished", "chosen", "versions", "commit", "code", "iterations_done", "begun_as")


def is_lesson(line: dict[str, Any]) -> bool:
    """Whether a line of the metrics is from the teacher's phase, which comes first and counts no operations."""
    return bool(line["iteration"]) and not line["operations"]


def _whole(lines: Iterable[bytes]) -> Iterator[dict[str, Any]]:
    for line in lines:
        try:
            figures = json.loads(line)
        except ValueError:
            continue
        if isinstance(figures, dict) and {"iteration", "operations", "seconds"} <= figures.keys():
            yield figures


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config, self.metrics, self.policy = path / "config.yaml", path / "metrics.jsonl", path / FILE_NAME
        self.instances, self.checkpoint, self.error = path / "instances", path / "checkpoint", path / "error.txt"
        self.logs, self.slurm_log, self.code = path / "logs", path / "slurm.log", path / "code"
        self.curves, self.gantt, self.front = (path / f"{name}.png" for name in ("learning", "gantt", "front"))
        self.status_file, self.stop, self.wandb = path / ".marl_status", path / ".marl_stop", path / "wandb"
        self.wandb_logged, self.wandb_unsent = self.wandb / "last_iteration", self.wandb / "unsent"

    def read_config(self) -> dict[str, Any]:
        """The settings, under today's names."""
        data = self._stored()
        migrate_config(data, data["format"])
        return {key: value for key, value in data.items() if key not in _RECORD}

    def record(self) -> dict[str, Any]:
        """The rest of config.yaml. Empty if there is none, or if it is not a run's."""
        try:
            return {key: value for key, value in self._stored().items() if key in _RECORD}
        except InputError:
            return {}

    def _stored(self) -> dict[str, Any]:
        with blamed_on(self.config):
            try:
                data = yaml.safe_load(read_text(self.config))
            except (yaml.YAMLError, RecursionError):
                raise InputError("is not valid YAML; restore it from a copy") from None
            if (found := data.get("format") if isinstance(data, dict) else None) not in FORMATS:
                readable = ", ".join(FORMATS)
                raise InputError(
                    f"format: is {shown(found)}, and this release reads {readable}; give a run's folder, or upgrade"
                )
        return data

    def read_metrics(self) -> list[dict[str, Any]]:
        """Without any line that was cut short."""
        return list(_whole(self.metrics.read_bytes().splitlines() if self.metrics.is_file() else []))

    def last_metrics(self, key: str = "iteration") -> dict[str, Any]:
        """The last whole line that has this figure. Empty if none can be read."""
        try:
            lines = self.metrics.read_bytes().splitlines() if self.metrics.is_file() else []
        except OSError:
            return {}
        name = json.dumps(key).encode()
        return next(_whole(line for line in reversed(lines) if name in line), {})

    @property
    def status(self) -> Status | None:
        """None for a run of an earlier release."""
        return Status.read(self.status_file)

    @property
    def running(self) -> bool:
        return (status := self.status) is not None and status.state == "running" and status.is_alive(self.status_file)

    @property
    def stop_requested(self) -> bool:
        return os.path.lexists(self.stop)

    @property
    def begun(self) -> bool:
        return bool(self.record())

    @property
    def trained(self) -> bool:
        """Whether its policy and its metrics are final. Before run/3, only the metrics could say so."""
        ended = self.last_metrics().get("progress") == 1
        return ended and self.policy.is_file() and self.record().get("finished", True) is True

    @property
    def finished(self) -> bool:
        """Whether it also has all its other files. A run/1 drew no curves."""
        return self.trained and (self.curves.is_file() or self.record().get("format") == "run/1")
