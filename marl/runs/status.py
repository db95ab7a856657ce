"""Where a run is and what it is doing, in a file of its folder, since that is all that its machines share."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from envs.errors import InputError
from envs.files.atomic import write_text

# A process touches the file so often, and is taken to have gone after so long. Locks may not hold across nodes.
_BEAT_SECONDS, SILENT_SECONDS = 10.0, 90.0


class Status(NamedTuple):
    state: str
    """`waiting`, `running`, `interrupted` or `failed`."""
    place: str
    machine: str
    process: int
    queue: str = ""
    """For a run that waits on Slurm, the folder under which its job will log."""

    @staticmethod
    def ours(state: str, place: str, queue: str = "") -> "Status":
        return Status(state, place, _machine(), os.getpid(), queue)

    @staticmethod
    def read(path: Path) -> "Status | None":
        try:
            status = Status(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        return status if list(map(type, status)) == [str, str, str, int, str] else None

    def write(self, path: Path) -> None:
        """A full disk is told by the writes that matter."""
        with suppress(InputError):
            write_text(path, json.dumps(self._asdict()))

    def is_alive(self, path: Path) -> bool:
        """Whether the process that wrote it still stands behind it."""
        try:
            if self.machine == _machine():
                with suppress(PermissionError):  # It is another user's.
                    os.kill(self.process, 0)
            return time.time() - path.stat().st_mtime < SILENT_SECONDS
        except (OSError, OverflowError):
            return False

    @contextmanager
    def kept(self, paths: Sequence[Path]) -> Iterator[None]:
        """Written to each file, and alive there until the block ends or another status takes its place."""
        over = threading.Event()

        def touch(times: tuple[float, float] | None) -> None:
            for path in (it for it in paths if Status.read(it) == self):
                with suppress(OSError):
                    os.utime(path, times)

        def beat() -> None:
            while not over.wait(_BEAT_SECONDS):
                touch(None)

        for path in paths:
            self.write(path)
        (thread := threading.Thread(target=beat, daemon=True)).start()
        try:
            yield
        finally:
            over.set()
            thread.join()
            touch((past := time.time() - SILENT_SECONDS, past))


def place_here(cluster: str) -> str:
    """Such as `slurm 12_3 on node7`."""
    get = os.environ.get
    job = f"{array}_{get('SLURM_ARRAY_TASK_ID')}" if (array := get("SLURM_ARRAY_JOB_ID")) else get("SLURM_JOB_ID")
    return f"{f'slurm {job}' if job else cluster} on {get('SLURMD_NODENAME') or socket.gethostname()}"


def _machine() -> str:
    """Containers may share a host's name, and yet number their processes apart."""
    numbering = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {numbering.readlink() if numbering.is_symlink() else ''}"
