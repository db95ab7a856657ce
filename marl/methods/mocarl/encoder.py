"""`gin`: MOCARL's encoder (Li et al. 2025), a GIN over operations whose arcs grow with the schedule."""

from functools import partial
from typing import Literal

import torch
from torch import nn
from torch_geometric.nn import GINConv

from envs.plugins.registry import register
from marl.methods.common.arcs import arcs
from marl.methods.common.features import EDGE, LI, MACHINE, OPERATION
from marl.methods.common.scaling import Groups, keep_variance, unit_size
from marl.policy.encoders.parts import Encoded, Layers, RowSum, Sizes, Width, in_precision, mlp, picked
from marl.policy.tensors import GraphBatch, summed

_LOCAL = ("start", "time", "least_energy", "energy")


@register("encoder", "gin")
class Gin(nn.Module):
    """The encoder of MOCARL, on a graph with a node for each operation.

    Args:
        width: The width of a node's embedding.
        layers: The number of layers.
        hidden: The width inside its MLPs.
        version: In 3, arcs lead both ways and features are standardised. From 2 on, the machine agent's mean is over
            the chosen operation's machines. In 1, it is over all pairs.
    """

    reads, takes_features = "operations", False

    def __init__(
        self, sizes: Sizes, width: Width = 32, layers: Layers = 2, hidden: Width = 32, version: Literal[1, 2, 3] = 1
    ) -> None:
        super().__init__()
        self.version, self.hidden = version, hidden
        inputs = [len(LI) + 1, *[width] * (layers - 1)]
        self.convs = nn.ModuleList(GINConv(mlp(size, hidden, width), aggr=RowSum()) for size in inputs)
        self.job, self.machine = nn.Linear(len(_LOCAL), width), nn.Linear(3, width)
        moments = 2 * (len(LI) + len(_LOCAL)) * (version > 2)
        self.graph, self.for_jobs = nn.Linear(2 * width + moments, sizes.out), nn.Linear(2 * width, sizes.out)
        self.for_machines = nn.Linear(2 * width, sizes.out)
        if version > 1:
            keep_variance(self)

    def forward(self, batch: GraphBatch) -> Encoded:
        nodes = batch.jobs
        index = torch.cat([arcs(nodes, "previous"), arcs(nodes, "machine_previous")], 1)
        job_of, machine_of = batch.job_machine[:, batch.pairs]
        owners, n, moments = nodes.graph[job_of], len(batch.shop), []
        operations, local = picked(nodes.features, OPERATION, LI), picked(nodes.features[job_of], OPERATION, _LOCAL)
        if self.version > 2:
            index = torch.cat([index, index.flip(0)], 1)
            operations, of_all = Groups(nodes.graph, n).standardised(operations)
            local, of_next = Groups(owners, n).standardised(local)
            moments = [of_all, of_next]
        operations = torch.cat([operations, batch.shop[nodes.graph, :1]], 1)
        bounded = unit_size if self.version > 1 else torch.clone
        for conv in self.convs:
            operations = bounded(
                in_precision(batch.precision, self.hidden, partial(conv, edge_index=index), operations)
            ).relu()
        share = 1 / torch.bincount(owners, minlength=n)[:, None]
        # Equation 18: the operation and its job's local state, beside the means of both.
        jobs = self.job(local)
        graphs = self.graph(torch.cat([nodes.mean(operations), summed(jobs, owners, n) * share, *moments], 1))
        pairs = self.for_jobs(torch.cat([operations.index_select(0, job_of), jobs], 1))
        pairs = pairs + graphs.index_select(0, owners)
        # Equation 19: the machine agent sees when each machine would end, and its energy; not the graph.
        used = picked(batch.machines.features[machine_of], MACHINE, ["energy"])
        machines = self.machine(torch.cat([picked(batch.edges[batch.pairs], EDGE, ["end", "energy"]), used], 1))
        _, pool, sizes = torch.unique_consecutive(
            job_of if self.version > 1 else owners, return_inverse=True, return_counts=True
        )
        pooled = (summed(machines, pool, len(sizes)) / sizes[:, None]).index_select(0, pool)
        return Encoded(
            bounded(graphs).tanh(), bounded(pairs).tanh(), self.for_machines(torch.cat([machines, pooled], 1)).tanh()
        )
