"""What the encoders share."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.nn.aggr import Aggregation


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


def summed(values: Tensor, index: Tensor, rows: int) -> Tensor:
    return values.new_zeros(rows, values.shape[1]).index_add_(0, index, values)


class RowMean(Aggregation):
    """The mean of the messages, without the stock one's scatter of a count."""

    def forward(self, x: Tensor, index: Tensor, ptr: Tensor | None = None, dim_size: int = 0, dim: int = -2) -> Tensor:
        return summed(x, index, dim_size) * (1 / torch.bincount(index, minlength=dim_size).clamp_(min=1)[:, None])
