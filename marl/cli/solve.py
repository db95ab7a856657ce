"""`marl solve`"""

import os
import warnings
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from envs.errors import InputError
from envs.files import Loaded, locate
from envs.files.folders import without_further_files
from envs.files.outputs import require_replaceable
from envs.files.sheets import SUFFIXES, further_files
from envs.files.text import blamed_on, plain_name
from marl.cli.printing import print_table, printable
from marl.cli.reading import described, read, warn
from marl.cli.results import ResultFiles
from marl.policy.shipped import fitting
from marl.solvers.limit import LimitMissed
from marl.solvers.request import Request
from marl.solvers.restating import Wish
from marl.solvers.solve import main_weights, require_method, require_solvable, solve

if TYPE_CHECKING:
    from marl.policy.file import Policy


def run(arguments: Namespace) -> int:
    require_method(arguments.method, arguments.policy is not None, arguments.samples, arguments.lookahead)
    sources = without_further_files([locate(file) for file in arguments.files])
    # Every file is read before any is solved, so that a fault in the last costs no time.
    found = [(source, loaded) for source in sources for loaded in read(source, arguments)]
    _require_room(found, arguments)
    requests = []
    for source, loaded in found:
        with blamed_on(source):
            wish = Wish(loaded.instance, arguments.objectives, arguments.weights, arguments.limit)
            wish.require_measurable()
            requests.append(wish.requests())
            for request in requests[-1]:
                require_solvable(request, arguments.method)
    policies: dict[str, Policy] = {}
    for (source, loaded), its in zip(found, requests, strict=True):
        _solve_one(source, loaded, its[0] if its else None, policies, arguments)
    return 0


def _solve_one(
    source: Path, loaded: Loaded, request: Request | None, policies: dict[str, "Policy"], arguments: Namespace
) -> None:
    instance, policy, which = loaded.instance, None, ""
    number = loaded.stem.removeprefix(plain_name(source).stem)[1:]
    name = f"{source}, instance {number}" if number else str(source)
    print(printable(f"{name}: read as {described(loaded)}"))
    warn(name, loaded.reading.doubts)
    if arguments.method == "policy" and request:
        from marl.policy.file import load_policy

        which = arguments.policy or fitting(instance, request.objectives, main_weights(request))
        policy = policies[which] = policies.get(which) or load_policy(which)
        which += " with lookahead" * policy.looks_ahead_on(request.instance, arguments.lookahead)
    options = "objectives", "weights", "samples", "seconds", "threads", "seed", "lookahead", "limit"
    with blamed_on(name), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", LimitMissed)
        result = solve(instance, arguments.method, policy=policy, **{it: getattr(arguments, it) for it in options})
    warn(name, [it.message for it in warned])
    written = _files(source, loaded, arguments).write(instance, result)
    proof = {None: "", True: ", proven optimal", False: ", not proven optimal"}[result.optimal]
    print(printable(f"{name}: {result.method}{which and ' ' + which}{proof}"))
    names = list(result.schedules[0].objectives)
    if policy and (new := [it for it in names if it not in policy.metadata.objectives]):
        print(f"note: this policy was not trained on {', '.join(new)}")
    if 2 * (first := min(job.release for job in instance.jobs)) > max(it.end for it in result.schedules[0].operations):
        print(f"note: makespan, utilization and idle energy count from 0, not from the first release at {first:.12g}")
    print_table(["schedule", *names], [[i, *s.objectives.values()] for i, s in enumerate(result.schedules, 1)])
    print(printable("wrote " + ", ".join(map(str, written))))


def _files(source: Path, loaded: Loaded, arguments: Namespace) -> ResultFiles:
    workbook = arguments.xlsx or plain_name(source).suffix.lower() in SUFFIXES
    return ResultFiles(Path(arguments.out), loaded.stem, not arguments.no_plots, workbook)


def _identity(path: Path) -> object:
    """Equal for two names of one file: through links, or where case is ignored."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _require_room(found: list[tuple[Path, Loaded]], arguments: Namespace) -> None:
    folder, sources = Path(arguments.out), [source for source, _ in found]
    other_inputs = [
        *(it for source in set(sources) for it in further_files(source)),
        *map(Path, filter(None, [arguments.policy])),
    ]
    inputs = {_identity(path): path for path in (*sources, *other_inputs)}
    writers: dict[str, int] = {}
    for i, (source, loaded) in enumerate(found):
        kinds = _files(source, loaded, arguments).kinds
        for output in (folder / name for name in kinds):
            if _identity(output) in inputs:
                raise InputError(
                    f"{output}: would overwrite the input {inputs[_identity(output)]}; choose another --out"
                )
            if (first := writers.setdefault(output.name.casefold(), i)) != i:
                raise InputError(
                    f"{sources[first]} and {source} would both write {output}; rename one, or use two folders"
                )
        require_replaceable(folder, kinds)
