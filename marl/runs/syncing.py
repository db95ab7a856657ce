"""Sending what W&B has stored. Its logs name an artifact's files by absolute paths, which a move makes wrong."""

import re
import struct
import subprocess
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from envs.files.atomic import write_bytes
from marl.runs.folder import RunFolder

# After its own header, a log has LevelDB's format: records, in fragments that cross no block's edge.
_START, _BLOCK, _FRAGMENT = 7, 32768, struct.Struct("<IHB")
_WHOLE, _FIRST, _MIDDLE, _LAST = 1, 2, 3, 4


def unsent(folder: Path) -> dict[tuple[Path, str], list[Path]]:
    """The logs in or under a folder, by their run's folder and id. Other programs' ids have another form."""
    found = defaultdict(list)
    for log in sorted(folder.glob("**/wandb/*run-*-*/run-*.wandb")):
        run, ours = RunFolder(log.parents[2]), re.fullmatch(r"run-([0-9a-f]{12})(-offline)?", log.stem)
        wanted = log.parent.name.startswith("offline-") or run.wandb_unsent.exists()
        if ours and wanted and not log.with_suffix(".wandb.synced").exists():
            found[run.path, ours[1]].append(log)
    return found


def sync(run: RunFolder, run_id: str, logs: list[Path]) -> bool:
    """Whether all were sent. `wandb sync` exits 0 after most failures, but marks only what it has sent."""
    for log in logs:
        _relocate(log, run.wandb.resolve())
    command = [sys.executable, "-m", "wandb", "sync", "--include-online", f"--id={run_id}"]
    subprocess.run([*command, *(log.parent.absolute() for log in logs)], check=False)
    return all(log.with_suffix(".wandb.synced").exists() for log in logs)


def _relocate(log: Path, home: Path) -> None:
    from wandb.proto.wandb_internal_pb2 import Record

    data, moved = log.read_bytes(), False
    records = [Record.FromString(it) for it in _records(data)]
    for entry in (entry for record in records for entry in record.artifact.manifest.contents):
        path = home / entry.local_path.rpartition(f"/{home.name}/")[2]
        if path.is_file() and str(path) != entry.local_path:
            entry.local_path, moved = str(path), True
    if moved:
        write_bytes(log, _framed(data[:_START], (record.SerializeToString() for record in records)))


def _records(data: bytes) -> Iterator[bytes]:
    """Up to the first that was cut short."""
    place, record = _START, b""
    while True:
        if (left := -place % _BLOCK) < _FRAGMENT.size:
            place += left
        if (start := place + _FRAGMENT.size) > len(data):
            return
        checksum, length, kind = _FRAGMENT.unpack_from(data, place)
        part, place = data[start : start + length], start + length
        if checksum != zlib.crc32(bytes([kind]) + part):
            return
        record += part
        if kind in (_WHOLE, _LAST):
            yield record
            record = b""


def _framed(header: bytes, records: Iterable[bytes]) -> bytes:
    data = bytearray(header)
    for record in records:
        first = True
        while first or record:
            if (left := -len(data) % _BLOCK) < _FRAGMENT.size:
                data += bytes(left)
            room = _BLOCK - len(data) % _BLOCK - _FRAGMENT.size
            part, record = record[:room], record[room:]
            kind = (_FIRST if first else _MIDDLE) if record else (_WHOLE if first else _LAST)
            data += _FRAGMENT.pack(zlib.crc32(bytes([kind]) + part), len(part), kind) + part
            first = False
    return bytes(data)
