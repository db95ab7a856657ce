"""The file in which Optuna keeps a search, a line for each event."""

import json
from pathlib import Path
from typing import Any

from optuna.storages.journal import JournalFileBackend, JournalStorage

from envs.errors import InputError
from envs.files.atomic import write_bytes
from marl.runs.writing import require_absent

_LINE_START = b'{"op_code":'


class _Backend(JournalFileBackend):
    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self.path = path

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        try:
            super().append_logs(logs)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}); free some space") from None


def opened(path: Path) -> JournalStorage:
    """Without a line that was cut short, which Optuna cannot read past. The caller holds the folder's lock."""
    data = path.read_bytes() if path.is_file() else b""
    if not _LINE_START.startswith(data[: len(_LINE_START)]):
        require_absent([path])
    # A cut line may be whole but for its end. Optuna writes the next event straight after one, and that goes too.
    write_bytes(path, b"".join(line + b"\n" for line in data.splitlines() if _is_event(line)))
    path.with_name(f"{path.name}.lock").unlink(missing_ok=True)  # Optuna would wait for a killed process's.
    return JournalStorage(_Backend(path))


def _is_event(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except ValueError:
        return False
