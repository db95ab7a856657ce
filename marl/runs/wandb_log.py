"""The `.wandb` file in which W&B keeps a run's records."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from envs.files.atomic import write_bytes

# After its own header, a log has LevelDB's format: records, in fragments that cross no block's edge.
_START, _BLOCK, _FRAGMENT = 7, 32768, struct.Struct("<IHB")
_WHOLE, _FIRST, _MIDDLE, _LAST = 1, 2, 3, 4


def read_records(log: Path) -> list[Any]:
    from wandb.proto.wandb_internal_pb2 import Record

    return [Record.FromString(it) for it in _records(log.read_bytes())]


def replace_records(log: Path, records: Iterable[Any]) -> None:
    write_bytes(log, _framed(log.read_bytes()[:_START], (record.SerializeToString() for record in records)))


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
