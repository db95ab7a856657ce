"""Many episodes stepped at once: graphs out, pairs in. Training, solving and PettingZoo all go through this."""

import numpy as np

from envs.errors import InputError
from envs.instance import Instance
from envs.kernel import entry
from envs.objectives import OBJECTIVES, SIGNS
from envs.observation import features, notes
from envs.observation.estimates import assess
from envs.observation.graph import DECISIONS, EDGES, FACTORIES, FOCUS, JOBS, MACHINES, PAIRS, ROW_KINDS, Graph
from envs.observation.notes import Notes, episode_notes
from envs.observation.scales import count_job, fill_scales
from envs.observation.shortlist import MOST_JOBS
from envs.observation.view import draw, most_edges
from envs.schedule import Task
from envs.sim.events import take
from envs.sim.pack import pack
from envs.sim.records import DECIDING, Shop, episode
from envs.sim.simulator import Simulator, widened

_NOTE_TYPES = (notes.SIGHT, notes.TOTALS, notes.TOTALS, notes.JOB_NOTE, notes.MACHINE_NOTE, notes.OFFER_NOTE)


@entry
def _assess(batch: Shop, all_notes: Notes, b: int, fresh: bool) -> None:
    shop, its = episode(batch, b), episode_notes(all_notes, b)
    if fresh:
        for j in shop.arrivals[: shop.state.n_jobs]:
            count_job(its.whole, shop, j)
        fill_scales(its.sight.scales, its.whole, shop)
        for machine in its.machines:
            machine.demand = machine.own_demand = machine.span = 0.0
            machine.price, machine.head, machine.tail = 1.0, np.inf, np.inf
    if shop.state.status == DECIDING or shop.state.horizon == np.inf:
        assess(shop, its)


@entry
def _step(batch: Shop, all_notes: Notes, rows: np.ndarray, pairs: np.ndarray, rewards: np.ndarray) -> None:
    for i, b in enumerate(rows):
        sight = all_notes.sight[b, 0]
        for k in range(len(SIGNS)):
            rewards[i, k] = sight.estimates[k]
        take(episode(batch, b), all_notes.shown_offers[b, pairs[i]])
        _assess(batch, all_notes, b, len(rows) < 0)
        for k in range(len(SIGNS)):
            rewards[i, k] = SIGNS[k] * (rewards[i, k] - sight.estimates[k]) / sight.scales[k]


@entry
def _observe(out: Graph, batch: Shop, all_notes: Notes, rows: np.ndarray, used: np.ndarray) -> None:
    for i, b in enumerate(rows):
        rest = Graph(
            out.shop[i:],
            out.counts[i:],
            out.jobs[used[JOBS] :],
            out.machines[used[MACHINES] :],
            out.homes[used[MACHINES] :],
            out.factories[used[FACTORIES] :],
            out.edges[used[EDGES] :],
            out.ends[used[EDGES] :],
            out.pairs[used[PAIRS] :],
        )
        draw(rest, episode(batch, b), episode_notes(all_notes, b))
        for kind in range(DECISIONS):
            used[kind] += out.counts[i, kind]


class ShopBatch:
    """`size` rows, each holding one episode. Each call to `step` answers the `observe` before it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.simulator = Simulator(size)
        self.notes = Notes(*(np.zeros((size, 1), kind) for kind in (*_NOTE_TYPES, "f8", "i4", "i4")))
        self._room = (0, 0, 0, 0)
        self._observed = np.zeros(0, np.int64)
        self._choices = np.zeros(0, np.int32)

    def load(self, b: int, shop: Instance | Shop, weights: np.ndarray) -> None:
        """Start an episode in row `b`. `weights` has all five objectives and sums to 1."""
        self.simulator.load(b, pack(shop) if isinstance(shop, Instance) else shop)
        for table in self.notes[:3]:
            table[b].view(np.uint8)[:] = 0
        self.sight["weights"][b], self.sight["focus"][b] = weights, weights.argmax()
        self.refresh(b, fresh=True)

    def refresh(self, b: int, fresh: bool = False) -> None:
        """Catch up with what the simulator has done in row `b`."""
        shop = self.simulator.batch
        jobs, machines, factories = shop.jobs.shape[1], shop.machines.shape[1], shop.factories.shape[1]
        edges = min(jobs, MOST_JOBS) * most_edges(machines, factories)
        widths = (1, 1, 1, jobs, machines, shop.offers.shape[1], shop.options.shape[1], MOST_JOBS, edges)
        self.notes = Notes(*(widened(rows, width) for rows, width in zip(self.notes, widths, strict=True)))
        if (room := (min(jobs, MOST_JOBS), machines, factories, edges)) != self._room:
            self._room, self._buffers = room, _buffers(self.size, *room)
        _assess(shop, self.notes, b, fresh)

    @property
    def sight(self) -> np.ndarray:
        return self.notes.sight[:, 0]

    @property
    def deciding(self) -> np.ndarray:
        return self.simulator.state["status"] == DECIDING

    def observe(self) -> Graph:
        """One graph for each row that has a decision to make."""
        self._observed = rows = np.flatnonzero(self.deciding)
        used = np.zeros(DECISIONS, np.int64)
        _observe(self._buffers, self.simulator.batch, self.notes, rows, used)
        lengths = (len(rows), len(rows), *(used[kind] for kind in ROW_KINDS))
        graph = Graph(*(_plain(buffer[:length]).copy() for buffer, length in zip(self._buffers, lengths, strict=True)))
        _plain(self._buffers.edges[: used[EDGES]])[:] = 0
        self._choices = graph.counts[:, PAIRS]
        return graph

    def step(self, pairs: np.ndarray, focus: np.ndarray | None = None) -> np.ndarray:
        """Take one of each graph's legal pairs. Returns [graph, objective]: each estimate's fall over its scale."""
        pairs, rows = np.asarray(pairs, np.int64), self._observed
        if pairs.shape != rows.shape or ((pairs < 0) | (pairs >= self._choices)).any():
            raise InputError("step takes one legal pair for each graph; call observe() and choose among its pairs")
        if focus is not None:
            self.sight["focus"][rows] = focus
        rewards = np.empty((len(rows), len(OBJECTIVES)))
        _step(self.simulator.batch, self.notes, rows, pairs, rewards)
        self._observed = rows[:0]
        return rewards

    def objectives(self, b: int) -> dict[str, float]:
        """Estimates while the episode runs, and its true values once it has ended."""
        return dict(zip(OBJECTIVES, self.sight["estimates"][b].tolist(), strict=True))

    def tasks(self, b: int, instance: Instance) -> list[Task]:
        return self.simulator.tasks(b, instance)


def _buffers(size: int, jobs: int, machines: int, factories: int, edges: int) -> Graph:
    return Graph(
        shop=np.zeros(size, features.SHOP),
        counts=np.zeros((size, FOCUS + 1), np.int32),
        jobs=np.zeros(size * jobs, features.JOB),
        machines=np.zeros(size * machines, features.MACHINE),
        homes=np.zeros(size * machines, np.int32),
        factories=np.zeros(size * factories, features.FACTORY),
        edges=np.zeros(size * edges, features.EDGE),
        ends=np.zeros((size * edges, 2), np.int32),
        pairs=np.zeros((size * edges, 4), np.int32),
    )


def _plain(rows: np.ndarray) -> np.ndarray:
    """Records of named features as a matrix."""
    return rows.view(np.float32).reshape(len(rows), len(rows.dtype.names)) if rows.dtype.names else rows
