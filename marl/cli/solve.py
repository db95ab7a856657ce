"""`marl solve`"""

import math
import os
import warnings
from argparse import Namespace
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple

from envs.errors import InputError
from envs.files import Loaded, instance_files, locate
from envs.files.folders import without_further_files
from envs.files.outputs import require_replaceable
from envs.files.sheets import SUFFIXES, further_files
from envs.files.text import blamed_on, plain_name
from envs.model.objectives import signs
from envs.model.schedule import Result
from marl.analysis.best_known import BestKnown
from marl.cli.printing import print_table, printable
from marl.cli.reading import described, read, warn
from marl.cli.results import ResultFiles
from marl.policy.shipped import fitting
from marl.solvers.kinds import MOSTLY_TIGHT, misfit, tight_share
from marl.solvers.limit import LimitMissed
from marl.solvers.request import Request
from marl.solvers.restating import Wish
from marl.solvers.solve import SEARCH, chosen_policy, main_weights, require_method, require_solvable, solve

if TYPE_CHECKING:
    from marl.policy.file import Policy


class _Case(NamedTuple):
    source: Path
    loaded: Loaded
    subfolder: Path
    """Of the folder that was given. Its results go to the same one under --out, where `compare` looks for them."""

    @property
    def number(self) -> str:
        """Empty unless its file holds several."""
        return self.loaded.stem.removeprefix(plain_name(self.source).stem)[1:]

    def files(self, arguments: Namespace) -> ResultFiles:
        workbook = arguments.xlsx or plain_name(self.source).suffix.lower() in SUFFIXES
        return ResultFiles(Path(arguments.out, self.subfolder), self.loaded.stem, not arguments.no_plots, workbook)


def run(arguments: Namespace) -> int:
    require_method(arguments.method, arguments.policy is not None, arguments.samples, arguments.lookahead)
    given = without_further_files([locate(file) for file in arguments.files])
    # Every file is read before any is solved, so that a fault in the last costs no time.
    cases = [case for path in given for case in _cases(path, arguments)]
    _require_room(cases, arguments)
    requests = [_first_request(case, arguments) for case in cases]
    policy = None
    if arguments.policy:
        from marl.policy.file import load_policy

        policy = load_policy(arguments.policy)
    bests = [_bests(_solve_one(*it, policy, arguments)) for it in zip(cases, requests, strict=True)]
    if len(cases) > 1 or given[0] != cases[0].source:
        _print_means(cases, bests)
    return 0


def _cases(path: Path, arguments: Namespace) -> list[_Case]:
    if not os.path.isdir(path):  # noqa: PTH112, since Path would raise for a long name
        return [_Case(path, it, Path()) for it in read(path, arguments)]
    files, out = instance_files(path), Path(os.path.realpath(arguments.out))
    if path.resolve() in out.parents:
        # Its tables are the results of an earlier run.
        files = [it for it in files if out not in it.resolve().parents] or files
    return [_Case(file, it, file.parent.relative_to(path)) for file in files for it in read(file, arguments)]


def _first_request(case: _Case, arguments: Namespace) -> Request | None:
    """This raises what solving would. There is none if all the work is fixed."""
    with blamed_on(case.source):
        wish = Wish(case.loaded.instance, arguments.objectives, arguments.weights, arguments.limit)
        wish.require_measurable()
        for request in (requests := wish.requests()):
            require_solvable(wish, request, arguments.method)
    return requests[0] if requests else None


def _solve_one(case: _Case, request: Request | None, policy: "Policy | None", arguments: Namespace) -> Result:
    instance, name = case.loaded.instance, f"{case.source}, instance {case.number}" if case.number else str(case.source)
    print(printable(f"{name}: read as {described(case.loaded)}"))
    warn(name, case.loaded.reading.doubts)
    options = "objectives", "weights", "samples", "seconds", "threads", "seed", "lookahead", "limit"
    with blamed_on(name), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", LimitMissed)
        result = solve(instance, arguments.method, policy=policy, **{it: getattr(arguments, it) for it in options})
    warn(name, [it.message for it in warned])
    written, names = case.files(arguments).write(instance, result), list(result.schedules[0].objectives)
    how = {None: "", True: ", proven optimal", False: ", not proven optimal"}[result.optimal]
    notes: list[str] = []
    if request and arguments.method in (None, "policy"):
        how, notes = _how(result, request, policy, arguments)
    if 2 * (first := min(job.release for job in instance.jobs)) > max(it.end for it in result.schedules[0].operations):
        notes.append(f"makespan, utilization and idle energy count from 0, not from the first release at {first:.12g}")
    print(printable(f"{name}: {result.method}{how}"), *(f"note: {it}" for it in notes), sep="\n")
    print_table(["schedule", *names], [[i, *s.objectives.values()] for i, s in enumerate(result.schedules, 1)])
    print(printable("wrote " + ", ".join(map(str, written))))
    return result


def _how(result: Result, request: Request, policy: "Policy | None", arguments: Namespace) -> tuple[str, list[str]]:
    """Which policy it was, or why it was none; and notes on that."""
    instance, weights, notes = request.instance, main_weights(request), []
    if result.method == SEARCH:
        why = f"since no shipped policy fits a {misfit(instance)}"
        return f" with a counted budget, {why}; --method policy gives one pass", []
    policy = chosen_policy(policy, instance, request.objectives, weights)
    if new := [it for it in result.schedules[0].objectives if it not in policy.metadata.objectives]:
        notes.append(f"this policy was not trained on {', '.join(new)}")
    if not arguments.seconds and tight_share(instance) >= MOSTLY_TIGHT:
        notes.append("a policy lets no job pass between tightly linked operations; try --seconds, which has hindsight")
    which = arguments.policy or fitting(instance, request.objectives, weights)
    return f" {which}" + " with lookahead" * policy.looks_ahead_on(instance, arguments.lookahead), notes


def _bests(result: Result) -> dict[str, float]:
    """Each objective's best value on the front."""
    names = list(result.schedules[0].objectives)
    return {
        name: (min if sign > 0 else max)(it.objectives[name] for it in result.schedules)
        for name, sign in zip(names, signs(names), strict=True)
    }


def _best_known(cases: list[_Case]) -> list[float]:
    """The user did not ask for gaps, so a list that cannot be read stops nothing."""
    best_known = BestKnown()
    files = [case.source.with_name(case.loaded.stem) if case.number else case.source for case in cases]
    try:
        return [best_known(file, case.loaded.instance) for file, case in zip(files, cases, strict=True)]
    except InputError as error:
        warn("no gaps are given", [error])
        return [math.nan] * len(cases)


def _print_means(cases: list[_Case], bests: list[dict[str, float]]) -> None:
    """A mean is of the instances that have every value in its row."""
    for row, best in zip(bests, _best_known(cases), strict=True):
        if "makespan" in row and not math.isnan(best):
            row |= {"best known": best, "gap": row["makespan"] / best - 1}
    names = sorted(dict.fromkeys(name for row in bests for name in row), key=lambda it: it in ("best known", "gap"))
    rows = [((case.subfolder / case.loaded.stem).as_posix(), row) for case, row in zip(cases, bests, strict=True)]
    gapped = [row for row in bests if "gap" in row]
    for label, group in [("mean", bests), *[("mean where known", gapped)] * (0 < len(gapped) < len(bests))]:
        rows.append((label, {it: fmean(row[it] for row in group) for it in names if all(it in row for row in group)}))
    print(f"\nThe best value of each objective, in {len(cases)} instance{'s' * (len(cases) > 1)}")
    shown = [(label, row | {"gap": f"{row['gap']:.2%}"} if "gap" in row else row) for label, row in rows]
    print_table(["instance", *names], [[label, *(row.get(it, "") for it in names)] for label, row in shown])


def _identity(path: Path) -> object:
    """Equal for two names of one file: through links, or where case is ignored."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _require_room(cases: list[_Case], arguments: Namespace) -> None:
    sources = [case.source for case in cases]
    other_inputs = [
        *(it for source in set(sources) for it in further_files(source)),
        *map(Path, filter(None, [arguments.policy])),
    ]
    inputs = {_identity(path): path for path in (*sources, *other_inputs)}
    writers: dict[str, int] = {}
    for i, case in enumerate(cases):
        files = case.files(arguments)
        for output in (files.folder / name for name in files.kinds):
            if _identity(output) in inputs:
                raise InputError(
                    f"{output}: would overwrite the input {inputs[_identity(output)]}; choose another --out"
                )
            if (first := writers.setdefault(str(output).casefold(), i)) != i:
                raise InputError(
                    f"{sources[first]} and {case.source} would both write {output}; rename one, or use two folders"
                )
        require_replaceable(files.folder, files.kinds)
