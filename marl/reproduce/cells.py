"""One contestant on one setting's instances. Each such cell is a file, so an evaluation goes on where it stopped."""

import json
import math
import re
import time
import zlib
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from envs.errors import InputError
from envs.files import load_instance
from envs.files.atomic import write_text
from envs.generators import EVALUATION, Generator, random_stream
from envs.model.instance import Instance
from envs.model.objectives import spread_weights, weight_vector
from envs.sim.pack import pack
from marl.analysis.indicators import points_of
from marl.analysis.printed import printed_fronts
from marl.policy.choosers import sampling
from marl.policy.file import Policy, load_policy
from marl.policy.play import play
from marl.reproduce.plan import Contestant, Learnt, OnePass, Printed, Setting, Solver
from marl.reproduce.training import run_folder
from marl.solvers.measuring import solve_whole
from marl.solvers.policy import best_of_batches
from marl.solvers.request import ONE_OPERATION, Request
from marl.solvers.solve import require_feasible


class Cell(NamedTuple):
    out: Path
    shop: str
    objectives: list[str]
    setting: Setting
    n_instances: int
    contestant: Contestant
    seed: int | None
    """Of the training, if there was one."""

    @property
    def path(self) -> Path:
        """Named after all that it depends on, so experiments share the cells that they have in common."""
        readable = re.sub(r"\W", "_", self.contestant[0])
        return self.out / "cells" / f"{readable}_{zlib.crc32(repr(self[1:]).encode(errors='replace')):08x}.json"

    def instances(self) -> list[Instance]:
        if "file" in self.setting:
            return [load_instance(self.setting["file"])]
        # Each setting has instances of its own, so that they count as independent.
        seed = zlib.crc32(repr(sorted(self.setting.items())).encode())
        return list(Generator(self.shop, options=self.setting).series(self.n_instances, seed, EVALUATION))

    def read(self) -> list[dict[str, Any]] | None:
        """For each instance: its `points`, signed; the `first` objective in one pass; and `ms` for each operation."""
        try:
            return json.loads(self.path.read_bytes())
        except (OSError, ValueError):
            return None


def fill(cell: Cell) -> None:
    instances, it = cell.instances(), cell.contestant
    if isinstance(it, Learnt):
        assert cell.seed is not None
        found = _by_policy(policy_of(cell.out, it, cell.seed), instances, cell.objectives, it)
    elif isinstance(it, Printed):
        found = [_as_printed(it, Path(cell.setting["file"]))]
    else:
        seconds = it.seconds and it.seconds * math.prod(cell.setting[factor] for factor in it.times)
        solve_whole(ONE_OPERATION, it.method, seconds=1e-3)  # It compiles.
        found = [_by_solver(it, instance, cell.objectives, seconds) for instance in instances]
    write_text(cell.path, json.dumps(found))


def policy_of(out: Path, learnt: Learnt, seed: int) -> Policy:
    policy = load_policy(run_folder(out, learnt.run, seed))
    for network in policy.networks if learnt.period else []:
        hierarchy = network.spec.hierarchy.model_copy(update={"period": learnt.period})
        network.spec = network.spec.model_copy(update={"hierarchy": hierarchy})
    return policy


def _as_printed(printed: Printed, file: Path) -> dict[str, Any]:
    if not (points := printed_fronts(file.parent, printed.method).get(file.stem)):
        raise InputError(f"{file.parent}: has no printed front of {printed.method} for {file.stem}; add it")
    return {"points": points, "first": min(points)[0], "ms": 0.0}


def _by_solver(solver: Solver, instance: Instance, names: list[str], seconds: float | None) -> dict[str, Any]:
    """A method that decides online makes one schedule in each run, with all the weight on the first objective."""
    weights, began = None if seconds else [1.0] + [0.0] * (len(names) - 1), time.process_time()
    runs = [
        solve_whole(instance, solver.method, objectives=names, weights=weights, seconds=seconds, threads=1, seed=seed)
        for seed in range(solver.runs)
    ]
    ms = 1000 * (time.process_time() - began) / solver.runs / instance.n_operations
    fronts = [points_of(run.schedules, names) for run in runs]
    first = np.mean([front[:, 0].min() for front in fronts])
    return {"points": np.vstack(fronts).tolist(), "first": float(first), "ms": ms}


def _by_policy(policy: Policy, instances: list[Instance], names: list[str], learnt: Learnt) -> list[dict[str, Any]]:
    """With no lookahead. Its samples are under even weights, or under those that each network was trained for."""
    requests, rng = [Request(instance, names) for instance in instances], random_stream(0, EVALUATION)
    points: list[list[np.ndarray]] = [[] for _ in instances]
    samples, main = learnt.samples, weight_vector(names[: len(learnt.weights)], learnt.weights)[None]

    def played(spread: np.ndarray, repeats: int = 1, **how: Any) -> list[np.ndarray]:
        for i, schedule in chain(*best_of_batches(policy, requests, spread, repeats, every=True, **how)):
            require_feasible(instances[i], [schedule], "policy")
            points[i].extend(points_of([schedule], names))
        return [its[-1] for its in points]

    ((network, (weights,)),) = policy.passes(main)
    play(network, [(pack(ONE_OPERATION), weights)])
    first = pack(instances[0])
    began = time.process_time()
    play(network, [(first, weights)])
    ms, firsts = 1000 * (time.process_time() - began) / instances[0].n_operations, played(main)
    if not samples and not isinstance(learnt, OnePass) and len(policy.metadata.preferences) != 1:
        played(spread_weights(names)[1:])
    if samples:
        spread = (
            spread_weights(names) if policy.metadata.preferences else weight_vector(names, [1.0] * len(names))[None]
        )
        if len(policy.networks) > 1:
            played(spread)
        played(spread, samples, choose=sampling(rng))
    return [
        {
            "points": np.array(its).tolist(),
            "first": float(first[0]),
            "ms": ms,
            "sampled": np.mean(its[-samples:], 0).tolist(),
        }
        for its, first in zip(points, firsts, strict=True)
    ]
