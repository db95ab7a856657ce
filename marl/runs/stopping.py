"""A request to stop is a file in the run's folder. It outlasts requeues and retries, until the user resumes."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from envs.files.atomic import write_text
from marl.runs.folder import RunFolder
from marl.runs.listing import runs_under
from marl.runs.status import Status
from marl.training.signals import StopRequested

_HONOURED = "honoured"


def request_stop(run: RunFolder) -> None:
    write_text(run.stop, "")


def require_no_stop(run: RunFolder) -> None:
    if run.stop_requested:
        raise StopRequested(run.path, run.begun)


def honour_stops(folder: Path) -> None:
    """For a job that has succeeded. It will not be retried, so the next to start here is one that the user submits."""
    for run in runs_under(folder):
        if run.stop_requested:
            write_text(run.stop, _HONOURED)


def withdraw_stop(path: Path, in_job: bool = False) -> None:
    """A submission to Kubernetes cannot reach the folder, so its job does this, unless it may be a retry."""
    run = RunFolder(path)
    with suppress(OSError):
        if not run.running and (not in_job or run.stop.read_bytes() == _HONOURED.encode()):
            run.stop.unlink()


def waiting(paths: Iterable[Path], cluster: str, parent: Path, in_job: bool = False) -> AbstractContextManager[None]:
    """Runs that the user has asked for can be listed and stopped before they begin. `parent` is their job's folder."""
    runs = [run for run in map(RunFolder, paths) if not run.running and not run.finished]
    for run in runs:
        withdraw_stop(run.path, in_job)
    status = Status.ours("waiting", cluster, str(parent.absolute()) if cluster == "slurm" else "")
    return status.kept([run.status_file for run in runs])
