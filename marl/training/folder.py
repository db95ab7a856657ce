"""`run/1`: a run's folder."""

import json
import subprocess
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from envs.errors import InputError
from envs.files.atomic import write_text
from marl.policy.file import FILE_NAME
from marl.training.settings import Settings

_PACKAGES = ("shopmarl", "torch", "torch-geometric", "ray", "numba", "numpy")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config, self.metrics, self.policy = path / "config.yaml", path / "metrics.jsonl", path / FILE_NAME

    def create(self, settings: Settings) -> None:
        if self.policy.exists() or (self.metrics.exists() and self.metrics.stat().st_size):
            raise InputError(f"{self.path}: already holds a run; choose another hydra.run.dir")
        made_with = {"versions": {name: version(name) for name in _PACKAGES}, "commit": _commit()}
        config = {"format": "run/1", **settings.model_dump(mode="json"), **made_with}
        write_text(self.config, yaml.safe_dump(config, sort_keys=False, allow_unicode=True))
        write_text(self.metrics, "")

    def log(self, figures: dict[str, Any]) -> None:
        try:
            with self.metrics.open("a") as file:
                file.write(json.dumps(figures) + "\n")
        except OSError as error:
            raise InputError(f"{self.metrics}: cannot be written ({error.strerror}); free some space") from None


def _commit() -> str | None:
    """Of the checkout that this code runs from, if it does."""
    root = Path(__file__).parents[2]
    if not (root / ".git").exists():
        return None
    try:
        command = ["git", "-C", str(root), "describe", "--always", "--dirty", "--abbrev=40"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
