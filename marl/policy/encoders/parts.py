"""What the encoders share."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from torch import Tensor, nn
from torch_geometric.nn.aggr import Aggregation

from marl.policy.tensors import summed


class Encoded(NamedTuple):
    graphs: Tensor  # [graph, head]
    pairs: Tensor  # [pair, head]
    machine_pairs: Tensor | None = None  # for the machine agent, where it is to see less


def mlp(*widths: int, activation: type[nn.Module] = nn.ReLU) -> nn.Sequential:
    layers = [layer for sizes in pairwise(widths) for layer in (nn.Linear(*sizes), activation())]
    return nn.Sequential(*layers[:-1])


def picked(features: Tensor, kind: np.dtype, names: Sequence[str]) -> Tensor:
    """The named columns."""
    return features[:, [(kind.names or ()).index(name) for name in names]]


class RowSum(Aggregation):
    """The sum of the messages, without the stock one's checks, which cost more than it does on one small graph."""

    def __call__(self, x: Tensor, index: Tensor, ptr: None = None, dim_size: int = 0, dim: int = -2) -> Tensor:
        return summed(x, index, dim_size)
