"""Searches with a counted budget, which a seed repeats: `solve`'s default where no shipped policy fits, and the start
of `exact`."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from envs.errors import InputError
from envs.generators import random_stream
from envs.model.objectives import MAKESPAN, SIGNS, columns
from envs.model.schedule import Schedule
from marl.solvers.request import Request
from marl.solvers.rules import by_rule
from marl.solvers.search.counted import improve
from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.flow_line import as_flow_line
from marl.solvers.search.interleaving import can_interleave, interleaved
from marl.solvers.search.ordering import counted_orders
from marl.solvers.search.problem import Genome, Problem, as_genome, as_problem, as_state, as_tasks

# Job insertion's steps, and annealing's moves times operations. The short take about half a second, the brief a tenth.
_SHORT_STEPS, _SHORT_TIMINGS = 30_000_000, 15_000_000
_BRIEF_STEPS, _BRIEF_TIMINGS = 2_000_000, 2_000_000
# Annealing's most moves for each operation, and the largest shop in which so few do any good.
_MOVES, _MOST_OPERATIONS = 300, 1000


def short_search(request: Request) -> tuple[list[Schedule], bool]:
    """Its schedules, and whether they are so far ahead that a policy's passes beside them would only cost time.

    There are none for a shop that is too large for it.
    """
    instance, weights = request.instance, request.all_weights()
    only_makespan = bool(weights[:, MAKESPAN].min() == 1)
    found = interleaved(request, _SHORT_STEPS) if can_interleave(instance) else []
    # Job insertion falls behind in a large shop where jobs may also wait.
    if found and all(op.then != "wait" for job in instance.jobs for op in job.operations[:-1]):
        return found, only_makespan
    line = as_flow_line(instance) if weights[:, MAKESPAN].max() == 1 else None
    anneals = instance.n_operations <= _MOST_OPERATIONS and not (line and line.complete and only_makespan)
    if not (line or anneals):
        return found, False
    problem = as_problem(instance)
    starts = [line.genome(problem, counted_orders(line, request.seed))] if line else []
    found += [_scored(request, problem, it) for it in starts]
    if anneals:
        found += _improved(request, problem, starts, ("mwkr", "spt", "edd"), weights, _SHORT_TIMINGS // len(weights))
    return found, only_makespan and line is not None


def brief_search(request: Request) -> list[Schedule]:
    """A schedule for the weights, or for each end of the front."""
    instance = request.instance
    if instance.n_operations > _MOST_OPERATIONS:
        return []
    found = interleaved(request, _BRIEF_STEPS) if can_interleave(instance) else []
    ends = np.eye(len(SIGNS))[columns(request.objectives)] if request.weights is None else request.weights[None]
    # The search refuses some mixes that CP-SAT can take.
    with suppress(InputError):
        found += _improved(request, as_problem(instance), [], ("mwkr",), ends, _BRIEF_TIMINGS)
    return found


def _improved(
    request: Request, problem: Problem, starts: list[Genome], rules: tuple[str, ...], spread: np.ndarray, timings: int
) -> Iterator[Schedule]:
    """For each weight, from the best of the starts and of the rules' schedules."""
    problem.shop["late_cost"], rng, n = request.late_cost, random_stream(request.seed), len(problem.ops)
    starts = [*starts, *(as_genome(problem, request.instance, by_rule(request, it)[0]) for it in rules)]
    values = np.array([decode_whole(problem, as_state(problem, it)).values[: len(SIGNS)] for it in starts])
    for weights in spread:
        start = starts[(values @ (weights / request.scales)).round(12).argmin()]
        genome = improve(problem, start, weights, request.scales, min(_MOVES * n, timings // n), rng)
        yield _scored(request, problem, genome)


def _scored(request: Request, problem: Problem, genome: Genome) -> Schedule:
    return request.scored(as_tasks(problem, request.instance, decode_whole(problem, as_state(problem, genome))))
