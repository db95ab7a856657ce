"""Graph encoders. Each turns a batch of graphs into a vector for every graph and one for every legal pair."""

from typing import Literal, NamedTuple

import torch
from pydantic import Field
from torch import Tensor, nn
from torch_geometric.nn import GINEConv, SimpleConv, TransformerConv
from torch_geometric.nn.aggr import Aggregation

from envs.instance import Part
from envs.observation import features
from marl.policy.tensors import Nodes, Tensors


class EncoderSpec(Part):
    name: Literal["hgnn"] = "hgnn"
    width: int = Field(32, ge=4, le=1024, multiple_of=4)
    layers: int = Field(2, ge=0, le=16)
    attention: bool = False


class Encoded(NamedTuple):
    graphs: Tensor  # [graph, width]
    pairs: Tensor  # [pair, width]


def mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(inplace=True), nn.Linear(width, outputs))


class RowMean(Aggregation):
    """The mean of the messages. It adds whole rows, which on a CPU is faster than the stock scatter."""

    def forward(
        self, x: Tensor, index: Tensor, ptr: Tensor | None = None, dim_size: int = 0, dim: int = -2
    ) -> Tensor:
        degree = torch.bincount(index, minlength=dim_size).clamp_(min=1)
        return x.new_zeros(dim_size, x.shape[1]).index_add_(0, index, x) * (1 / degree[:, None])


class Update(nn.Module):
    """A node's next state, from its own, its messages and the mean of its kind."""

    def __init__(self, width: int, attention: bool) -> None:
        super().__init__()
        self.attention = attention
        if attention:
            self.conv = TransformerConv(width, width // 4, heads=4, edge_dim=width, root_weight=False)
        else:
            self.conv = GINEConv(nn.Identity(), aggr=RowMean())
        self.hidden = nn.Linear(2 * width, width)
        self.context = nn.Linear(width, width, bias=False)
        self.out = nn.Linear(width, width)
        self.norm = nn.LayerNorm(width)

    def forward(self, own: Tensor, kind: Nodes, senders: Tensor, index: Tensor, edges: Tensor) -> Tensor:
        messages = self.conv((senders, own if self.attention else None), index, edges, **self._size(own, senders))
        context = self.context(kind.mean(own)).index_select(0, kind.graph)
        return self.norm(own + self.out((self.hidden(torch.cat([own, messages], 1)) + context).relu_()))

    def _size(self, own: Tensor, senders: Tensor) -> dict[str, tuple[int, int]]:
        return {} if self.attention else {"size": (len(senders), len(own))}


class FactoryStage(nn.Module):
    """Each factory reads its machines, compares itself with the other factories, and tells its machines."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed = nn.Linear(len(features.FACTORY), width)
        self.conv = SimpleConv(aggr=RowMean())
        self.update = mlp(2 * width, width, width)

    def forward(self, machines: Tensor, batch: Tensors) -> Tensor:
        kind, index = batch.factories, batch.machine_factory
        own = self.embed(kind.features) + self.conv((machines, None), index, size=(len(machines), len(kind.graph)))
        factories = self.update(torch.cat([own, kind.mean(own).index_select(0, kind.graph)], 1))
        return machines.index_add(0, index[0], factories.index_select(0, index[1]))


class Hgnn(nn.Module):
    """Job, machine and factory nodes. Each layer passes messages from jobs to machines and back."""

    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__()
        width = spec.width
        self.shop = nn.Linear(len(features.SHOP), 3 * width)
        self.job = nn.Linear(len(features.JOB), width)
        self.machine = nn.Linear(len(features.MACHINE), width)
        self.edge = nn.Linear(len(features.EDGE), width)
        self.factories = FactoryStage(width)
        self.to_machines = nn.ModuleList(Update(width, spec.attention) for _ in range(spec.layers))
        self.to_jobs = nn.ModuleList(Update(width, spec.attention) for _ in range(spec.layers))
        self.pool = nn.Linear(3 * width, width)
        self.pair_edge = nn.Linear(len(features.EDGE), width)
        self.pair_job, self.pair_machine, self.pair_graph = (nn.Linear(width, width, bias=False) for _ in range(3))

    def forward(self, batch: Tensors, pair_edges: Tensor) -> Encoded:
        for_jobs, for_machines, shop = self.shop(batch.shop).chunk(3, 1)
        jobs = self.job(batch.jobs.features) + for_jobs.index_select(0, batch.jobs.graph)
        machines = self.machine(batch.machines.features) + for_machines.index_select(0, batch.machines.graph)
        if batch.machine_factory.numel():
            machines = self.factories(machines, batch)
        edges, forth, back = self.edge(batch.edges), batch.job_machine, batch.job_machine.flip(0)
        for to_machines, to_jobs in zip(self.to_machines, self.to_jobs, strict=True):
            machines = to_machines(machines, batch.machines, jobs, forth, edges)
            jobs = to_jobs(jobs, batch.jobs, machines, back, edges)
        graphs = self.pool(torch.cat([shop, batch.jobs.mean(jobs), batch.machines.mean(machines)], 1)).relu_()
        job_of, machine_of = forth.index_select(1, pair_edges)
        jobs = self.pair_job(jobs) + self.pair_graph(graphs).index_select(0, batch.jobs.graph)
        pairs = self.pair_edge(batch.edges.index_select(0, pair_edges))
        pairs = pairs + jobs.index_select(0, job_of) + self.pair_machine(machines).index_select(0, machine_of)
        return Encoded(graphs, pairs.relu_())


def build_encoder(spec: EncoderSpec) -> nn.Module:
    return Hgnn(spec)
