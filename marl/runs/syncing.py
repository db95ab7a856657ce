"""Sending what W&B has stored. Its logs name an artifact's files by absolute paths, which a move makes wrong."""

import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from marl.runs.folder import RunFolder
from marl.runs.wandb_log import read_records, replace_records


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
    records, moved = read_records(log), False
    for entry in (entry for record in records for entry in record.artifact.manifest.contents):
        path = home / entry.local_path.rpartition(f"/{home.name}/")[2]
        if path.is_file() and str(path) != entry.local_path:
            entry.local_path, moved = str(path), True
    if moved:
        replace_records(log, records)
