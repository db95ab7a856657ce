"""The `marl` command. A subcommand's module is imported only when it runs, so that help is instant."""

import argparse
import errno
import importlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from envs.errors import InputError, InputWarning


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Factor(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        namespace.factors = namespace.factors | {self.dest: value}


class _Column(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        meaning, _, title = (it.strip() for it in value.partition("="))
        if not title:
            raise argparse.ArgumentError(self, 'must be a meaning and a title, as in job="Order no."')
        said = namespace.columns or {}
        namespace.columns = said | {meaning: [*said.get(meaning, []), title]}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.strip("[]").split(",")]


def numbers(text: str) -> list[float]:
    return [float(number) for number in _names(text)]


def size(text: str) -> int | list[int]:
    ends = [int(number) for number in _names(text)]
    return ends[0] if len(ends) == 1 else ends


def limit(text: str) -> dict[str, float]:
    try:
        return {name.strip(): float(value) for name, value in (it.split("=") for it in _names(text))}
    except ValueError:
        raise argparse.ArgumentTypeError("must be an objective and a number, as in makespan=480") from None


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def _add_factors(command: argparse.ArgumentParser) -> None:
    """Each lands in `factors`, under the name of its generator's option."""
    for flag, kind, about in (
        ("factories", int, "for blocking, dual and dual_dynamic"),
        ("stages", int, "for the same"),
        ("line-machines", int, "the machines in a line, for dual and dual_dynamic"),
        ("no-wait-share", float, "for dynamic"),
        ("arrival-gap", float, "the mean time between arrivals, for dynamic and dual_dynamic"),
        ("tightness", float, "of due dates, for the same"),
        ("varied-share", float, "of the instances, which then have other routes and times; for job_shop"),
        ("closed-share", float, "of the machines, which then close each day; for flexible and dynamic"),
        ("families", int, "of jobs, with setups between them; for the same"),
    ):
        command.add_argument(f"--{flag}", type=kind, action=_Factor, metavar="N" if kind is int else "X", help=about)
    command.set_defaults(factors={})


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--as",
        dest="kind",
        metavar="KIND",
        help="how to read benchmark text or a matrix: job_shop, flexible, flow_shop, distributed_flow_shop, "
        "hybrid_flow_shop, setup_flow_shop, flow_shop_by_machine or job_shop_by_machine; blocking_ or no_wait_ may "
        "come before job_shop and flow_shop",
    )
    command.add_argument("--unit", metavar="UNIT", help="of a table's durations: seconds, minutes, hours or days")
    command.add_argument("--dates", metavar="ORDER", help="dmy or mdy, where a table's dates are ambiguous")
    command.add_argument(
        "--start",
        metavar="DATE",
        help="when work can begin, or a number if a table has no dates; default: its first release",
    )
    command.add_argument("--encoding", metavar="NAME", help="of text files, such as cp1251; default: told by content")
    about = 'what a column of a table means, as in job="Order no." or ignore=Status; may be repeated'
    command.add_argument("--column", dest="columns", action=_Column, metavar="MEANING=TITLE", help=about)


def parser() -> Parser:
    top = Parser(prog="marl", description="Multi-agent reinforcement learning for shop scheduling.")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name not in ("check", "doctor", "runs", "template"):
            about = "a Python file or module that registers components of your own; may be repeated"
            added.add_argument("--plugin", action="append", default=[], metavar="FILE_OR_MODULE", help=about)
        return added

    command("train", "Train a policy. Takes Hydra overrides, such as shop=dual seed=1; -m sweeps them.")

    runs = command("runs", "List runs and trials with their state, stop some, or send their offline logs to W&B.")
    runs.add_argument(
        "folders",
        nargs="*",
        metavar="[stop|sync] FOLDER",
        help="the runs in or under these are listed, or with sync sent; default: runs. stop takes runs' own folders, "
        "and ends each after a checkpoint",
    )

    solve = command("solve", "Schedule instances. Writes JSON, CSV, charts and a page for each.")
    solve.add_argument(
        "files",
        nargs="+",
        metavar="FILE_OR_DIR",
        help="JSON, YAML, CSV, xlsx or benchmark text; a folder; case:NAME",
    )
    solve.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    solve.add_argument(
        "--method",
        metavar="NAME",
        help="policy, exact, nsga2, random_nsga2, ig, rolling_search, rolling_nsga2, rolling_mopso, or a rule such as "
        "mwkr; default: policy, or a short search where no shipped policy fits",
    )
    solve.add_argument(
        "--policy",
        metavar="RUN_OR_FILE",
        help="a run, its policy file, shipped:SHOP or shipped:METHOD; default: the shipped that fits",
    )
    solve.add_argument("--objectives", type=_names, metavar="A,B", help="default: the instance's")
    solve.add_argument("--weights", type=numbers, metavar="W,W", help="default: a spread of weights, giving a front")
    solve.add_argument(
        "--lookahead",
        action=argparse.BooleanOptionalAction,
        help="play the network's likeliest pairs out before each decision; default: as the policy says",
    )
    solve.add_argument(
        "--limit", type=limit, metavar="NAME=VALUE", help="keep one objective within this, and optimise the others"
    )
    solve.add_argument("--samples", type=count, metavar="N", help="sample N schedules for each weight")
    solve.add_argument(
        "--seconds", type=float, metavar="S", help="the time limit for each file; a policy then searches on"
    )
    solve.add_argument("--threads", type=count, metavar="N", help="for exact and search; default: all cores")
    solve.add_argument("--seed", type=int, default=0, metavar="N", help="of whatever is random; default: 0")
    solve.add_argument("--no-plots", action="store_true", help="write no charts and no page")
    solve.add_argument("--xlsx", action="store_true", help="also write a workbook, as for any spreadsheet")
    _add_reading(solve)

    check = command("check", "Check schedules against their instance. Exits 1 if any rule is broken.")
    check.add_argument("instance", metavar="INSTANCE", help="its file, or case:NAME")
    check.add_argument("schedules", metavar="SCHEDULES", help="a result, as JSON, CSV or xlsx")
    _add_reading(check)

    template = command("template", "Write a small shop as a spreadsheet, to fill in with your own.")
    template.add_argument("file", metavar="FILE", help="NAME.xlsx, or NAME.csv for a file for each table")

    generate = command("generate", "Write seeded instances.")
    generate.add_argument(
        "shop", metavar="SHOP", help="job_shop, flexible, dynamic, blocking, dual, dual_dynamic, or a plug-in"
    )
    generate.add_argument("--out", required=True, metavar="DIR", help="the folder for the instances")
    generate.add_argument("--count", type=count, default=10, metavar="N", help="default: 10")
    generate.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    generate.add_argument("--jobs", type=size, metavar="N|LOW,HIGH", help="default: the shop's own range")
    generate.add_argument("--machines", type=size, metavar="N|LOW,HIGH", help="for job_shop, flexible and dynamic")
    _add_factors(generate)

    compare = command(
        "compare", "Compare runs, policies and schedules on fresh instances. Writes a page, CSV and LaTeX."
    )
    compare.add_argument(
        "sources",
        nargs="+",
        metavar="[LABEL=]SOURCE",
        help="a run, a sweep, a policy file, shipped:NAME, or a folder of schedule/1 files from any tool",
    )
    compare.add_argument("--out", required=True, metavar="DIR", help="the folder for the report")
    compare.add_argument(
        "--count", type=count, metavar="N", help="instances of each shop; default: 20 generated, or all of --instances"
    )
    compare.add_argument("--instances", metavar="FILE_OR_DIR", help="compare on these, in place of generated ones")
    compare.add_argument(
        "--control",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="what the other levels of that factor are set against; may be repeated; default: the key's default",
    )
    compare.add_argument(
        "--objectives", type=_names, metavar="A,B", help="default: those trained for that the instances have data for"
    )
    compare.add_argument(
        "--lookahead", action="store_true", help="let policies look ahead where solve would; default: networks alone"
    )
    compare.add_argument("--jobs", type=size, metavar="N|LOW,HIGH", help="default: the size trained on")
    _add_factors(compare)
    compare.add_argument(
        "--baselines",
        type=_names,
        default=["best_rule"],
        metavar="A,B",
        help="best_rule (default), all_rules, or any method of solve but policy",
    )
    compare.add_argument(
        "--seconds", type=float, default=1.0, metavar="S", help="for each instance of nsga2, ig, exact"
    )
    compare.add_argument("--samples", type=count, metavar="N", help="let each policy also sample N schedules a weight")
    compare.add_argument("--seed", type=int, default=0, metavar="N", help="of the instances")
    compare.add_argument(
        "--threads", type=count, metavar="N", help="policies that play at once; default: one a core, and at most 8"
    )
    _add_reading(compare)

    reproduce = command(
        "reproduce", "Rerun a paper's experiments, and write a page that says which of its claims hold."
    )
    reproduce.add_argument("method", metavar="METHOD", help="mocarl, hmappo, hdg, gdrl or dmrlig")
    reproduce.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="for each training, such as cluster=slurm")
    reproduce.add_argument("--out", required=True, metavar="DIR", help="the folder for the runs and the page")
    reproduce.add_argument(
        "--scale", choices=("laptop", "paper"), default="laptop", metavar="SCALE", help="laptop (default) or paper"
    )
    reproduce.add_argument(
        "--instances", metavar="DIR", help="for mocarl: the folder of mk01_energy.json to mk07_energy.json"
    )
    reproduce.add_argument("--count", type=count, metavar="N", help="at most N instances in each setting")
    reproduce.add_argument(
        "--threads", type=count, metavar="N", help="the runs that train at once; default: one a core"
    )
    reproduce.add_argument("--seed", type=int, default=0, metavar="N", help="the first seed of training; default: 0")

    doctor = command("doctor", "Check the install, the cache, the folder for runs and the devices. Exits 1 on a fault.")
    doctor.add_argument("--folder", default="runs", metavar="DIR", help="where runs are to go; default: runs")
    doctor.add_argument("--address", metavar="HOST:PORT", help="check each node of this Ray cluster; or auto")

    bench = command("bench", "Measure the figures in the docs. With no part named: scale, speed, passing, cluster.")
    bench.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help="speed, passing, learner, stepping, budgets, cluster, scale, passes, rules, weights, limits, files, "
        "flow, fronts, published, online, year or papers",
    )
    bench.add_argument("--policy", action="append", default=[], metavar="RUN_OR_FILE", help="default: the shipped")
    bench.add_argument(
        "--instances", metavar="DIR", help="for files, flow and published; files are grouped by subfolder"
    )
    bench.add_argument(
        "--methods",
        type=_names,
        metavar="A,B",
        help="for files, flow, fronts, published and online: greedy, alone, lookahead, a rule, neh, samples:N, "
        "default (not for online), and with :SECONDS search, rule_search, nsga2, random_nsga2, ig or exact. "
        "For scale: rules. For year: policy, or rules",
    )
    bench.add_argument(
        "--size",
        type=float,
        metavar="X",
        help="for rules and scale: X times the jobs of the usual test; default for rules: larger shops",
    )
    bench.add_argument("--other-generator", action="store_true", help="for rules: shops unlike those trained on")
    bench.add_argument("--lookahead", action=argparse.BooleanOptionalAction, help="for rules; default: as in solve")
    bench.add_argument("--every", type=count, default=1, metavar="N", help="for files: only every N-th of a folder")
    bench.add_argument(
        "--shops", type=_names, metavar="A,B", help="for passing, encoders, rules and fronts; default: all six"
    )
    bench.add_argument("--seconds", type=count, default=10, metavar="S", help="of each training; default: 10")
    bench.add_argument("--threads", type=count, metavar="N", help="default: as in training and solving")
    bench.add_argument(
        "--count",
        type=count,
        metavar="N",
        help="fresh instances, for budgets, passes, rules, weights, limits, fronts and online; jobs, for year",
    )
    _add_factors(bench)
    _add_reading(bench)
    return top


def _parsed(words: list[str]) -> argparse.Namespace:
    """argparse wants a command's positional words together, and overrides may also follow its options."""
    arguments, rest = (top := parser()).parse_known_args(words)
    if rest and (not hasattr(arguments, "overrides") or any(word.startswith("-") for word in rest)):
        top.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.overrides += rest
    return arguments


@contextmanager
def _warnings_in_words() -> Iterator[None]:
    """A warning about input is printed once, and with no place in our code."""
    from marl.cli.printing import printable

    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *where, **more)
        elif str(message) not in said:
            said.add(str(message))
            print(printable(f"warning: {message}"), file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        usual, warnings.showwarning = warnings.showwarning, show
        yield


def _run(words: list[str]) -> int:
    if words[:1] in (["train"], ["job"]):
        return importlib.import_module(f"marl.cli.{words[0]}").run(words[1:])
    arguments = _parsed(words)
    if sources := getattr(arguments, "plugin", []):
        from envs.plugins.loading import load_plugins

        load_plugins(*sources)
    return importlib.import_module(f"marl.cli.{arguments.command}").run(arguments)


def _lost_output() -> bool:
    """Whether stdout takes nothing more. It is then dropped, or Python would complain again when it flushes at exit."""
    try:
        print(flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return True
    return False


def _failed(message: object, code: int) -> int:
    with suppress(OSError):
        print(f"marl: {message}", file=sys.stderr)
    return code


@_warnings_in_words()
def main(argv: Sequence[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            return _run(list(sys.argv[1:] if argv is None else argv))
        finally:
            print(end="", flush=True)
    except InputError as error:
        return _failed(error, 2)
    except KeyboardInterrupt as stop:
        return _failed(str(stop) or "interrupted", getattr(stop, "exit_code", 130))
    except BrokenPipeError:
        # The reader, such as `head`, has gone.
        _lost_output()
        return 141
    except OSError as error:
        if _lost_output():
            return _failed(f"standard output: cannot be written ({error.strerror}); send it elsewhere", 2)
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return _failed(f"{error.filename or 'a file'}: cannot be written ({error.strerror}); free some space", 2)
        raise
