"""Local search from given schedules, compiled and on all threads. docs/solving.md describes it."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from envs.errors import InputError
from envs.generators import random_stream
from envs.model.objectives import MAKESPAN, SIGNS, columns, weight_vector
from envs.model.schedule import Schedule
from marl.solvers.kinds import MOSTLY_TIGHT, tight_share
from marl.solvers.request import ONE_OPERATION, Request
from marl.solvers.rules import by_rule
from marl.solvers.search.breeding import Population
from marl.solvers.search.clock import Clock
from marl.solvers.search.cooling import WHOLE_JOBS_SHARE, Cooler
from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.flow_line import as_flow_line
from marl.solvers.search.front import Front
from marl.solvers.search.graph import is_plain
from marl.solvers.search.insertion import iterate
from marl.solvers.search.interleaving import can_interleave, interleaved, interleaved_in_time
from marl.solvers.search.ordering import best_orders, neh
from marl.solvers.search.problem import as_genome, as_problem, as_state, as_tasks, flows

# For a front: the share of the time that tabu search has for its makespan end, and the time for places between the
# weights, as a share of the time for the weights.
_TABU_SHARE = 0.1
_BETWEEN_SHARE = 0.5
# In a flow shop where jobs may overtake, the share for orders in which none does.
_ORDERS_SHARE = 0.5
# In a job shop with tight links, job insertion has their share of the time, up to this.
_INSERTION_SHARE = 0.5
_LIMIT_ROUNDS = 3
# Where CP-SAT takes over, annealing only gives it a start. Past so many tight links, CP-SAT gets nowhere in seconds.
_BEFORE_EXACT_SHARE = 0.05
_MOST_TIGHT_LINKS = 600
# Writing out and checking a schedule takes about this long for each operation, so large shops get fewer.
_SECONDS_AN_OPERATION = 4e-5
_MOST_SCHEDULES = 100
# More trials than this for each operation do less than starting again.
_TRIALS_AN_OPERATION = 40_000


class Search:
    def __init__(self, request: Request, starts: list[Schedule], seconds: float) -> None:
        began, self.request, self.front = time.monotonic(), request, Front(request)
        self.problem = problem = as_problem(request.instance)
        problem.shop["late_cost"] = request.late_cost
        # Under a limit, all the jobs' lateness together must count for less than one more job.
        problem.shop["late_slope"] = 0.8 / len(problem.jobs) if request.limit else 0.3
        genomes = [as_genome(problem, request.instance, schedule) for schedule in starts]
        self.front.add(np.array([decode_whole(problem, as_state(problem, it)).values for it in genomes]), genomes)
        self.weights, each = request.all_weights(), _SECONDS_AN_OPERATION * len(problem.ops)
        self.most = int(np.clip(max(0.1 * seconds, 1.0) / each, len(self.weights), _MOST_SCHEDULES))
        writing = each * (self.most if request.weights is None else 1)
        self.clock = Clock(began + seconds - min(writing, 0.1 * seconds), request.workers)

    def run(self) -> list[Schedule]:
        if self.weights[:, MAKESPAN].max() == 1 and (line := as_flow_line(self.request.instance)):
            share = _TABU_SHARE if len(self.weights) > 1 else 1.0 if line.complete else _ORDERS_SHARE
            genome = line.genome(
                self.problem, best_orders(line, self.clock, share * self.clock.left(), self.request.seed)
            )
            self.front.add(decode_whole(self.problem, as_state(self.problem, genome)).values[None], [genome])
            if share == 1:
                return self._schedules()
        if is_plain(self.problem) and self.weights[:, MAKESPAN].max() == 1:
            seconds = self.clock.left() * (1.0 if len(self.weights) == 1 else _TABU_SHARE)
            start = self.front.genomes[int(self.front.values[:, MAKESPAN].argmin())]
            population = Population(self.problem, self.front, self.clock, start, seconds, self.request.seed)
            self.clock.on_all_threads(population.breed)
            if len(self.weights) == 1:
                return self._schedules()
        self.clock.on_all_threads(self._within_limit if self.request.limit and len(self.weights) > 1 else self._anneal)
        return self._schedules()

    def _anneal(self, thread: int) -> None:
        """First the thread's share of the weights; then, for a front, places on it at random."""
        rng, clock = random_stream(self.request.seed, 0, thread), self.clock
        cooler, own = Cooler(self.request, self.problem, self.front, clock, rng), self.weights[thread :: clock.threads]
        own = own if len(own) else self.weights[thread % len(self.weights), None]
        longest = _TRIALS_AN_OPERATION * len(self.problem.ops) / cooler.speed
        seconds = min(clock.left() / (len(own) + _BETWEEN_SHARE * len(own) * (len(self.weights) > 1)), longest)
        for weights in own:
            self._cool(cooler, weights, seconds)
        while (left := clock.left()) > 0:
            weights, limit = self._anywhere(rng) if len(self.weights) > 1 else (own[0], math.inf)
            span = left / max(1, round(left / (seconds / (2 if len(self.weights) > 1 else 1))))
            self._cool(cooler, weights, span, limit)

    def _within_limit(self, thread: int) -> None:
        """In rounds. Until the limit is kept, a round serves the limited objective alone."""
        rng, limit, seconds = random_stream(self.request.seed, 0, thread), self.request.limit, self.clock.left()
        assert limit is not None
        cooler = Cooler(self.request, self.problem, self.front, self.clock, rng)
        seconds = min(seconds / _LIMIT_ROUNDS, _TRIALS_AN_OPERATION * len(self.problem.ops) / cooler.speed)
        while (left := self.clock.left()) > 0:
            if limit.overrun(SIGNS[limit.column] * self.front.values[:, limit.column].min()):
                self._cool(cooler, self.weights[0], min(seconds, left))
            else:
                self._cool(cooler, self.weights[-2], min(seconds, left), limit.signed)

    def _cool(self, cooler: Cooler, weights: np.ndarray, seconds: float, limit: float = math.inf) -> None:
        share = WHOLE_JOBS_SHARE if flows(self.problem) and limit == math.inf else 0.0
        if share:
            cooler.cool(weights, share * seconds, whole_jobs=True)
        cooler.cool(weights, (1 - share) * seconds, limit=limit)

    def _anywhere(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Weights reach only the front's bulges, so with two objectives the first is held to a limit instead."""
        names = self.request.objectives
        if len(names) > 2:
            return weight_vector(names, rng.dirichlet(np.full(len(names), 0.5)).tolist()), math.inf
        firsts = np.sort(self.front.values[:, columns(names)[0]])
        limit = np.interp(rng.random() ** 1.5 * (len(firsts) - 1), np.arange(len(firsts)), firsts)
        return weight_vector(names, [0.05, 0.95]), math.floor(limit) if (firsts % 1 == 0).all() else float(limit)

    def _schedules(self) -> list[Schedule]:
        self.front.thin(self.most)
        request, problem, found = self.request, self.problem, []
        for i in request.best(self.front.values * SIGNS):
            state = decode_whole(problem, as_state(problem, self.front.genomes[i]))
            found.append(request.scored(as_tasks(problem, request.instance, state)))
        return found


def search(request: Request, starts: list[Schedule]) -> list[Schedule]:
    """Never worse than `starts`, which the simulator made. It has the time that is left, or at least half the limit."""
    assert request.seconds is not None
    seconds = max(request.deadline(request.seconds) - time.monotonic(), request.seconds / 2)
    ends, found = time.monotonic() + seconds, list(starts)
    if can_interleave(request.instance):
        clock = Clock(
            time.monotonic() + min(_INSERTION_SHARE, tight_share(request.instance)) * seconds, request.workers
        )
        found += interleaved_in_time(request, clock)
        if clock.stopped.is_set():
            return request.keep_best(found)
        seconds = max(ends - time.monotonic(), 0.01)
    by_cp_sat = _suits_cp_sat(request)
    annealing = Search(request, starts, seconds * (_BEFORE_EXACT_SHARE if by_cp_sat else 1))
    found = request.keep_best([*found, *annealing.run()])
    if not by_cp_sat or annealing.clock.stopped.is_set():
        return found
    from marl.solvers.exact import exactly

    return exactly(replace(request, seconds=max(ends - time.monotonic(), 0.01), began=time.monotonic()), found)[0]


def _suits_cp_sat(request: Request) -> bool:
    """Annealing places tightly linked operations in one go. Where routes differ, others should pass between them."""
    instance = request.instance
    if not MOSTLY_TIGHT <= tight_share(instance) <= _MOST_TIGHT_LINKS / instance.n_operations:
        return False
    from marl.solvers.exact import require_modelled

    with suppress(InputError):
        require_modelled(instance, request.objectives)
        return instance.size[-1] <= 3 * instance.n_operations
    return False


@cache
def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    request = Request(ONE_OPERATION, ["makespan"], threads=1)
    it = Search(request, by_rule(request, "fifo"), 1e6)
    Cooler(request, it.problem, it.front, it.clock, random_stream(0)).cool(it.weights[0], 1e-3, whole_jobs=True)
    Population(it.problem, it.front, it.clock, it.front.genomes[0], 1e-3, 0).breed(0)
    line = as_flow_line(ONE_OPERATION.model_copy(update={"jobs": ONE_OPERATION.jobs * 2}))
    assert line is not None
    iterate(line.tables, neh(line), 1, 1.0, 1, 1)
    interleaved(request, 1)
