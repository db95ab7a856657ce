"""One thread's annealing: a goal, a span of time, and a temperature that falls over it."""

import math
import os
import time

import numpy as np

from envs.objectives import ENERGY, MAKESPAN, OBJECTIVES, TARDINESS, columns
from marl.solvers.request import Request
from marl.solvers.search.annealing import GOAL, Archive, anneal, line_up
from marl.solvers.search.chance import seeded
from marl.solvers.search.clock import SLICE, Clock
from marl.solvers.search.decoding import CHANGE, decode_whole
from marl.solvers.search.front import Front
from marl.solvers.search.moves import Scratch
from marl.solvers.search.problem import Genome, Problem, State, as_state

K = lambda name, value: float(os.environ.get(name, value))
_ARCHIVE_ROWS = 128


class Cooler:
    def __init__(
        self, request: Request, problem: Problem, front: Front, clock: Clock, rng: np.random.Generator
    ) -> None:
        self.request, self.problem, self.front, self.clock = request, problem, front, clock
        n, jobs, units = len(problem.ops), len(problem.jobs), len(front.genomes[0].order)
        rank, held, timed, waits = np.zeros((4, n), np.int32)
        marks = np.zeros(jobs + len(problem.machines) + 1, np.int64)
        self.scratch = Scratch(seeded(rng), rank, marks, held, timed, waits, np.zeros((2, jobs), np.int32))
        self.archive = Archive(
            np.zeros((_ARCHIVE_ROWS, len(OBJECTIVES))),
            np.zeros((_ARCHIVE_ROWS, units), np.int32),
            np.zeros((_ARCHIVE_ROWS, n), np.int32),
            np.zeros(2, np.int64),
        )
        self.work = np.minimum.reduceat(problem.options["time"], problem.ops["first_option"]).sum()
        # About how far one operation moves each objective, over its scale.
        self.grains = np.array([self.work / request.scales[MAKESPAN] * K("GM", 1), K("GT", 2), K("GE", 1), 2, 4]) / n
        self.speed = 5e7 / n
        """Trials a second."""

    def cool(self, weights: np.ndarray, seconds: float, whole_jobs: bool = False, limit: float = math.inf) -> None:
        """From the front's best for these weights. `limit` is on the first objective."""
        ends, scales, counted = time.monotonic() + seconds, self.request.scales, columns(self.request.objectives)
        goals, changes = np.zeros(1, GOAL), np.zeros(1, CHANGE)
        goal = goals[0]
        goal["rates"], goal["limited"], goal["limit"] = weights / scales, counted[0], limit
        goal["penalty"], goal["whole_jobs"], goal["counted"][counted] = K("PEN", 2) / scales[counted[0]], whole_jobs, 1
        goal["softness"] = K("SOFT", 0.5)
        goal["urgency"] = K("URG", 0.6) * (weights[MAKESPAN] + weights[TARDINESS])
        changes["energy_rate"] = weights[ENERGY] / (1.01 - weights[ENERGY]) * self.work / scales[ENERGY] * K("ER", 1)
        now = self._start(self.front.best(goal), whole_jobs, changes["energy_rate"][0])
        trial, trials = State(*(array.copy() for array in now)), max(1, int(self.speed * SLICE / 4))
        while (left := self.clock.left(ends)) > 0:
            began = time.perf_counter()
            heat = (
                self._heat(seconds, whole_jobs) * K("FALL", 0.1) ** (1 - left / seconds) * float(weights @ self.grains)
            )
            done = anneal(self.problem, now, trial, self.scratch, self.archive, goals, changes, trials, heat)
            self.speed = (self.speed + done / max(time.perf_counter() - began, 1e-6)) / 2
            if done < trials:
                self._hand_in()
            trials = max(1, int(self.speed * min(SLICE, seconds / 10)))
        self._hand_in()

    def _heat(self, seconds: float, whole_jobs: bool) -> float:
        """In grains, at the start. A search that is short for its shop has no time to undo much."""
        if whole_jobs:
            return K("HJ", 0.3) * min(1.0, math.sqrt(self.speed * seconds / len(self.problem.jobs) ** 2 / 100))
        return K("H", 0.15) * min(1.0, math.sqrt(self.speed * seconds / len(self.problem.ops) / 3000))

    def _start(self, genome: Genome, whole_jobs: bool, energy_rate: float) -> State:
        state = decode_whole(self.problem, as_state(self.problem, genome))
        if whole_jobs:
            jobs = self.problem.jobs
            middles = np.add.reduceat(state.ops["start"], jobs["first"]) / (jobs["stop"] - jobs["first"])
            units = self.problem.ops["job"][state.order]
            # Where each job is one unit, their order stays as it is.
            self.scratch.jobs[0] = units if len(set(units)) == len(units) == len(jobs) else np.argsort(middles)
            line_up(self.problem, self.scratch, state.order)
            decode_whole(self.problem, state, True, energy_rate)
        return state

    def _hand_in(self) -> None:
        count, archive = self.archive.used[0], self.archive
        genomes = [Genome(archive.orders[i].copy(), archive.options[i].copy()) for i in range(count)]
        self.front.add(archive.values[:count], genomes)
        archive.used[:] = 0
