"""Keeping what a process on a cluster prints. Ray's own copy goes with its node.

The descriptors themselves are redirected, so the files also get what CUDA and NCCL print, and a crash loses nothing.
"""

import os
import socket
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from envs.errors import InputError


def _new_log(folder: Path, role: str) -> TextIO:
    """Each process has its own, since appends from several nodes can overwrite each other."""
    folder.mkdir(exist_ok=True)
    name = f"{role}_{time.strftime('%Y-%m-%d_%H-%M-%S')}_{socket.gethostname()}_{os.getpid()}.log"
    return os.fdopen(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW, 0o666), "a")


def _print_to(*descriptors: int) -> None:
    """Those of the output and of the errors."""
    for number, (stream, descriptor) in enumerate(zip((sys.stdout, sys.stderr), descriptors, strict=True), 1):
        stream.flush()
        os.dup2(descriptor, number)


def log_into(folder: Path | None, role: str) -> None:
    """For the rest of a Ray worker's life. On a node that cannot write there, it goes on printing to Ray."""
    if folder is not None:
        with suppress(OSError), _new_log(folder, role) as file:
            _print_to(file.fileno(), file.fileno())


@contextmanager
def copied_into(folder: Path, role: str) -> Iterator[None]:
    """The output and the errors also go where they did. The file ends with any error that ends the block."""
    try:
        file = _new_log(folder, role)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another folder") from None
    # A signal that stops the run must not end tee, since the run still prints as it checkpoints.
    command = ["/bin/sh", "-c", "trap '' INT TERM; exec tee -a /dev/fd/$0", str(file.fileno())]
    before, pipes = (os.dup(1), os.dup(2)), (os.pipe(), os.pipe())
    tees = [
        subprocess.Popen(command, stdin=it[0], stdout=to, pass_fds=[file.fileno()])
        for it, to in zip(pipes, before, strict=True)
    ]
    _print_to(*(it[1] for it in pipes))
    ending = ""
    try:
        yield
    except BaseException as error:
        ending = f"{error}\n" if isinstance(error, InputError | KeyboardInterrupt) else traceback.format_exc()
        raise
    finally:
        _print_to(*before)
        for descriptor in (*before, *pipes[0], *pipes[1]):
            os.close(descriptor)
        for tee in tees:
            with suppress(subprocess.TimeoutExpired):  # A child of the run may still have the pipe.
                tee.wait(1)
        with suppress(OSError), file:
            file.write(ending)
