"""A population of tabu search's results. Each new walk starts between two of them."""

import math
import threading
import time
from typing import NamedTuple

import numpy as np

from envs.generators import random_stream
from envs.model.tolerance import slack
from marl.solvers.search.chance import seeded
from marl.solvers.search.clock import SLICE, Clock
from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.front import Front
from marl.solvers.search.graph import empty_graph
from marl.solvers.search.problem import Genome, Problem, as_state
from marl.solvers.search.tabu import MOVE, PAIRS, WALK, Memory, walk_on

# A walk ends after this many steps without a better makespan.
_PATIENCE = 4000
# The steps for which undoing a move is forbidden: within a machine, before adding the jobs a machine; and between.
_TENURE, _OPTION_TENURE = 4, 10
# The share of children that are mixed with a random schedule, not with a second member.
_MUTANTS = 0.05


class Member(NamedTuple):
    makespan: float
    genome: Genome
    ranks: np.ndarray  # [operation]: its place by start
    befores: np.ndarray


def least_makespan(problem: Problem) -> float:
    """A bound from the longest job, the mean load, and the work that only one machine can do."""
    ops, times = problem.ops, problem.options["time"]
    shortest = np.minimum.reduceat(times, ops["first_option"])
    sums = np.append(0, shortest.cumsum())
    heads = ops["release"] + sums[:-1] - sums[problem.jobs["first"]][ops["job"]]
    tails = sums[problem.jobs["stop"]][ops["job"]] - sums[1:]
    bound = max((heads + shortest + tails).max(), shortest.sum() / len(np.unique(problem.options["machine"])))
    only = np.where(ops["stop_option"] - ops["first_option"] == 1, problem.options["machine"][ops["first_option"]], -1)
    for machine in np.unique(only[only >= 0]):
        own = only == machine
        bound = max(bound, heads[own].min() + shortest[own].sum() + tails[own].min())
    whole = all((array % 1 == 0).all() for array in (times, problem.options["away"], problem.transport, ops["release"]))
    return math.ceil(bound - slack(bound)) if whole else bound


def empty_memory(problem: Problem, rng: np.random.Generator) -> Memory:
    n = len(problem.ops)
    path, order, options = np.zeros((3, n), np.int32)
    until = np.zeros(PAIRS), np.zeros(len(problem.options))
    memory = Memory(np.zeros(1, WALK), np.zeros(2, MOVE), seeded(rng), *until, path, np.zeros(n), order, options)
    memory.walk["tenure"] = _TENURE + len(problem.jobs) / len(problem.machines)
    memory.walk["option_tenure"] = _OPTION_TENURE
    return memory


class Population:
    def __init__(self, problem: Problem, front: Front, clock: Clock, start: Genome, seconds: float, seed: int) -> None:
        self.problem, self.front, self.clock, self.start, self.seed = problem, front, clock, start, seed
        self.seconds, self.ends, self.bound = seconds, time.monotonic() + seconds, least_makespan(problem)
        self.members: list[Member] = []
        self.lock, self.walks, self.spread, self.proven = threading.Lock(), 0, 0.0, False

    def breed(self, thread: int) -> None:
        rng = random_stream(self.seed, 1, thread)
        memory, graph, steps, genome = empty_memory(self.problem, rng), empty_graph(self.problem), 1, self.start
        walk, order, options = memory.walk[0], memory.best_order, memory.best_options
        while self._left() > 0:
            order[:], options[:] = genome
            walk_on(self.problem, graph, memory, 1, True)
            while walk["stalled"] < _PATIENCE and walk["best"] > self.bound + slack(self.bound) and self._left() > 0:
                began = time.perf_counter()
                walk_on(self.problem, graph, memory, steps, False)
                steps = int(np.clip(steps * SLICE / (time.perf_counter() - began + 1e-6), 1, min(4 * steps, 2000)))
            self._admit(Genome(order.copy(), options.copy()))
            genome = self._child(rng)

    def _left(self) -> float:
        return 0.0 if self.proven else self.clock.left(self.ends)

    def _size(self) -> float:
        """Grows with the number of walks that there will be time for."""
        walks = self.walks * self.seconds / max(self.seconds - self._left(), 1e-3)
        return min(max(0.7 * math.sqrt(walks), 2), 40)

    def _admit(self, genome: Genome) -> None:
        """A child near a member competes with that one alone, and "near" shrinks to nothing as time runs out."""
        state = decode_whole(self.problem, as_state(self.problem, genome))
        self.front.add(state.values[None], [genome])
        ranks = np.empty(len(genome.order))
        ranks[genome.order[np.argsort(state.ops["start"][genome.order], kind="stable")]] = np.arange(len(ranks))
        child = Member(state.values[0], genome, ranks, state.ops["before"].copy())
        with self.lock:
            self.walks, self.proven = self.walks + 1, self.proven or child.makespan <= self.bound + slack(self.bound)
            gaps = [np.mean(member.befores != child.befores) for member in self.members]
            if len(self.members) < self._size():
                self.spread = max(self.spread, float(np.mean(gaps or [0])))
                self.members.append(child)
                return
            near = min(gaps) <= 0.5 * self.spread * self._left() / self.seconds
            rival = int(np.argmin(gaps) if near else np.argmax([member.makespan for member in self.members]))
            if child.makespan <= self.members[rival].makespan:
                self.members[rival] = child

    def _child(self, rng: np.random.Generator) -> Genome:
        """A mix of two members' places keeps every order that they agree on, and so each job's."""
        ops, n = self.problem.ops, len(self.problem.ops)
        with self.lock:
            members, growing = list(self.members), len(self.members) < self._size()
        one, other = (members[i] for i in rng.choice(len(members), 2, replace=len(members) < 2))
        share, ranks, options = rng.uniform(0.3, 0.7), other.ranks, other.genome.options
        if growing or rng.random() < _MUTANTS:
            ranks = np.argsort(rng.permutation(ops["job"]), kind="stable")
            drawn = rng.integers(ops["first_option"], ops["stop_option"])
            options = np.where(rng.random(n) < 0.2, drawn, one.genome.options)
            share = share if growing else 0.8
        order = np.argsort(share * one.ranks + (1 - share) * ranks, kind="stable")
        from_one = rng.random(n) < share if rng.random() < 0.5 else (rng.random(n) < share)[ops["job"]]
        return Genome(order.astype(np.int32), np.where(from_one, one.genome.options, options).astype(np.int32))
