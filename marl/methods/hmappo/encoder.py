"""`mlp`: HMAPPO's network (Luo et al. 2022), which reads twenty measures of the whole shop and no graph."""

from torch import nn

from envs.plugins.registry import register
from marl.methods.hmappo.features import SUMMARY
from marl.policy.encoders.parts import Encoded, Layers, Sizes, Width, mlp
from marl.policy.tensors import GraphBatch

_FIRST_INPUT = (SUMMARY.shop.names or ()).index("subgoal")


@register("encoder", "mlp", reads="summary")
class SummaryMlp(nn.Module):
    """The network of HMAPPO. Each head adds its last layer.

    Args:
        width: The width of each layer.
        layers: The number of layers.
    """

    def __init__(self, sizes: Sizes, width: Width = 32, layers: Layers = 2) -> None:
        super().__init__()
        self.net = mlp(sizes.shop - _FIRST_INPUT, *[width] * (layers - 1), sizes.out)
        self.edge, self.embeds_pairs = nn.Linear(sizes.edge, sizes.out), sizes.pairs_are_read

    def forward(self, batch: GraphBatch) -> Encoded:
        graphs = self.net(batch.shop[:, _FIRST_INPUT:]).relu()
        if not self.embeds_pairs:
            return Encoded(graphs, graphs.new_empty(len(batch.pairs), 0))
        # Every edge is a pair.
        owners = batch.jobs.graph[batch.job_machine[0]]
        return Encoded(graphs, (self.edge(batch.edges) + graphs.index_select(0, owners)).relu_())
