"""Our search on what is left of the known jobs, which is taken as a shop of its own."""

import numpy as np

from envs.sim import records
from envs.sim.pack import count_waits
from envs.sim.records import Shop
from marl.solvers.genomes import Genome
from marl.solvers.rolling.horizon import KNOWN, TRIAL, Horizon
from marl.solvers.search import problem as searched
from marl.solvers.search.counted import improve
from marl.solvers.search.decoding import decode_whole

# A move's cost grows with the shop, so a larger one gets the moves of this many operations.
_MOST_OPERATIONS = 300


def by_search(horizon: Horizon, moves: int) -> Genome:
    """From the best of the plan so far and the rules' plans. The simulator has the last word on which is better."""
    horizon.values(start := horizon.best(horizon.starts()))
    trial, ops, (rest, options) = horizon.shop(TRIAL), horizon.open, _rest(horizon.shop(KNOWN), horizon.open)
    log = trial.log[horizon.simulator.state["n_log"][KNOWN] : trial.state["n_log"][0]]
    order = _renumbered(log[trial.ops["head"][log] == log], ops, len(trial.ops))
    genome = searched.Genome(order, _renumbered(trial.ops["option"][ops], options, len(trial.options)))
    problem, budget = searched.as_problem(rest), moves * min(len(ops), _MOST_OPERATIONS)
    genome = improve(problem, genome, horizon.weights, horizon.scales, budget, horizon.rng)
    times = decode_whole(problem, searched.as_state(problem, genome)).ops
    priorities, machines = start.priorities.copy(), start.machines.copy()
    priorities[ops], machines[ops] = times["begin"] / (times["end"].max() + 1), times["machine"]
    return horizon.best([start, Genome(priorities, machines)])


def _renumbered(old: np.ndarray, kept: np.ndarray, count: int) -> np.ndarray:
    """Places among `kept`, or -1."""
    places = np.full(count + 1, -1, np.int32)
    places[kept] = np.arange(len(kept))
    return places[old]


def _rest(known: Shop, kept: np.ndarray) -> tuple[Shop, np.ndarray]:
    """The shop of these operations, and the options that it has kept.

    A job is released when it is ready, and a machine is under repair until it is free.
    """
    ops, now = known.ops[kept], known.state["now"][0]
    firsts = np.flatnonzero(np.diff(ops["job"], prepend=-1))
    numbers = ops["job"][firsts]
    jobs, options = known.jobs[numbers], _usable_options(known, ops)
    begun = jobs["next"] > jobs["first"]
    jobs["release"] = np.maximum(
        now, np.where(begun, known.ops["end"][jobs["next"] - 1] + ops["lag"][firsts], jobs["release"])
    )
    jobs["first"], jobs["stop"] = firsts, np.append(firsts[1:], len(ops))
    leaders = _renumbered(jobs["leader"], numbers, len(known.jobs))
    jobs["leader"] = np.where(leaders >= 0, leaders, np.arange(len(jobs)))
    ops["job"] = _renumbered(ops["job"], numbers, len(known.jobs))
    for name in ("mate", "follow", "head"):
        ops[name] = _renumbered(ops[name], kept, len(known.ops))
    bounds = np.cumsum([0, *map(len, options)])
    ops["first_option"], ops["stop_option"] = bounds[:-1], bounds[1:]
    ops["link"][jobs["stop"] - 1] = records.WAIT
    count_waits(ops)
    machines, setups = _setups(known, numbers)
    free = np.maximum(machines["down_until"], np.where(machines["last"] >= 0, known.ops["free"][machines["last"]], 0))
    busy = np.array([(0, until, m) for m, until in enumerate(free.tolist()) if until > now], records.BREAKDOWN)
    used = np.concatenate(options)
    changed = {"jobs": jobs, "ops": ops, "options": known.options[used], "machines": machines, "setups": setups}
    return known._replace(breakdowns=busy, **changed), used


def _usable_options(known: Shop, ops: np.ndarray) -> list[np.ndarray]:
    factories, homes = known.jobs["factory"][known.jobs["leader"][ops["job"]]], known.machines["factory"]
    found = []
    for (first, stop), factory in zip(ops[["first_option", "stop_option"]].tolist(), factories.tolist(), strict=True):
        options = np.arange(first, stop)
        if factory >= 0:
            theirs = homes[known.options["machine"][first:stop]]
            options = options[(theirs < 0) | (theirs == factory)]
        found.append(options)
    return found


def _setups(known: Shop, jobs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The machines with first setups for these jobs, each from the job that the machine had last."""
    machines, kinds, tables = known.machines.copy(), known.jobs["kind"], [known.setups]
    stride, size = known.state["setup_stride"][0], len(known.setups)
    for machine in machines:
        first, between, last = machine["first_setups"], machine["setups"], machine["last_job"]
        machine["first_setups"] = -1
        if (first if last < 0 else between) >= 0:
            places = first + jobs if last < 0 else between + kinds[last] * stride + kinds[jobs]
            tables.append(known.setups[places] * (jobs != last))
            machine["first_setups"], size = size, size + len(jobs)
    return machines, np.concatenate(tables)
