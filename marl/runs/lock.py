"""One process at a time in a folder, also among the nodes of a cluster.

A file lock answers at once and goes with its process, but a network file system may have none, or keep each node's to
itself. So the holder also keeps rewriting a lease, which any node can watch. No two clocks are compared.
"""

import fcntl
import itertools
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

RENEW_SECONDS = 2.0
# A lease that stays the same for so long has lost its holder.
STALE_SECONDS = 45.0


class Taken(Exception):
    """Another process has the folder."""


def _machine() -> str:
    """Processes that agree on this have one kernel, and so see each other's file locks."""
    boot = ""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"{socket.gethostname()} {boot}"


class Lock:
    def __init__(self, lock: Path, lease: Path) -> None:
        self._lock, self._lease = lock, lease
        self._holder = f"{_machine()}\n{secrets.token_hex(8)}\n".encode()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Raises Taken, or OSError if the folder cannot be written."""
        with self._lock.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                locked = True
            except BlockingIOError:
                raise Taken from None
            except OSError:
                locked = False
            self._take_lease(locked)
            over = threading.Event()
            (renewing := threading.Thread(target=self._renew, args=(over,), daemon=True)).start()
            try:
                yield
            finally:
                over.set()
                renewing.join()
                self.end_lease()

    def end_lease(self) -> None:
        with suppress(OSError):
            if not self.lost:
                self._lease.unlink()

    @property
    def lost(self) -> bool:
        """Whether another process took the folder while this one stood still."""
        return (found := self._read()) is not None and not found.startswith(self._holder)

    def _read(self) -> bytes | None:
        """Opening it anew makes a network file system fetch it."""
        try:
            return self._lease.read_bytes()
        except FileNotFoundError:
            return None

    def _take_lease(self, locked: bool) -> None:
        if (found := self._read()) is not None:
            # A holder on this machine would still have the file lock.
            if not (locked and found.startswith(f"{_machine()}\n".encode())):
                self._watch(found)
            self._lease.unlink(missing_ok=True)
        try:
            with self._lease.open("xb") as file:
                file.write(self._holder)
        except FileExistsError:
            raise Taken from None

    def _watch(self, found: bytes) -> None:
        for look in range(1, round(STALE_SECONDS / RENEW_SECONDS) + 1):
            time.sleep(RENEW_SECONDS)
            if (now := self._read()) is None:
                return
            if now != found:
                raise Taken
            if look == 2:
                print(f"Waiting up to {STALE_SECONDS:g} s, in case another node still trains here", file=sys.stderr)

    def _renew(self, over: threading.Event) -> None:
        for count in itertools.count():
            if over.wait(RENEW_SECONDS):
                return
            with suppress(OSError), self._lease.open("r+b") as file:
                if file.read().startswith(self._holder):
                    file.seek(len(self._holder))
                    file.write(b"%d\n" % count)
