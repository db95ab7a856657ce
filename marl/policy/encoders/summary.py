"""`mlp`: HMAPPO's network (Luo et al. 2022), which reads twenty measures of the whole shop and no graph."""

from torch import Tensor, nn

from envs.observation.features import count
from envs.papers.luo import SUMMARY
from marl.policy.encoders.parts import Encoded, mlp, picked
from marl.policy.spec import EncoderSpec
from marl.policy.tensors import Tensors

_NAMES = list(SUMMARY.shop.names or ())
_INPUTS = _NAMES[_NAMES.index("focus") :]


class SummaryMlp(nn.Module):
    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__()
        self.net = mlp(len(_INPUTS), *[spec.width] * (spec.layers - 1), spec.head)
        self.edge = nn.Linear(count(SUMMARY.edge), spec.head)

    def forward(self, batch: Tensors, pair_edges: Tensor) -> Encoded:
        graphs = self.net(picked(batch.shop, SUMMARY.shop, _INPUTS)).relu()
        # Every edge is a pair. Only agents that pick entities, not rules, read these.
        owners = batch.jobs.graph[batch.job_machine[0]]
        return Encoded(graphs, (self.edge(batch.edges) + graphs.index_select(0, owners)).relu_())
