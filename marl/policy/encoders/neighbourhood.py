"""A machine's own neighbourhood: itself, its edges, the jobs at their ends, and the user's weights."""

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.nn import GINEConv

from envs.model.objectives import OBJECTIVES
from envs.observation.graph import EDGES, JOBS, MACHINES, PAIRS, Graph, Table
from marl.policy.encoders.parts import Linear, RowSum, Sizes
from marl.policy.tensors import GraphBatch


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


class FixedNeighbourhood(nn.Module):
    """What reads a neighbourhood in stored networks whose hierarchy says `fixed`."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.job, self.edge = Linear(sizes.job, sizes.out), Linear(sizes.edge, sizes.out)
        self.machine = Linear(sizes.machine + len(OBJECTIVES), sizes.out)
        self.conv, self.heard = GINEConv(nn.Identity(), aggr=RowSum()), Linear(sizes.out, sizes.out)

    def forward(self, batch: GraphBatch) -> Tensor:
        """[pair, sizes.out]"""
        jobs, edges, machines = self.job(batch.jobs.features), self.edge(batch.edges), batch.machines
        weights = batch.shop[:, : len(OBJECTIVES)].index_select(0, machines.graph)
        size = len(jobs), len(weights)
        heard = self.conv.propagate(batch.job_machine, x=(jobs, None), edge_attr=edges, size=size) * machines.arc_share
        own = self.machine(torch.cat([machines.features, weights], 1)) + self.heard(heard)
        pairs = edges.index_select(0, batch.pairs) + jobs.index_select(0, batch.pair_job)
        return (pairs + own.index_select(0, batch.pair_machine)).relu_()
