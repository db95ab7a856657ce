"""A small network on a machine's neighbourhood: itself, its edges, the jobs at their ends, and the user's weights."""

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINEConv

from envs.model.objectives import OBJECTIVES
from marl.policy.encoders.parts import Linear, RowSum, Sizes
from marl.policy.tensors import GraphBatch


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
