"""The search for a flow shop's least makespan: a walk of iterated greedy on each thread, which cools as time passes."""

import time

import numpy as np

from envs.generators import random_stream
from marl.solvers.search.clock import SLICE, Clock
from marl.solvers.search.flow_line import FlowLine
from marl.solvers.search.insertion import BEST, Walk, construct, iterate

# As shares of the mean time of an operation.
_HOT, _COLD = 0.08, 0.02
_REMOVED = 4
# So many cells of the tables take about a tenth of a second, after which a descent stops for the clock.
_MOST_CELLS = 50_000_000
# A counted search: its cells if each round moved each job once, its most rounds, and its temperatures.
_COUNTED_CELLS, _MOST_ROUNDS, _TEMPERATURES = 60_000_000, 2000, 10


def neh(line: FlowLine, seed: int = 0, thread: int = 0) -> Walk:
    walk, times = Walk.of(line.tables, random_stream(seed, 2, thread)), line.tables.times[0].sum((0, 2))
    lengths = times + (line.tables.setups[0, :, :, -1].sum((0, 1)) if line.tables.setups.size else 0)
    construct(line.tables, walk, np.argsort(-lengths, kind="stable").astype(np.int32))
    return walk


def _rounds(line: FlowLine, walk: Walk, rounds: int, share_left: float) -> None:
    temperature = line.typical * _COLD * (_HOT / _COLD) ** share_left
    iterate(line.tables, walk, rounds, temperature, _REMOVED, max(1, _MOST_CELLS // line.tables.times[0, 0].size))


def counted_orders(line: FlowLine, seed: int) -> list[np.ndarray]:
    """One walk, which a seed repeats. It is never worse than NEH."""
    walk, (_, _, jobs, machines) = neh(line, seed), line.tables.times.shape
    # A cell with setups takes some four times as long, and each place costs about four cells beside its machines'.
    cells = jobs**2 * (machines + 4) * (4 if line.tables.setups.size else 1)
    rounds = min(_MOST_ROUNDS, 1 + _COUNTED_CELLS // cells)
    for stage in range(_TEMPERATURES):
        _rounds(line, walk, len(range(stage, rounds, _TEMPERATURES)), 1 - stage / _TEMPERATURES)
    return walk.orders()


def best_orders(line: FlowLine, clock: Clock, seconds: float, seed: int) -> list[np.ndarray]:
    ends, walks = time.monotonic() + seconds, []

    def run(thread: int) -> None:
        walks.append(walk := neh(line, seed, thread))
        rounds = 1
        while (left := clock.left(ends)) > 0:
            _rounds(line, walk, rounds, left / seconds)
            rounds = rounds * 2 if left - clock.left(ends) < SLICE / 2 else max(1, rounds // 2)

    clock.on_all_threads(run)
    return min(walks or [neh(line)], key=lambda walk: walk.spans[BEST].max()).orders()
