"""`run/2`: reading a run's folder. Training writes it."""

import json
from pathlib import Path
from typing import Any

import yaml

from envs.errors import InputError, shown
from envs.files.text import blamed_on, read_text
from marl.migrations import migrate_config
from marl.policy.file import FILE_NAME

FIRST_FORMAT, FORMAT = "run/1", "run/2"
# In config.yaml, beside the settings.
PROVENANCE = ("format", "begun_as", "versions", "commit")


def is_lesson(line: dict[str, Any]) -> bool:
    """Whether a line of the metrics is from the teacher's phase, which comes first and counts no operations."""
    return bool(line["iteration"]) and not line["operations"]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config, self.metrics, self.policy = path / "config.yaml", path / "metrics.jsonl", path / FILE_NAME
        self.instances, self.curves = path / "instances", path / "learning.png"

    def read_config(self) -> dict[str, Any]:
        """The settings under today's names, without their provenance."""
        data = self._stored()
        if data["format"] == FIRST_FORMAT:
            migrate_config(data)
        return {key: value for key, value in data.items() if key not in PROVENANCE}

    def begun_as(self) -> str:
        """The format of the release that began the run. A resumed run is rewritten in the latest."""
        data = self._stored()
        return data.get("begun_as", data["format"])

    def _stored(self) -> dict[str, Any]:
        with blamed_on(self.config):
            try:
                data = yaml.safe_load(read_text(self.config))
            except (yaml.YAMLError, RecursionError):
                raise InputError("is not valid YAML; restore it from a copy") from None
            if (found := data.get("format") if isinstance(data, dict) else None) not in (FIRST_FORMAT, FORMAT):
                readable = f"{FIRST_FORMAT} and {FORMAT}"
                raise InputError(
                    f"format: is {shown(found)}, and this release reads {readable}; give a run's folder, or upgrade"
                )
        return data

    def read_metrics(self) -> list[dict[str, Any]]:
        """Up to the first line that was cut short."""
        lines = []
        for line in self.metrics.read_bytes().splitlines() if self.metrics.is_file() else []:
            try:
                figures = json.loads(line)
            except ValueError:
                break
            if not isinstance(figures, dict) or not {"iteration", "operations", "seconds"} <= figures.keys():
                break
            lines.append(figures)
        return lines

    @property
    def finished(self) -> bool:
        return self.policy.is_file() and any(line.get("progress") == 1 for line in self.read_metrics()[-1:])
