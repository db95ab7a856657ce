"""`checkpoint/3`: nested data in a safetensors file. Arrays are its tensors, and the rest is JSON."""

import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from envs.errors import InputError
from envs.files.atomic import write_bytes
from marl.migrations import migrate_checkpoint

FORMATS = ("checkpoint/1", "checkpoint/2", FORMAT := "checkpoint/3")


class Checkpoints:
    """The latest and the one before."""

    def __init__(self, folder: Path) -> None:
        self.latest, self.previous, self._fresh = (
            folder / f"{name}.safetensors" for name in ("latest", "previous", "fresh")
        )

    def write(self, state: dict[str, Any]) -> None:
        arrays: dict[str, np.ndarray] = {}

        def set_aside(array: np.ndarray) -> dict[str, str]:
            arrays[name := str(len(arrays))] = np.array(array, order="C")
            return {"tensor": name}

        arrays["json"] = np.frombuffer(json.dumps(state, default=set_aside).encode(), np.uint8)
        # Written whole before anything moves, so that a full disk costs neither of the two.
        write_bytes(self._fresh, safetensors.numpy.save(arrays, {"format": FORMAT, "sha256": _digest(arrays)}))
        if self.latest.exists():
            self.latest.replace(self.previous)
        self._fresh.replace(self.latest)

    def read(self) -> dict[str, Any] | None:
        """None if none was ever written."""
        paths = [path for path in (self._fresh, self.latest, self.previous) if path.exists()]
        for path in paths:
            if (state := _read(path)) is not None:
                for damaged in paths[: paths.index(path)]:
                    # Out of the way, or the next write would keep it in place of the good one.
                    damaged.replace(damaged.with_suffix(".damaged"))
                    print(f"warning: {damaged} is cut short or damaged; going on from {path.name}", file=sys.stderr)
                return state
        if paths:
            raise InputError(f"{paths[0].parent}: every checkpoint is cut short or damaged; restore one")
        return None


def _digest(arrays: dict[str, np.ndarray]) -> str:
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()


def _read(path: Path) -> dict[str, Any] | None:
    try:
        with safetensors.safe_open(path, "np") as file:
            metadata, arrays = file.metadata() or {}, {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, OSError):
        return None
    if (version := metadata.get("format", FORMAT)) not in FORMATS:
        raise InputError(f"{path}: is {version}, and this release reads up to {FORMAT}; upgrade shopmarl")
    if metadata.get("sha256") != _digest(arrays):
        return None
    state = json.loads(
        arrays["json"].tobytes(), object_hook=lambda it: arrays[it["tensor"]] if list(it) == ["tensor"] else it
    )
    return state if version == FORMAT else migrate_checkpoint(state, version)
