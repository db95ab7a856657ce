"""Critics. Each estimates how far every objective's estimate will yet fall."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from envs.model.objectives import OBJECTIVES
from envs.plugins.registry import register
from marl.policy.encoders.parts import mlp
from marl.policy.heads import start_small


class CriticSizes(NamedTuple):
    """What a critic is built for. It is then given `[row, width]` from the encoder and `[row, feature]` of the shop."""

    width: int
    """Of the encoder's vector for a graph, which is `encoder.head`."""
    features: tuple[str, ...]
    """The names of the shop's features."""


@register("critic", "central")
@register("critic", "independent", for_each_agent=True)
class Critic(nn.Module):
    """It learns a rate, since the value grows with the work that is left."""

    def __init__(self, sizes: CriticSizes) -> None:
        super().__init__()
        width, names = sizes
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
