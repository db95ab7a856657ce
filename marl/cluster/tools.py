"""Running a cluster's own commands."""

import shutil
import subprocess

from envs.errors import InputError

_CURES = {
    "sbatch": "run this on a Slurm login node",
    "kubectl": "install it, and point it at a cluster that runs the KubeRay operator",
}
_SECONDS = 120


def require(tool: str) -> None:
    if shutil.which(tool) is None:
        raise InputError(f"`{tool}` is not on the PATH; {_CURES[tool]}, or add DRY_RUN=1 to see what it would be sent")


def submit(command: list[str], text: str) -> str:
    """Returns what the command printed."""
    require(command[0])
    try:
        done = subprocess.run(
            command, input=text, capture_output=True, encoding="utf-8", errors="surrogateescape", timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"`{command[0]}` gave no answer in {_SECONDS} s; look whether the job was taken") from None
    if done.returncode:
        raise InputError(f"`{command[0]}` refused the job: {' '.join(done.stderr.split())}; see docs/clusters.md")
    return done.stdout.strip()
