"""How much more time and memory each rule, reader and call of a dispatcher takes in a shop ten times as large."""

import csv
import gc
import json
import tempfile
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openpyxl
import yaml

from envs.files import load_instance
from envs.model.instance import Instance
from envs.model.validation import build
from envs.rules.compiled import JOB_RULES, MACHINE_RULES
from marl.bench import plant
from marl.solvers.live import Dispatcher
from marl.solvers.solve import solve

RULES = (*JOB_RULES, *(f"spt+{name}" for name in MACHINE_RULES))
_ROUNDS = 8
# A short call is timed over so many seconds, and its quickest run counts.
_PATIENCE = 0.1


class Size(NamedTuple):
    jobs: int
    machines: int = 10
    closures: int = 50  # of each machine, beside its weekly ones


HEADER = ["ms", "kB", *(f"{what}: {kind}" for what in Size._fields for kind in ("time", "memory"))]
Measure = Callable[[str, Callable[[], Any]], Any]
# It passes each thing that is to be measured to `measure`, with its name.
Subject = Callable[[Size], Callable[[Measure], None]]


def growth(subject: Subject, usual: Size) -> list[list[Any]]:
    """For each name: its cost at the usual size, and the multiples of that with ten times each of those numbers."""
    # This compiles.
    subject(usual)(lambda name, call: call())
    larger = [usual._replace(**{name: 10 * getattr(usual, name)}) for name in Size._fields]
    first, *others = (_costs(subject(size)) for size in (usual, *larger))
    return [
        [name, round(1000 * cost[0], 2), round(cost[1] / 1000), *np.round([it[name] / cost for it in others], 1).flat]
        for name, cost in first.items()
    ]


def _costs(script: Callable[[Measure], None]) -> dict[str, np.ndarray]:
    """The mean CPU time of the calls of each name, and the most that one allocates."""
    seconds: dict[str, list[float]] = defaultdict(list)
    quickest: dict[str, float] = defaultdict(lambda: np.inf)
    peaks: dict[str, int] = defaultdict(lambda: 1000)

    def timed(name: str, call: Callable[[], Any]) -> Any:
        began = time.thread_time()
        result = call()
        seconds[name].append(time.thread_time() - began)
        return result

    def traced(name: str, call: Callable[[], Any]) -> Any:
        tracemalloc.start()
        try:
            result = call()
            peaks[name] = max(peaks[name], tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
        return result

    # A collection would go through all that the bench itself holds, and be charged to whichever call met it.
    gc.collect()
    gc.freeze()
    spent = 0.0
    while spent < _PATIENCE * max(len(quickest), 1):
        began = time.thread_time()
        script(timed)
        spent += time.thread_time() - began
        quickest |= {name: min(quickest[name], float(np.mean(its))) for name, its in seconds.items()}
        seconds.clear()
    script(traced)
    gc.unfreeze()
    return {name: np.array([max(it, 1e-7), peaks[name]]) for name, it in quickest.items()}


def _shop(size: Size) -> dict[str, Any]:
    """All its jobs are there from the start, which is the hard case."""
    rng = np.random.default_rng(0)
    return {
        "format": "shop/1",
        "machines": plant.machines(size.machines, size.closures, until=400 * size.jobs / size.machines),
        "jobs": [plant.job(rng, j, size.machines) for j in range(size.jobs)],
    }


def rules(names: Sequence[str], size: Size) -> Callable[[Measure], None]:
    instance = build(Instance, _shop(size))

    def script(measure: Measure) -> None:
        for name in names:
            measure(name, partial(solve, instance, name))

    return script


def readers(size: Size) -> Callable[[Measure], None]:
    """Benchmark text and arrays have no closures."""
    folder = tempfile.TemporaryDirectory()
    files = dict(_written(_shop(size), Path(folder.name)))

    def script(measure: Measure, folder: object = folder) -> None:
        for path, kind in files.items():
            measure(path.suffix[1:], partial(load_instance, path, kind))

    return script


def _written(shop: dict[str, Any], folder: Path) -> Iterator[tuple[Path, str | None]]:
    (folder / "a.json").write_text(text := json.dumps(shop))
    (folder / "b.yaml").write_text(yaml.dump(json.loads(text), Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper)))
    steps = [(job, k, op["times"]) for job in shop["jobs"] for k, op in enumerate(job["operations"], 1)]
    once = [(it["id"], span) for it in shop["machines"] for span in it["closed"] if "every" not in span]
    tables: dict[str, list[list[Any]]] = {
        "routing": [["job", "step", "machine", "duration", "due"]]
        + [[job["id"], k, name, time, job["due"]] for job, k, times in steps for name, time in times.items()],
        "machines": [["machine"], *([it["id"]] for it in shop["machines"])],
        "closures": [["machine", "from", "to"]]
        + [[name, round(it["start"], 1), round(it["start"] + it["duration"] + 0.1, 1)] for name, it in once],
    }
    book = openpyxl.Workbook(write_only=True)
    for name, rows in tables.items():
        with (folder / ("c.csv" if name == "routing" else f"c.{name}.csv")).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "d.xlsx")
    times = np.zeros((len(shop["jobs"]), plant.STEPS, len(shop["machines"])), int)
    lines = [f"{len(times)} {times.shape[2]}"]
    for j, job in enumerate(shop["jobs"]):
        lines.append(str(plant.STEPS))
        for k, op in enumerate(job["operations"]):
            times[j, k, [int(name[1:]) - 1 for name in op["times"]]] = [*op["times"].values()]
            lines[-1] += " 2 " + " ".join(f"{name[1:]} {time:.0f}" for name, time in op["times"].items())
    (folder / "e.fjs").write_text("\n".join(lines))
    np.save(folder / "f.npy", times)
    yield from ((folder / name, None) for name in ("a.json", "b.yaml", "c.csv", "d.xlsx", "e.fjs"))
    yield folder / "f.npy", "flexible"


def calls(method: str, policy: str | None, size: Size) -> Callable[[Measure], None]:
    """All the jobs are open. In each round the first operation to end does so, and one of each surprise comes."""
    shop, rng = _shop(size), np.random.default_rng(1)
    more = [plant.job(rng, size.jobs + i, size.machines) for i in range(_ROUNDS)]
    options: dict[str, Any] = {"method": method, "policy": policy, "objectives": ["tardiness"]}

    def script(measure: Measure) -> None:
        live = measure("Dispatcher", partial(Dispatcher, shop["machines"], **options))

        def call(name: str, *arguments: Any, label: str = "", **keys: Any) -> Any:
            return measure(name + label, partial(getattr(live, name), *arguments, **keys))

        call("arrive", *shop["jobs"], label=", all jobs")
        call("dispatch", now := 400, label=", the first")
        for new, old in zip(more, reversed(shop["jobs"]), strict=False):
            while not (running := call("running")):
                call("dispatch", now := call("next_time"))
            first = min(running, key=lambda it: it.end)
            call("overrun", first.job, first.operation, now, 1)
            call("complete", first.job, first.operation, now := first.end)
            call("arrive", new)
            call("amend", new["id"], now, due=now)
            call("cancel", old["id"], now)
            call("breakdown", first.machine, now)
            call("repair", first.machine, now)
            call("next_time")
            call("dispatch", now)
            call("explain")
        call("amend_setups", "M1", {"A": {"E": 5}})
        call("plan")
        measure("restore", partial(Dispatcher.restore, call("state"), **options))

    return script
