"""`hgnn`: our encoder. A job is one node, joined to the machines of its next two operations."""

import math
from typing import Annotated, Any, Literal

import torch
from pydantic import AfterValidator, FiniteFloat
from torch import Tensor, nn
from torch_geometric.nn import GINEConv, SimpleConv, TransformerConv

from envs.errors import InputError, shown, suggest
from envs.observation import features
from envs.plugins.registry import register
from marl.policy.encoders.parts import Encoded, LayerNorm, Layers, Linear, RowSum, Scoring, Sizes, Width, mlp
from marl.policy.tensors import GraphBatch, Nodes

# The heuristic prior of `encoder.prior`: pairs that are cheap, begin soon and waste little, of jobs that are long or
# urgent, or that soon reach the bottleneck; and above all those whose playout ends well.
_PRIOR: dict[str, float] = {
    "cost": -2,
    "begin": -3,
    "ahead_end": -0.5,
    "rival_start": -1.5,
    "rival_waste": -3,
    "rival_work": -1,
    "rival_slack": -3,
    "rival_head": -1,
    "rival_neck": -0.3,
    "rival_tail": -1,
    "unplayed": -20,
    "regret": -16,
    "flow_regret": -8,
}


def _of_edge_features(weights: dict[str, float]) -> dict[str, float]:
    for name in weights.keys() - set(names := (*(features.LOOKAHEAD_EDGE.names or ()), *(features.EDGE_4.names or ()))):
        raise InputError(f"prior_weights: unknown edge feature {shown(name)}; {suggest(name, names)}")
    return weights


PriorWeights = Annotated[dict[str, FiniteFloat], AfterValidator(_of_edge_features)]


class Update(nn.Module):
    """A node's next state, from its own, its messages and the mean of its kind."""

    def __init__(self, width: int, attention: bool) -> None:
        super().__init__()
        self.attention = attention
        if attention:
            heads = math.gcd(width, 4)
            self.conv = TransformerConv(width, width // heads, heads=heads, edge_dim=width, root_weight=False)
        else:
            self.conv = GINEConv(nn.Identity(), aggr=RowSum())
        self.hidden = Linear(2 * width, width)
        self.context = Linear(width, width, bias=False)
        self.out = Linear(width, width)
        self.norm = LayerNorm(width)

    def forward(self, own: Tensor, kind: Nodes, senders: Tensor, index: Tensor, edges: Tensor) -> Tensor:
        if self.attention:
            messages = self.conv((senders, own), index, edges)
        else:
            size = senders.shape[0], own.shape[0]
            messages = self.conv.propagate(index, x=(senders, None), edge_attr=edges, size=size) * kind.arc_share
        context = self.context(kind.mean(own)).index_select(0, kind.graph)
        return self.norm(own + self.out((self.hidden(torch.cat([own, messages], 1)) + context).relu_()))


class FactoryStage(nn.Module):
    """Each factory reads its machines, compares itself with the other factories, and tells its machines."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed = Linear(features.count(features.FACTORY), width)
        self.conv = SimpleConv(aggr=RowSum())
        self.update = mlp(2 * width, width, width)

    def forward(self, machines: Tensor, batch: GraphBatch) -> Tensor:
        kind, index = batch.factories, batch.machine_factory
        heard = self.conv((machines, None), index, size=(len(machines), len(kind.graph)))
        own = self.embed(kind.features) + heard * kind.arc_share
        factories = self.update(torch.cat([own, kind.mean(own).index_select(0, kind.graph)], 1))
        return machines.index_add(0, index[0], factories.index_select(0, index[1]))


@register("encoder", "hgnn")
class Hgnn(nn.Module):
    """Job, machine and factory nodes. Each layer passes messages from jobs to machines and back.

    Args:
        width: The width of a node's embedding.
        layers: The number of layers.
        attention: Whether messages pass by `TransformerConv` in place of `GINEConv`.
        features: The version of the features. Null means 4 on `blocking`, 2 elsewhere, and 1 with lookahead features.
        lookahead_features: Whether each pair shows what a quick rule would make of it.
        gated: Whether a pair has a score for each objective, which the user's weights mix.
        prior: Whether scores start from a hand-set heuristic.
        prior_weights: The first weights of edge features in a pair's score, by name.
    """

    # The defaults here are those of stored files that lack the key. conf/encoder/hgnn.yaml has those of a new run.
    def __init__(
        self,
        sizes: Sizes,
        width: Width = 32,
        layers: Layers = 2,
        attention: bool = False,
        features: Literal[1, 2, 4] = 1,
        lookahead_features: bool = False,
        gated: bool = False,
        prior: bool = True,
        prior_weights: PriorWeights = {},  # noqa: B006
    ) -> None:
        super().__init__()
        self.scoring = Scoring(gated, (_PRIOR if prior else {}) | prior_weights)
        self.shop = Linear(sizes.shop, 3 * width)
        self.job = Linear(sizes.job, width)
        self.machine = Linear(sizes.machine, width)
        self.edge = Linear(sizes.edge, width)
        self.factories = FactoryStage(width)
        self.to_machines = nn.ModuleList(Update(width, attention) for _ in range(layers))
        self.to_jobs = nn.ModuleList(Update(width, attention) for _ in range(layers))
        self.pool = Linear(3 * width, sizes.out)
        self.pair_edge = Linear(sizes.edge, sizes.out)
        self.pair_job, self.pair_machine = (Linear(width, sizes.out, bias=False) for _ in range(2))
        self.pair_graph = Linear(sizes.out, sizes.out, bias=False)

    @staticmethod
    def reads(features: int, lookahead_features: bool, **others: Any) -> str:
        """The name of its view."""
        if features > 1 and lookahead_features:
            raise InputError("encoder.features: the lookahead features have only version 1; set encoder.features=1")
        return f"jobs/{features}" if features > 1 else "lookahead" if lookahead_features else "jobs"

    def forward(self, batch: GraphBatch) -> Encoded:
        return self.encode(batch, *self.embed(batch))

    def embed(self, batch: GraphBatch) -> tuple[Tensor, Tensor, Tensor]:
        """The first states of the shop, the jobs and the machines."""
        for_jobs, for_machines, shop = self.shop(batch.shop).chunk(3, 1)
        jobs = self.job(batch.jobs.features) + for_jobs.index_select(0, batch.jobs.graph)
        machines = self.machine(batch.machines.features) + for_machines.index_select(0, batch.machines.graph)
        if batch.machine_factory.numel():
            machines = self.factories(machines, batch)
        return shop, jobs, machines

    def encode(self, batch: GraphBatch, shop: Tensor, jobs: Tensor, machines: Tensor) -> Encoded:
        edges, forth, back = self.edge(batch.edges), batch.job_machine, batch.machine_job
        for to_machines, to_jobs in zip(self.to_machines, self.to_jobs, strict=True):
            machines = to_machines.forward(machines, batch.machines, jobs, forth, edges)
            jobs = to_jobs.forward(jobs, batch.jobs, machines, back, edges)
        graphs = self.pool(torch.cat([shop, batch.jobs.mean(jobs), batch.machines.mean(machines)], 1)).relu_()
        job_of, machine_of = forth.index_select(1, batch.pairs)
        jobs = self.pair_job(jobs) + self.pair_graph(graphs).index_select(0, batch.jobs.graph)
        pairs = self.pair_edge(batch.edges.index_select(0, batch.pairs))
        pairs = pairs + jobs.index_select(0, job_of) + self.pair_machine(machines).index_select(0, machine_of)
        return Encoded(graphs, pairs.relu_())
