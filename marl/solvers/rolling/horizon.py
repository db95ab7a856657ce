"""A running shop, and beside it a copy that holds only what is known by now, on which plans are tried."""

import numpy as np

from envs.kernel import entry
from envs.model.objectives import OBJECTIVES, SIGNS, columns
from envs.model.schedule import Task
from envs.observation.cache import TOTALS
from envs.rewards.scales import count_job, fill_scales
from envs.rules.names import parse_rule
from envs.rules.play import play_rule
from envs.sim.events import take
from envs.sim.pack import pack
from envs.sim.records import DECIDING, Shop, episode
from envs.sim.replay import by_genome, replay
from envs.sim.simulator import Simulator
from marl.solvers.genomes import Genome, energy_rate
from marl.solvers.request import Request

# The simulator's rows. `replay` plays in the first from the second.
TRIAL, KNOWN, REAL = range(3)
_CHANGING = ("state", "jobs", "ops", "machines", "factories", "active", "log", "offers")
_STARTING_RULES = ("edd", "mwkr", "atc")


@entry
def _seen_scales(scales: np.ndarray, totals: np.ndarray, batch: Shop) -> None:
    shop = episode(batch, KNOWN)
    for j in shop.arrivals[: shop.state.arrived]:
        count_job(totals[0], shop, j)
    fill_scales(scales, totals[0], shop)


@entry
def _follow(batch: Shop, priorities: np.ndarray, machines: np.ndarray, rate: float) -> None:
    """Until there is news or, if a unit was under way, until that is committed."""
    shop = episode(batch, REAL)
    news, locked = shop.state.arrived + shop.state.broken, shop.state.locked >= 0
    while shop.state.status == DECIDING and shop.state.arrived + shop.state.broken == news:
        if locked and shop.state.locked < 0:
            return
        take(shop, by_genome(shop, priorities, machines, rate))


class Horizon:
    def __init__(self, request: Request, weights: np.ndarray, rng: np.random.Generator) -> None:
        self.request, self.weights, self.rng, self.columns = request, weights, rng, columns(request.objectives)
        self.simulator, packed = Simulator(3), pack(request.instance)
        for b in (TRIAL, KNOWN, REAL):
            self.simulator.load(b, packed)
        self.plan = Genome(np.full(len(packed.ops), 2.0), np.full(len(packed.ops), -1, np.int32))
        """An operation that it does not know goes last, on the machine that is then best."""
        self.scales, self.rate = np.ones(len(OBJECTIVES)), 0.0
        self.open = np.zeros(0, np.int64)
        """The operations that can be planned, in the order of their jobs' arrivals."""

    @property
    def deciding(self) -> bool:
        return bool(self.simulator.state["status"][REAL] == DECIDING)

    def shop(self, row: int) -> Shop:
        return Shop(*(rows[row] for rows in self.simulator.batch))

    def look(self) -> bool:
        """Take in the news. False while a unit is under way, which must be committed first."""
        if self.simulator.state["locked"][REAL] >= 0:
            return False
        self._copy(REAL, KNOWN)
        state, known = self.simulator.state[KNOWN], self.shop(KNOWN)
        state["n_jobs"], state["n_breakdowns"] = state["arrived"], state["broken"]
        _seen_scales(self.scales, totals := np.zeros(1, TOTALS), self.simulator.batch)
        self.rate = energy_rate(self.weights, totals["work"][0], self.scales)
        self._copy(KNOWN, TRIAL)
        self.values(self.plan)
        # A job whose mate has not arrived gets only so far.
        spans = ((known.jobs["next"][j], self.shop(TRIAL).jobs["next"][j]) for j in known.active[: state["n_active"]])
        self.open = np.concatenate([np.arange(*span) for span in spans])
        return True

    def values(self, genome: Genome) -> np.ndarray:
        """All five objectives of the known jobs, signed so that less is better."""
        replay(values := np.empty(len(OBJECTIVES)), self.simulator.batch, *genome, self.rate)
        return values * SIGNS

    def cost(self, values: np.ndarray) -> np.ndarray:
        return values @ (self.weights / self.scales)

    def played(self) -> Genome:
        """The genome that gives exactly the schedule last tried."""
        trial, first = self.shop(TRIAL), self.simulator.state["n_log"][KNOWN]
        log, priorities = trial.log[first : trial.state["n_log"][0]], np.full(len(trial.ops), 2.0)
        priorities[log] = np.arange(len(log)) / len(log)
        return Genome(priorities, trial.ops["machine"].copy())

    def starts(self) -> list[Genome]:
        """The plan so far, and those of a few rules."""
        self.values(self.plan)
        found = [self.played()]
        for name in _STARTING_RULES:
            self._copy(KNOWN, TRIAL)
            play_rule(self.simulator.batch, TRIAL, parse_rule(name))
            found.append(self.played())
        return found

    def best(self, genomes: list[Genome]) -> Genome:
        return min(genomes, key=lambda genome: float(self.cost(self.values(genome))))

    def follow(self, genome: Genome) -> None:
        self.plan = genome
        _follow(self.simulator.batch, *genome, self.rate)

    def tasks(self) -> list[Task]:
        return self.simulator.tasks(REAL, self.request.instance)

    def _copy(self, source: int, target: int) -> None:
        for name in _CHANGING:
            rows = getattr(self.simulator.batch, name)
            rows[target].view(np.uint8)[:] = rows[source].view(np.uint8)
