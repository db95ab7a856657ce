"""An agent for each machine. They see the whole shop or, with `hierarchy.neighbourhood`, their own part of it."""

import numpy as np

from envs.agents.candidates import Candidates
from envs.agents.team import Team
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import EDGES, JOBS, MACHINES, PAIRS, Graph, Table
from envs.plugins.registry import register


@register("agent", "machines")
class Machines(Team):
    def actions(self, candidates: Candidates) -> np.ndarray:
        return candidates.machines


def neighbourhoods(graph: Graph, pair_edges: np.ndarray) -> tuple[Graph, np.ndarray, np.ndarray]:
    """A graph for each machine that has a legal pair, which any encoder can read.

    Then the pairs' edges in those, and the whole graph that each is a part of.
    """
    owners = np.arange(len(graph.counts)).repeat(graph.counts[:, EDGES])
    jobs, machines = (graph.ends + (graph.counts.cumsum(0) - graph.counts)[owners, :2]).T
    edges = np.flatnonzero(np.isin(machines, machines[pair_edges]))
    edges = edges[machines[edges].argsort(kind="stable")]
    own, firsts, sizes = np.unique(machines[edges], return_index=True, return_counts=True)
    places, whole = np.zeros(len(machines), np.int64), owners[edges[firsts]]
    places[edges] = np.arange(len(edges))
    counts = graph.counts[whole]
    counts[:, :PAIRS], counts[:, PAIRS] = 0, np.unique(machines[pair_edges], return_counts=True)[1]
    counts[:, JOBS], counts[:, MACHINES], counts[:, EDGES] = sizes, 1, sizes
    shop, ends = graph.shop[whole], np.zeros((len(edges), 2), np.int32)
    shop[:, len(OBJECTIVES) :], ends[:, JOBS] = 0, places[edges] - firsts.repeat(sizes)
    nodes = graph.jobs[jobs[edges]], graph.machines[own], np.full(len(own), -1), graph.factories[:0]
    tables = tuple(Table(0 * sizes, it.features[:0], it.ends[:0]) for it in graph.tables)
    return Graph(shop, counts, *nodes, graph.edges[edges], ends, graph.pairs[:0], tables), places[pair_edges], whole
