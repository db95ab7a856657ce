"""Many episodes stepped at once: graphs out, pairs in. Training, solving and PettingZoo all go through this."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from envs.agents.hierarchy import Hierarchy
from envs.agents.local import own_graphs
from envs.agents.marks import mark_rules
from envs.agents.objective import Bound, Preferences
from envs.agents.rounds import settle_clashes, take_round
from envs.agents.rules import RuleAgent
from envs.agents.team import SEATS
from envs.api.views import view_named
from envs.errors import InputError
from envs.kernel import entry
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.model.schedule import Schedule, Task
from envs.observation.cache import TYPES, FeatureCache, episode_cache
from envs.observation.graph import DECISIONS, EDGES, JOB_MARKS, PAIR_EDGE, PAIRS, Graph
from envs.observation.kinds import Size, plain
from envs.observation.shortlist import MOST_JOBS
from envs.plugins.registry import find
from envs.rewards.choice import RewardChoice
from envs.rewards.estimates import assess
from envs.rewards.scales import count_job, fill_scales
from envs.sim.events import take
from envs.sim.pack import pack
from envs.sim.pairs import PairFunction, by_decision, described
from envs.sim.records import DECIDING, Shop, episode
from envs.sim.simulator import Simulator, widened


@entry
def _assess(batch: Shop, caches: FeatureCache, rows: np.ndarray, fresh: bool) -> None:
    for b in rows:
        shop, its = episode(batch, b), episode_cache(caches, b)
        if fresh:
            for j in shop.arrivals[: shop.state.n_jobs]:
                count_job(its.whole, shop, j)
            fill_scales(its.stats.scales, its.whole, shop)
            for machine in its.machines:
                machine.demand = machine.own_demand = machine.span = 0.0
                machine.price, machine.head, machine.tail = 1.0, np.inf, np.inf
        # A live shop that waits for its clock is assessed when its next decision comes, as it would be in one pass.
        if shop.state.status == DECIDING or shop.state.horizon == np.inf:
            assess(shop, its)


@entry
def _take(batch: Shop, shown_offers: np.ndarray, rows: np.ndarray, pairs: np.ndarray) -> None:
    for i, b in enumerate(rows):
        take(episode(batch, b), shown_offers[b, pairs[i]])


class ShopBatch:
    """`size` rows, each holding one episode. Each call to `step` answers the `observe` before it."""

    def __init__(
        self,
        size: int,
        view: str = "jobs",
        hierarchy: Hierarchy | None = None,
        reward: RewardChoice | str = "estimate",
        features: Mapping[str, dict[str, Any]] | None = None,
    ) -> None:
        """If the hierarchy's actions are rules, each pair also says which rules would take it."""
        self.size, self.view, self.simulator = size, view_named(view), Simulator(size)
        self.agents = hierarchy.build(self.view.with_features(features or ())) if hierarchy else []
        self.at_once = any(agent.at_once for agent in self.agents)
        self.preferences: Preferences = getattr(next(iter(self.agents), None), "preferences", Preferences)(size)
        self.rewards = (RewardChoice.parse(reward) if isinstance(reward, str) else reward).build(size)
        self.cache = FeatureCache(*(np.zeros((size, 1), kind) for kind in TYPES))
        self._features = [PairFunction(find("feature", name), it, True) for name, it in (features or {}).items()]
        self._with_rules = [agent for agent in self.agents if isinstance(agent, RuleAgent)]
        bits = {agent.name: sum(1 << bit for bit in {*agent.bits} - {*agent.plugins}) for agent in self._with_rules}
        self._marked = bits.get("job", 0), bits.get("machine", 0)
        self._room: tuple[int, ...] = ()
        self._widths: tuple[int, ...] = ()
        self._observed = np.zeros(0, np.int64)
        self._choices = np.zeros(0, np.int32)

    def load(self, b: int, shop: Instance | Shop, weights: np.ndarray, bound: Bound | None = None) -> None:
        """Start an episode in row `b`. `weights` has all five objectives and sums to 1. Only steering heeds a bound."""
        self.simulator.load(b, pack(shop) if isinstance(shop, Instance) else shop)
        for table in self.cache[:3]:
            table[b].view(np.uint8)[:] = 0
        self.preferences.start(self.stats, b, weights, bound)
        self.stats["features"][b], self.stats["at_once"][b] = self.view.features, self.at_once
        self.refresh(b, fresh=True)
        self.rewards.start(self.simulator.batch, self.stats, b)

    def refresh(self, b: int, fresh: bool = False) -> None:
        """Catch up with what the simulator has done in row `b`."""
        self.make_room()
        self.view.skip(self.simulator.batch, np.array([b]))
        _assess(self.simulator.batch, self.cache, np.array([b]), fresh)

    def take_over(self, simulator: Simulator) -> None:
        """Go on in another simulator of the same machines. What is cached of jobs is dropped."""
        self.simulator, self._widths = simulator, ()
        empty = {name: getattr(self.cache, name)[:, :0] for name in ("jobs", "offers", "shares", "shown_offers")}
        self.cache = self.cache._replace(**empty)
        self.make_room()

    def make_room(self) -> None:
        shop = self.simulator.batch
        size = Size(*(rows.shape[1] for rows in (shop.jobs, shop.machines, shop.factories, shop.ops, shop.options)))
        room = self.view.room(size)
        widths = (
            1,
            1,
            1,
            size.jobs,
            size.machines,
            shop.offers.shape[1],
            size.options,
            MOST_JOBS,
            room.pairs,
            self.view.memory,
            MOST_JOBS,
            size.machines,
        )
        if widths != self._widths:
            self._widths = widths
            self.cache = FeatureCache(*(widened(rows, width) for rows, width in zip(self.cache, widths, strict=True)))
        if room != self._room:
            self._room, self._buffers = room, self.view.buffers(self.size, room)

    @property
    def stats(self) -> np.ndarray:
        return self.cache.stats[:, 0]

    @property
    def deciding(self) -> np.ndarray:
        return self.simulator.state["status"] == DECIDING

    def observe(self) -> Graph:
        """One graph for each row that has a decision to make."""
        self._observed = rows = np.flatnonzero(self.deciding)
        self.view.observe(self._buffers, self.simulator.batch, self.cache, rows, np.zeros(DECISIONS, np.int64))
        drawn = [plain(array) for array in self._buffers.cut(len(rows)).arrays()]
        graph = Graph.from_arrays([array.copy() for array in drawn])
        for array in drawn:
            array[:] = 0
        self._choices = graph.counts[:, PAIRS]
        graph = self.preferences.shown(graph, self.cache, rows)
        if self._features:
            graph = self._with_features(graph)
        return self._with_marks(graph) if self._with_rules else graph

    def pairs(self) -> np.ndarray:
        """A PAIR for each legal pair of the graphs last observed."""
        shown = np.arange(self.cache.shown_offers.shape[1]) < self._choices[:, None]
        offers = self.cache.shown_offers[self._observed][shown]
        return described(self.simulator.batch, self._observed.repeat(self._choices), offers)

    def _with_features(self, graph: Graph) -> Graph:
        """An edge that is no legal pair has 0 in each plug-in's column. In a local view, it sees one member's."""
        groups = own_graphs(graph).counts[:, PAIRS] if self.view.local else self._choices
        decisions, counts = list(by_decision(self.pairs(), groups)), graph.counts[:, EDGES]
        edges = (counts.cumsum() - counts).repeat(self._choices) + graph.pairs[:, PAIR_EDGE]
        columns = np.zeros((len(graph.edges), len(self._features)), np.float32)
        for k, feature in enumerate(self._features if decisions else []):
            columns[edges, k] = np.concatenate([feature(pairs) for pairs in decisions])
        return graph._replace(edges=np.hstack([graph.edges, columns]))

    def _with_marks(self, graph: Graph) -> Graph:
        marks = np.zeros((len(graph.pairs), 2), np.int32)
        mark_rules(marks, graph.pairs, graph.counts, self.simulator.batch, self.cache, self._observed, self._marked)
        plugins = [(agent, *it) for agent in self._with_rules for it in agent.plugins.items()]
        decisions = list(by_decision(self.pairs(), self._choices)) if plugins else []
        for agent, bit, rule in plugins if decisions else []:
            marked = np.concatenate([agent.marked_by(rule, pairs) for pairs in decisions])
            marks[marked, agent.column - JOB_MARKS] |= 1 << bit
        return graph._replace(pairs=np.hstack([graph.pairs, marks]))

    def step(self, pairs: np.ndarray, subgoal: np.ndarray | None = None) -> np.ndarray:
        """Take a legal pair in each graph, or a team's round. Returns the rewards, [graph, objective]."""
        pairs, rows, shop = np.ascontiguousarray(pairs, np.int64), self._observed, self.simulator.batch
        picked, least = (pairs[:, :-1].T, -1) if pairs.ndim == 2 else (pairs, 0)
        if pairs.shape[:1] != rows.shape or ((picked < least) | (picked >= self._choices)).any():
            raise InputError("step takes one legal pair for each graph; call observe() and choose among its pairs")
        if subgoal is not None:
            self.preferences.follow(self.stats, rows, subgoal)
        if pairs.ndim == 2:
            winners, shown = np.full((len(rows), SEATS), -1), self.cache.shown_offers
            settle_clashes(winners, shop, self.cache, np.ascontiguousarray(self._choices), rows, pairs, self.view.local)
            self._taking(winners)
            take_round(shop, shown, rows, winners, np.zeros((2, SEATS), np.int64))
        else:
            self._taking(pairs[:, None])
            _take(shop, self.cache.shown_offers, rows, pairs)
        self.view.skip(self.simulator.batch, rows)
        _assess(self.simulator.batch, self.cache, rows, False)
        self._observed = rows[:0]
        return self.rewards.pay(self.simulator.batch, self.stats, rows)

    def _taking(self, pairs: np.ndarray) -> None:
        """[graph, seat]: those that are about to be committed, and then -1."""
        self.rewards.taking(self.simulator.batch, self._observed, self.cache.shown_offers, pairs[:, 0])

    def objectives(self, b: int) -> dict[str, float]:
        """Estimates while the episode runs, and its true values once it has ended."""
        return dict(zip(OBJECTIVES, self.stats["estimates"][b].tolist(), strict=True))

    def tasks(self, b: int, instance: Instance) -> list[Task]:
        return self.simulator.tasks(b, instance)

    def schedule(self, b: int, instance: Instance) -> Schedule:
        objectives = {name: self.objectives(b)[name] for name in instance.objectives}
        return Schedule(objectives=objectives, operations=self.tasks(b, instance))

    def progress(self, b: int) -> float:
        """Of the operations that have come so far, since the number of those to come is the future."""
        return min(1.0, self.simulator.state["committed"][b] / max(self.cache.seen["ops"][b, 0], 1))
