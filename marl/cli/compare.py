"""`marl compare`"""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import track

from envs.cores import usable_cores
from marl.analysis.evaluation import Options
from marl.analysis.instances import GENERATED
from marl.analysis.playing import T, in_turn, on_workers
from marl.analysis.report import Section, compare
from marl.analysis.runs import FinishedRun
from marl.cli.printing import print_table, printable
from marl.cli.reading import reading_options
from marl.policy.file import Policy
from marl.runs.workers import Each, workers

# Each has a torch of its own, and a sweep's comparison often runs on a shared login node.
_MOST_WORKERS = 8
# Fewer fronts than this are ready about as soon as workers would have started.
_MANY_FRONTS = 200


def _for_each_run(
    each: Each, count: int, doing: str, work: Callable[[Policy], T], runs: Sequence[FinishedRun]
) -> list[T]:
    if len(runs) * count < _MANY_FRONTS:
        return in_turn(doing, work, runs)
    print(printable(f"{doing}, for {len(runs)} runs"), file=sys.stderr, flush=True)
    console = Console(stderr=True)
    results = on_workers(each, work, runs)
    return list(track(results, "", len(runs), console=console, transient=True, disable=not console.is_terminal))


def run(arguments: Namespace) -> int:
    reported(arguments)
    return 0


def reported(arguments: Namespace) -> list[Section]:
    baselines = [name for name in arguments.baselines if name]
    options = Options(
        arguments.count,
        arguments.jobs,
        baselines,
        arguments.seconds,
        arguments.samples,
        arguments.seed,
        arguments.instances,
        arguments.factors,
        reading_options(arguments),
    )
    paths, out = [Path(run) for run in arguments.runs], Path(arguments.out)
    with workers(arguments.threads or min(usable_cores(), _MOST_WORKERS)) as each:
        sections, left_out = compare(paths, out, options, partial(_for_each_run, each, options.count or GENERATED))
    for path, reason in left_out.items():
        print(printable(f"warning: left out {path}: {reason}"), file=sys.stderr)
    for section in sections:
        print(*map(printable, section.answer), "", sep="\n")
        for table in section.tables:
            print(printable(table.title))
            print_table(table.header, table.rows)
            print()
    print(f"Report: {printable(out / 'report.html')}")
    return sections
