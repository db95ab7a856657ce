"""Critics. Each estimates how far every objective's estimate will yet fall."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from envs.model.objectives import OBJECTIVES
from envs.plugins.registry import register
from marl.policy.encoders.parts import Encoded, mlp, start_small
from marl.policy.tensors import summed

# The width of the mixing network.
_MIXED = 16


class CriticSizes(NamedTuple):
    """What a critic is built for. It is then given `[row, width]` from the encoder and `[row, feature]` of the shop."""

    width: int
    """Of the encoder's vector for a graph, which is `encoder.head`."""
    features: tuple[str, ...]
    """The names of the shop's features, or of a member's own where that is all that the critic sees."""
    agents: int
    """The number of agents in the hierarchy. A team counts as one."""


@register("critic", "central")
@register("critic", "independent", for_each_agent=True)
class Critic(nn.Module):
    """It learns a rate, since the value grows with the work that is left."""

    def __init__(self, sizes: CriticSizes) -> None:
        super().__init__()
        width, names, _ = sizes
        self.horizon = names.index("horizon")
        # Where there are lookahead features, it learns only how far they are off.
        self.rises = {k: names.index(f"{name}_rise") for k, name in enumerate(OBJECTIVES) if f"{name}_rise" in names}
        self.net = mlp(width + len(names), max(64, width), len(OBJECTIVES))
        start_small(self.net[-1])

    def forward(self, graphs: Tensor, shop: Tensor) -> Tensor:
        values = self.net(torch.cat([graphs, shop], 1)) * (shop[:, self.horizon, None] + 0.1)
        for k, column in self.rises.items():
            values[:, k] -= shop[:, column]
        return values


@register("critic", "mixer", mixes=True)
class Mixer(Critic):
    """A central critic, with QMIX's mixing network. Its weights come from the whole shop, and are never negative."""

    def __init__(self, sizes: CriticSizes) -> None:
        super().__init__(sizes)
        state = sizes.width + len(sizes.features)
        self.first = nn.ModuleList(mlp(state + sizes.width, 64, _MIXED) for _ in range(sizes.agents))
        self.second = mlp(state, 64, 2 * _MIXED)

    def mix(self, utilities: Sequence[Tensor], encoded: Encoded, shop: Tensor, member_graphs: Tensor | None) -> Tensor:
        """[graph, 1], from the last agents' Q-values [row, 1]. A member's weights also come from its own view."""
        state = torch.cat([encoded.graphs, shop], 1)
        bias, weights = self.second(state).chunk(2, 1)
        hidden, rows = bias, torch.cat([state, encoded.graphs], 1)
        for i, own in enumerate(utilities, -len(utilities)):
            if i < -1 or member_graphs is None:
                hidden = hidden + own * self.first[i](rows).abs()
                continue
            views = encoded.graphs.index_select(0, member_graphs) if encoded.members is None else encoded.members
            first = self.first[i](torch.cat([state.index_select(0, member_graphs), views], 1)).abs()
            hidden = hidden + summed(own * first, member_graphs, len(state))
        # The value of the state is the critic's, so utilities of 0 add nothing.
        return ((nn.functional.elu(hidden) - nn.functional.elu(bias)) * weights.abs()).sum(1, keepdim=True)
