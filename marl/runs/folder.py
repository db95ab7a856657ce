"""`run/3`: reading a run's folder. Training writes it."""

import json
from pathlib import Path
from typing import Any

import yaml

from envs.errors import InputError, shown
from envs.files.text import blamed_on, read_text
from marl.migrations import migrate_config
from marl.policy.file import FILE_NAME

FORMATS = ("run/1", "run/2", "run/3")
# What config.yaml says of the run, beside the settings. Only run/2 has `begun_as`.
_RECORD = ("format", "id", "finished", "chosen", "versions", "commit", "begun_as")


def is_lesson(line: dict[str, Any]) -> bool:
    """Whether a line of the metrics is from the teacher's phase, which comes first and counts no operations."""
    return bool(line["iteration"]) and not line["operations"]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config, self.metrics, self.policy = path / "config.yaml", path / "metrics.jsonl", path / FILE_NAME
        self.instances, self.checkpoint, self.error = path / "instances", path / "checkpoint", path / "error.txt"
        self.curves, self.gantt, self.front = (path / f"{name}.png" for name in ("learning", "gantt", "front"))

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
        lines = []
        for line in self.metrics.read_bytes().splitlines() if self.metrics.is_file() else []:
            try:
                figures = json.loads(line)
            except ValueError:
                continue
            if isinstance(figures, dict) and {"iteration", "operations", "seconds"} <= figures.keys():
                lines.append(figures)
        return lines

    @property
    def begun(self) -> bool:
        return bool(self.record())

    @property
    def trained(self) -> bool:
        """Whether its policy and its metrics are final. Before run/3, only the metrics could say so."""
        ended = any(line.get("progress") == 1 for line in self.read_metrics()[-1:])
        return ended and self.policy.is_file() and self.record().get("finished", True) is True

    @property
    def finished(self) -> bool:
        """Whether it also has all its other files. A run/1 drew no curves."""
        return self.trained and (self.curves.is_file() or self.record().get("format") == "run/1")
