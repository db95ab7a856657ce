"""`gin`: MOCARL's encoder (Li et al. 2025), a GIN over operations whose arcs grow with the schedule."""

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINConv

from envs.papers.operations import EDGE, LI, MACHINE, OPERATION
from marl.policy.encoders.operations import arcs
from marl.policy.encoders.parts import Encoded, mlp, picked
from marl.policy.spec import EncoderSpec
from marl.policy.tensors import Tensors, summed

_LOCAL = ("start", "time", "least_energy", "energy")


class Gin(nn.Module):
    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__()
        width, inputs = spec.width, [len(LI) + 1, *[spec.width] * (spec.layers - 1)]
        self.convs = nn.ModuleList(GINConv(mlp(size, spec.hidden, width)) for size in inputs)
        self.job, self.machine = nn.Linear(len(_LOCAL), width), nn.Linear(3, width)
        self.graph, self.for_jobs = nn.Linear(2 * width, spec.head), nn.Linear(2 * width, spec.head)
        self.for_machines = nn.Linear(2 * width, spec.head)

    def forward(self, batch: Tensors, pair_edges: Tensor) -> Encoded:
        nodes = batch.jobs
        index = torch.cat([arcs(nodes, "previous"), arcs(nodes, "machine_previous")], 1)
        operations = torch.cat([picked(nodes.features, OPERATION, LI), batch.shop[nodes.graph, :1]], 1)
        for conv in self.convs:
            operations = conv(operations, index).relu_()
        job_of, machine_of = batch.job_machine[:, pair_edges]
        owners, n = nodes.graph[job_of], len(batch.shop)
        share = 1 / torch.bincount(owners, minlength=n)[:, None]
        # Equation 18: the operation and its job's local state, beside the means of both.
        jobs = self.job(picked(nodes.features[job_of], OPERATION, _LOCAL))
        graphs = self.graph(torch.cat([nodes.mean(operations), summed(jobs, owners, n) * share], 1))
        pairs = self.for_jobs(torch.cat([operations[job_of], jobs], 1)) + graphs[owners]
        # Equation 19: the machine agent sees when each machine would end, and its energy; not the graph.
        used = picked(batch.machines.features[machine_of], MACHINE, ["energy"])
        machines = self.machine(torch.cat([picked(batch.edges[pair_edges], EDGE, ["end", "energy"]), used], 1))
        pooled = (summed(machines, owners, n) * share)[owners]
        return Encoded(graphs.tanh(), pairs.tanh(), self.for_machines(torch.cat([machines, pooled], 1)).tanh())
