"""`marl runs`: listing runs, stopping them, and sending them to W&B."""

import os
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from envs.errors import InputError
from marl.cli.printing import printable
from marl.runs.folder import RunFolder
from marl.runs.listing import is_run, runs_under, summaries
from marl.runs.stopping import request_stop
from marl.runs.syncing import sync, unsent

_OF_LAST = {"progress": ".0%", "iteration": ",.0f", "seconds": ",.0f"}
_OF_VALIDATION = {"validation/rule_ratio": ".4f", "validation/score": ".4f"}


def run(arguments: Namespace) -> int:
    action = arguments.folders[0] if arguments.folders[:1] in (["stop"], ["sync"]) else None
    folders = [Path(word) for word in arguments.folders[bool(action) :]]
    if action == "stop" and not folders:
        raise InputError("stop: needs a run's folder, as `marl runs` lists them")
    for folder in (folders := folders or [Path("runs")]):
        if not os.path.isdir(folder):  # noqa: PTH112, since Path would raise in a folder that may not be read
            raise InputError(
                f"{printable(folder)}: is no folder; give one that holds runs, on a machine that sees their storage"
            )
    return {None: _list, "stop": _stop, "sync": _sync}[action](folders)


def _list(folders: list[Path]) -> int:
    """The folder comes last, since a trial's may be very long."""
    rows = [
        [it.state, it.place or "-", *_cells(it.last, _OF_LAST), *_cells(it.validated, _OF_VALIDATION), it.run.path]
        for it in summaries([run for folder in folders for run in runs_under(folder)])
    ]
    if not rows:
        print(f"There is no run in {printable(', '.join(map(str, folders)))}")
        return 0
    header = ["state", "place", *(key.rpartition("/")[2] for key in _OF_LAST | _OF_VALIDATION), "run"]
    table = [header, *([*map(printable, row)] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print(*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:-1], widths[2:]), row[-1], sep="  ")
    return 0


def _cells(line: Mapping[str, Any], forms: Mapping[str, str]) -> list[str]:
    return [format(line[key], form) if isinstance(line.get(key), int | float) else "-" for key, form in forms.items()]


def _stop(folders: list[Path]) -> int:
    """All are checked before any is stopped."""
    for run in (runs := [RunFolder(folder) for folder in folders]):
        name = printable(run.path)
        if not is_run(run):
            raise InputError(f"{name}: is no run; give a run's or a trial's own folder, as `marl runs` lists them")
        if run.status is None and not run.finished and not run.error.exists():
            cure = "if an earlier release is training it, end that with Ctrl-C or `scancel`"
            raise InputError(f"{name}: has no process that takes such a request; {cure}")
    for run in runs:
        if run.finished:
            print(f"{printable(run.path)} has finished")
            continue
        request_stop(run)
        what = (
            "will stop after this iteration, with a checkpoint"
            if run.running
            else "is stopped, and no job will start it"
        )
        print(f"{printable(run.path)} {what}")
    return 0


def _sync(folders: list[Path]) -> int:
    found, failed = {key: logs for folder in folders for key, logs in unsent(folder).items()}, False
    if not found:
        print("There is nothing to send")
    for (path, run_id), logs in found.items():
        if (run := RunFolder(path)).running:
            print(f"Skipping {printable(path)}, which is running", flush=True)
        elif not sync(run, run_id, logs):
            failed = True
            print(f"marl: W&B did not take {printable(path)}; see its message above", file=sys.stderr)
    return int(failed)
