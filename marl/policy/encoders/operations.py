"""`operations`: a relational network over the operations that come next, whose findings `hgnn` turns into pairs."""

from typing import Any

import torch
from torch import nn
from torch_geometric.utils import scatter

from envs.observation import features
from envs.observation.view_3 import AHEAD_OF, MATED_TO, NEXT_OF, OPERATION, PRECEDES, RUNS_ON
from envs.plugins.registry import register
from marl.policy.encoders.hgnn import Hgnn
from marl.policy.encoders.parts import Encoded, Layers, Linear, Sizes, Width, in_blocks
from marl.policy.encoders.relational import Adjacency, CastLinear, Relation, RelationalLayer
from marl.policy.tensors import GraphBatch, summed

# What a node hears from: those before and after it in its job, those ahead and behind on its machine, and its group.
_EARLIER, _LATER, _AHEAD, _BEHIND, _GROUP, _CHANNELS = range(1, 7)
# So that a full set of neighbours weighs about as much as one node.
_JOB_GAIN, _QUEUE_GAIN = 0.5, 0.7


@register("encoder", "operations")
class Operations(Hgnn):
    """Operation, job, machine and factory nodes. Messages pass along each job's route and each machine's queue.

    Args:
        width: The width of a node's embedding.
        layers: The number of layers.
        hidden: The width within a layer.
        gated: Whether a pair has a score for each objective, which the user's weights mix.
    """

    reads: Any = "jobs/3"

    def __init__(
        self, sizes: Sizes, width: Width = 32, layers: Layers = 3, hidden: Width = 48, gated: bool = True
    ) -> None:
        super().__init__(sizes, width=sizes.out, layers=1, gated=gated, prior=False)
        self.operation = CastLinear(features.count(features.OPERATION), width)
        self.from_job, self.from_machine, self.from_shop = (Linear(sizes.out, width) for _ in range(3))
        self.layers = nn.ModuleList(RelationalLayer(width, hidden, _CHANNELS) for _ in range(layers))
        self.to_job = Linear(2 * width, sizes.out)
        self.to_machine, self.to_shop = Linear(width, sizes.out), Linear(width, sizes.out)

    def forward(self, batch: GraphBatch) -> Encoded:
        shop, jobs, machines = self.embed(batch)
        operations = self.operation(in_blocks(batch.nodes[OPERATION].features, batch.precision))
        others = torch.cat([self.from_job(jobs), self.from_machine(machines), self.from_shop(shop)])
        states = torch.cat([operations, in_blocks(others, batch.precision)])
        adjacency = Adjacency(_relations(batch, len(operations)), len(states), _CHANNELS, batch.precision)
        for layer in self.layers:
            states = layer(states, adjacency)
        found = states[len(operations) : len(operations) + len(others)].float()
        of_jobs, of_machines, of_shop = found.split([len(jobs), len(machines), len(shop)])
        following, owners = batch.relations[NEXT_OF].edge_index
        of_next = summed(states.index_select(0, following).float(), owners, len(jobs))
        jobs = jobs + self.to_job(torch.cat([of_jobs, of_next], 1))
        return self.encode(batch, shop + self.to_shop(of_shop), jobs, machines + self.to_machine(of_machines))


def _relations(batch: GraphBatch, first_job: int) -> list[Relation]:
    """Among operations, jobs, machines and shops, which are numbered in that order."""

    def relation(name: tuple[str, str, str], forth: int, back: int, gain: float = 1.0, first: int = 0) -> Relation:
        (sources, targets), weights = batch.relations[name]
        return Relation(sources, targets + first, weights[:, 0] * gain, forth, back)

    owners, first_machine = batch.machines.graph, first_job + len(batch.jobs.graph)
    (operations, machines), shares = batch.relations[RUNS_ON]
    # Over the root of a group's size, as in a GCN, so that a large shop's messages stay near a small one's.
    queued = scatter(shares[:, 0], machines, dim_size=len(owners)).add_(1).rsqrt_().index_select(0, machines)
    in_shop = batch.machines.share[:, 0].sqrt().index_select(0, owners)
    each = torch.arange(first_machine, first_shop := first_machine + len(owners), device=owners.device)
    return [
        relation(PRECEDES, _EARLIER, _LATER, _JOB_GAIN),
        relation(AHEAD_OF, _AHEAD, _BEHIND, _QUEUE_GAIN),
        relation(MATED_TO, _GROUP, _GROUP),
        relation(NEXT_OF, _LATER, _EARLIER, first=first_job),
        Relation(operations, machines + first_machine, shares[:, 0] * queued, _GROUP, _GROUP),
        Relation(each, owners + first_shop, in_shop, _LATER, _EARLIER),
    ]
