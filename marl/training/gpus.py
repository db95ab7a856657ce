"""Which of this machine's GPUs a process learns on. On a cluster, Ray or Slurm chooses."""

import errno
import os
import socket
import subprocess
import sys
from typing import NamedTuple

# torch also counts a GPU that is full, or that its build has no kernels for, so each is tried.
_PROBE = "import torch; torch.ones(1, device='cuda').add(1).item(); print(torch.cuda.get_device_name())"
_PROBE_SECONDS = 180
_CLAIMS = "shopmarl-gpu"


class Gpu(NamedTuple):
    number: int
    """torch's, in this process."""
    id: str
    """As CUDA_VISIBLE_DEVICES names it."""
    name: str


# A process keeps its claims, as it keeps its CUDA context.
_claimed: dict[Gpu, socket.socket] = {}


def _visible() -> dict[int, str]:
    """Counting them opens none."""
    import torch

    count, named = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return dict(zip(range(count), map(str.strip, named.split(",")) if named else map(str, range(count)), strict=False))


def _probed(number: int, id: str) -> Gpu | None:
    """In another process: a context lasts as long as its process, and in exclusive mode keeps all others out."""
    command, variables = [sys.executable, "-P", "-c", _PROBE], os.environ | {"CUDA_VISIBLE_DEVICES": id}
    try:
        done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=_PROBE_SECONDS)
        if done.returncode == 0:
            return Gpu(number, id, done.stdout.strip())
        errors = [line for line in done.stderr.splitlines() if "Error: " in line]
        reason = errors[-1] if errors else f"exit code {done.returncode}"
    except subprocess.TimeoutExpired:
        reason = f"no answer in {_PROBE_SECONDS} s"
    print(f"warning: torch finds GPU {id} and cannot use it ({reason}); see `marl doctor`", file=sys.stderr)
    return None


def usable_gpus() -> list[Gpu]:
    ours = {gpu.number: gpu for gpu in _claimed}
    return [gpu for number, id in _visible().items() if (gpu := ours.get(number) or _probed(number, id))]


def _claim(id: str, sharers: int) -> socket.socket | None:
    """A name in Linux's abstract namespace: it needs no file, takes no connection, and goes with its process."""
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0{_CLAIMS}-{id}-{sharers}")
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            claim.close()
            return None
    return claim


def claim_gpus(count: int) -> list[Gpu]:
    """So many usable ones, those with the fewest other runs first. None at all if there are too few."""
    held, sharers = dict(_claimed), 0
    left = {number: id for number, id in _visible().items() if number not in {gpu.number for gpu in held}}
    while len(held) < count <= len(held) + len(left):
        free = ((number, claim) for number, id in left.items() if (claim := _claim(id, sharers)))
        if (found := next(free, None)) is None:
            sharers += 1
        elif gpu := _probed(found[0], left.pop(found[0])):
            held[gpu] = found[1]
        else:
            found[1].close()
    if len(held) < count:
        for gpu in held.keys() - _claimed.keys():
            held[gpu].close()
        return []
    _claimed.update(held)
    return [*held][:count]
