"""The search for blocking and no-wait job shops, with a budget in steps or in time."""

import numpy as np

from envs.generators import random_stream
from envs.model.instance import Instance
from envs.model.objectives import TARDINESS
from envs.model.schedule import Schedule, Task
from envs.sim.records import BLOCK
from marl.solvers.kinds import tight_share
from marl.solvers.request import Request
from marl.solvers.search.clock import Clock
from marl.solvers.search.job_insertion import construct, iterate
from marl.solvers.search.problem import Problem, as_problem
from marl.solvers.search.timetable import BEST, TRAIL_AN_OPERATION, Timetable

# Chosen on generated instances. The heat is in mean times of an operation, and falls to nothing.
_REMOVED, _HEAT, _TEMPERATURES = 3, 1.5, 10
# The first schedule looks at so many places at the end of each queue.
_WINDOW = 12
# An insertion's steps: at most so many for each operation of the shop, and at least so many for each of the job's.
_MOST_STEPS, _LEAST_STEPS = 150, 500
# About a second's worth, and a hundredth of that.
_STEPS_A_SECOND, _SLICE = 50_000_000, 500_000


def can_interleave(instance: Instance) -> bool:
    unmodelled = {"mating", "factories", "breakdowns", "closures"}
    # Each operation of a no-wait job may put off all those before it, and the trail must hold that.
    has_room = max(len(job.operations) for job in instance.jobs) ** 2 <= TRAIL_AN_OPERATION * instance.n_operations
    return has_room and unmodelled.isdisjoint(instance.constraints()) and tight_share(instance) > 0


class _Walk:
    """For the least tardiness or, without `by_due`, makespan. Its first schedule has about half of `steps`."""

    def __init__(self, problem: Problem, by_due: bool, steps: int, rng: np.random.Generator) -> None:
        self.problem, self.by_due, jobs = problem, by_due, problem.jobs
        times = np.minimum.reduceat(problem.options["time"], problem.ops["first_option"])
        work, releases = np.add.reduceat(times, jobs["first"]), problem.ops["release"][jobs["first"]]
        dues = np.minimum(jobs["due"], releases.max() + work.sum()) * by_due
        self.table = Timetable.of(problem, dues, np.lexsort((-work, releases, dues)), rng)
        self.heat = _HEAT * times.mean() * (jobs["weight"].mean() if by_due else 1.0)
        least = _LEAST_STEPS * len(times) // len(jobs)
        self.each = max(least, min(_MOST_STEPS * len(times), steps // (2 * len(jobs))))
        construct(problem, self.table, _WINDOW, self.each)

    @property
    def steps(self) -> int:
        return int(self.table.tally["steps"][0])

    def run(self, until: int, progress: float) -> None:
        iterate(self.problem, self.table, until, self.each, _REMOVED, self.heat * (1 - progress), self.by_due)

    def tasks(self, instance: Instance) -> list[Task]:
        nodes, ops = self.table.nodes[BEST], self.problem.ops
        ends, blocked = nodes["head"] + nodes["time"], np.append(ops["entry"][1:] == BLOCK, False)
        leaves = np.where(blocked, np.maximum(ends, np.roll(nodes["head"] - nodes["carry"], -1)), ends)
        rows = np.column_stack([nodes["head"] - nodes["setup"], nodes["head"], ends, leaves]).tolist()
        places = [(job.id, k) for job in instance.jobs for k in range(1, len(job.operations) + 1)]
        tasks, befores = [], nodes["before"].tolist()
        for machine, op in zip(instance.machines, self.table.lasts[BEST].tolist(), strict=True):
            while op >= 0:
                values = *places[op], machine.id, *rows[op]
                tasks.append(Task.model_validate(dict(zip(Task.model_fields, values, strict=True))))
                op = befores[op]
        return tasks[::-1]


def _aims(request: Request) -> list[bool]:
    """Whether each walk is for tardiness. A short schedule serves all the other objectives."""
    wanted = request.all_weights().max(0) > 0
    return [False] * bool(np.delete(wanted, TARDINESS).any()) + [True] * bool(wanted[TARDINESS])


def interleaved(request: Request, steps: int) -> list[Schedule]:
    """A seed repeats them."""
    problem, aims, found = as_problem(request.instance), _aims(request), []
    for by_due in aims:
        walk = _Walk(problem, by_due, own := steps // len(aims), random_stream(request.seed))
        for stage in range(_TEMPERATURES):
            walk.run(own * (stage + 1) // _TEMPERATURES, stage / _TEMPERATURES)
        found.append(request.scored(walk.tasks(request.instance)))
    return found


def interleaved_in_time(request: Request, clock: Clock) -> list[Schedule]:
    """The walks of all threads."""
    problem, aims, walks = as_problem(request.instance), _aims(request), []
    seconds = max(clock.left(), 1e-3) / len(aims)

    def run(thread: int) -> None:
        for i, by_due in enumerate(aims, 1 - len(aims)):
            rng = random_stream(request.seed, 3, thread)
            walks.append(walk := _Walk(problem, by_due, int(min(seconds, 2) * _STEPS_A_SECOND), rng))
            while (left := clock.left(clock.deadline + i * seconds)) > 0:
                walk.run(walk.steps + _SLICE, 1 - left / seconds)

    clock.on_all_threads(run)
    return [request.scored(walk.tasks(request.instance)) for walk in walks]
