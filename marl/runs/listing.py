"""Finding runs in any state, and saying which. It needs neither torch nor Ray."""

import os
import subprocess
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from marl.runs.folder import RunFolder


class Summary(NamedTuple):
    run: RunFolder
    state: str
    place: str
    last: dict[str, Any]
    """Its last line of metrics."""
    validated: dict[str, Any]
    """The last with a validation."""


def is_run(run: RunFolder) -> bool:
    """Also one that has not begun, or whose config is damaged. Other programs write a config.yaml too."""
    there = os.path.lexists
    failed_trial = there(run.error) and there(run.path.parent / "multirun.yaml")
    return there(run.status_file) or failed_trial or (there(run.config) and bool(run.last_metrics() or run.begun))


def runs_under(folder: Path) -> Iterator[RunFolder]:
    for path, children, _ in os.walk(folder):
        found = is_run(run := RunFolder(Path(path)))
        children[:] = [] if found else sorted(name for name in children if not name.startswith("."))
        if found:
            yield run


def summaries(runs: list[RunFolder]) -> Iterator[Summary]:
    logs = cache(_slurm_logs)
    for run in runs:
        try:
            state = _state(run, logs)
        except OSError:
            state = "unreadable"
        place = status.place if (status := run.status) else ""
        yield Summary(run, state, place, run.last_metrics(), run.last_metrics("validation/score"))


def _state(run: RunFolder, logs: Callable[[], list[str] | None]) -> str:
    if run.finished:
        return "finished"
    if run.running:
        return "stopping" if run.stop_requested else "running"
    if run.stop_requested:
        return "stopped"
    if (status := run.status) is None:
        return "failed" if run.error.exists() else "unfinished" if run.begun else "unreadable"
    if status.state == "waiting":
        return "waiting" if status.is_alive(run.status_file) or _queued(status.queue, logs) else "interrupted"
    return "killed" if status.state == "running" else status.state


def _queued(folder: str, logs: Callable[[], list[str] | None]) -> bool:
    """Where Slurm cannot be asked, a job is taken to be there still."""
    if not folder or (found := logs()) is None:
        return bool(folder)
    return any(f"{folder}/" in text for line in found for text in (line, line.replace("%%", "%")))


def _slurm_logs() -> list[str] | None:
    """The path of each job's log."""
    try:
        command = ["squeue", "--all", "--noheader", "--Format=StdOut:4096"]
        return os.fsdecode(subprocess.run(command, capture_output=True, timeout=10, check=True).stdout).splitlines()
    except (OSError, subprocess.SubprocessError):
        return None
