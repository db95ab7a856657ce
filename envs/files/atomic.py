"""Writes that leave the old file or the new one, never a part."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from envs.errors import InputError


def write_bytes(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); free space or choose another folder") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_drafts(folder: Path) -> None:
    """Those that a killed process left. Call it only where no other process is writing."""
    with suppress(OSError):
        for draft in folder.glob(f".{'[0-9a-f]' * 12}.tmp"):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())
