"""`marl compare`"""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

from envs.cores import usable_cores
from marl.analysis.options import GENERATED, Options
from marl.analysis.playing import T, in_turn, on_workers
from marl.analysis.report import Section, compare
from marl.analysis.sources import Player
from marl.analysis.tables import Table
from marl.cli.printing import print_table, printable
from marl.cli.reading import reading_options
from marl.policy.file import Policy
from marl.runs.workers import Each, workers

# Each has a torch of its own, and a sweep's comparison often runs on a shared login node.
_MOST_WORKERS = 8
# Fewer fronts than this are ready about as soon as workers would have started.
_MANY_FRONTS = 200


class Playing:
    """Plays each policy once for each purpose, however often a sweep that adds seeds asks."""

    def __init__(self, each: Each, count: int, known: dict[Any, Any]) -> None:
        self.each, self.count, self.known = each, count, known

    def __call__(self, doing: str, work: Callable[[Policy], T], runs: Sequence[Player]) -> list[T]:
        # A lone policy may play in several sections of one shop.
        keys = {run: (doing, run.path.resolve() if isinstance(run.path, Path) else object()) for run in runs}
        new = [run for run in runs if keys[run] not in self.known]
        self.known.update(zip(map(keys.__getitem__, new), self._played(doing, work, new), strict=True))
        return [self.known[keys[run]] for run in runs]

    def _played(self, doing: str, work: Callable[[Policy], T], runs: Sequence[Player]) -> list[T]:
        if not runs or len(runs) * self.count < _MANY_FRONTS:
            return in_turn(doing, work, runs)
        print(printable(f"{doing}, for {len(runs)} runs"), file=sys.stderr, flush=True)
        console = Console(stderr=True)
        results = on_workers(self.each, work, runs) if len(runs) > 1 else iter(in_turn(doing, work, runs))
        return list(track(results, "", len(runs), console=console, transient=True, disable=not console.is_terminal))


@contextmanager
def playing(options: Options, threads: int | None = None, known: dict[Any, Any] | None = None) -> Iterator[Playing]:
    with workers(threads or min(usable_cores(), _MOST_WORKERS)) as each:
        yield Playing(each, options.count or GENERATED, {} if known is None else known)


def run(arguments: Namespace) -> int:
    given = {it.name: getattr(arguments, it.name) for it in fields(Options) if it.name != "reading"}
    given["baselines"] = [name for name in arguments.baselines if name]
    options = Options(**given, reading=reading_options(arguments))
    with playing(options, arguments.threads) as for_each_run:
        reported(arguments.sources, Path(arguments.out), options, for_each_run)
    return 0


def reported(sources: Sequence[str | Path], out: Path, options: Options, for_each_run: Playing) -> list[Section]:
    overview, sections, left_out = compare(sources, out, options, for_each_run)
    for path, reason in left_out.items():
        print(printable(f"warning: left out {path}: {reason}"), file=sys.stderr)
    for section in sections:
        print(*map(printable, section.answer), "", sep="\n")
        for table in (*section.verdicts, *section.tables):
            _print(table)
    if overview:
        _print(overview)
    print(f"Report: {printable(out / 'report.html')}")
    return sections


def _print(table: Table) -> None:
    print(printable(table.title))
    print_table(table.header, table.rows)
    print()
