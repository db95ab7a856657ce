"""Searches with a counted budget, which a seed repeats: `solve`'s default where no shipped policy fits, and the start
of `exact`."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from envs.errors import InputError
from envs.generators import random_stream
from envs.model.instance import Instance
from envs.model.objectives import MAKESPAN, SIGNS, columns
from envs.model.schedule import Schedule
from marl.solvers.request import Request
from marl.solvers.rules import by_rule
from marl.solvers.search.counted import improve
from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.flow_line import FlowLine, as_flow_line
from marl.solvers.search.interleaving import MOSTLY_TIGHT, can_interleave, interleaved, routes_of, tight_share
from marl.solvers.search.ordering import counted_orders
from marl.solvers.search.problem import Genome, Problem, as_genome, as_problem, as_state, as_tasks

# Job insertion's steps, and annealing's moves times operations. The short take about half a second, the brief a tenth.
_SHORT_STEPS, _SHORT_TIMINGS = 30_000_000, 15_000_000
_BRIEF_STEPS, _BRIEF_TIMINGS = 2_000_000, 2_000_000
# Annealing's most moves for each operation, and the largest shop in which so few do any good.
_MOVES, _MOST_OPERATIONS = 300, 1000


def misfit(instance: Instance) -> str | None:
    """The kind of shop, if it is one in which the shipped policies are far behind once all is known."""
    routes, homes = routes_of(instance), {machine.id: machine.factory for machine in instance.machines}
    if instance.matings or len(instance.jobs) < 2:
        return None
    if len(routes) > 1:
        return "job shop with tight links" if tight_share(instance) else None
    if all(len({homes[it] for it in stage}) == len(stage) for stage in routes.pop()):
        return "flow shop with one machine for each stage"
    return "no-wait flow shop" if "no_wait" in instance.constraints() else None


def is_static(instance: Instance) -> bool:
    """Nothing comes to light later, so a search knows no more than a policy would."""
    return len({job.release for job in instance.jobs}) == 1 and "breakdowns" not in instance.constraints()


def wants_search(request: Request) -> bool:
    instance = request.instance
    if not (is_static(instance) and misfit(instance)):
        return False
    return instance.n_operations <= _MOST_OPERATIONS or can_interleave(instance) or _line(request) is not None


def needs_no_policy(request: Request) -> bool:
    """Whether the search is so far ahead that a policy's passes beside it would only cost time."""
    if request.all_weights()[:, MAKESPAN].min() < 1:
        return False
    return _line(request) is not None or (
        can_interleave(request.instance) and tight_share(request.instance) >= MOSTLY_TIGHT
    )


def short_search(request: Request) -> list[Schedule]:
    instance, weights = request.instance, request.all_weights()
    if can_interleave(instance):
        return interleaved(request, _SHORT_STEPS)
    problem, line = as_problem(instance), _line(request)
    starts = [line.genome(problem, counted_orders(line, request.seed))] if line else []
    found = [_scored(request, problem, it) for it in starts]
    if instance.n_operations <= _MOST_OPERATIONS and not (line and line.complete and len(weights) == 1):
        found += _improved(request, problem, starts, ("mwkr", "spt", "edd"), weights, _SHORT_TIMINGS // len(weights))
    return found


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


def _line(request: Request) -> FlowLine | None:
    return as_flow_line(request.instance) if request.all_weights()[:, MAKESPAN].max() == 1 else None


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
