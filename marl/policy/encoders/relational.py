"""Message passing over many kinds of node and edge at once, as one sparse product for each layer.

This is Schlichtkrull et al.'s relational graph convolution, with a weight on each edge. torch-geometric's `RGCNConv`
visits the relations in turn and copies a message for each edge.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag, linear
from torch_geometric.index import index2ptr
from torch_geometric.utils import index_sort


class Relation(NamedTuple):
    """Edges that carry a message each way. A node sums what it hears in each of its channels apart."""

    sources: Tensor
    targets: Tensor
    weights: Tensor
    forth: int  # the channel in which a target hears its sources
    back: int


class Adjacency:
    """Sparse, with a row for each node and channel. In channel 0, a node hears itself."""

    def __init__(self, relations: Sequence[Relation], nodes: int, channels: int, dtype: torch.dtype) -> None:
        own = torch.arange(nodes, device=relations[0].weights.device) * channels
        forth = [it.targets * channels + it.forth for it in relations]
        back = [it.sources * channels + it.back for it in relations]
        weights = [it.weights for it in relations]
        rows, order = index_sort(torch.cat([own, *forth, *back]), nodes * channels, stable=True)
        self.channels, self.bounds = channels, index2ptr(rows, nodes * channels)
        self.weights = torch.cat([weights[0].new_ones(nodes), *weights, *weights]).to(dtype).index_select(0, order)
        # Every entry has its mirror image, so the transpose needs no sorting of its own.
        self.mirrors = torch.cat([own, *back, *forth]).index_select(0, order)
        self.senders = self.mirrors // channels

    def gather(self, states: Tensor) -> Tensor:
        """From [node, width] to [node, channel * width]."""
        return self._product(self.senders, self.bounds, states).view(len(states), -1)

    def scatter(self, messages: Tensor) -> Tensor:
        """The transpose of `gather`."""
        bounds = self.bounds[:: self.channels].contiguous()
        return self._product(self.mirrors, bounds, messages.reshape(len(messages) * self.channels, -1))

    def _product(self, columns: Tensor, bounds: Tensor, dense: Tensor) -> Tensor:
        return embedding_bag(
            columns, dense, bounds, mode="sum", per_sample_weights=self.weights, include_last_offset=True
        )


class _Gather(torch.autograd.Function):
    """torch's own gradient would sort the entries again in each layer."""

    @staticmethod
    def forward(context: Any, states: Tensor, adjacency: Adjacency) -> Tensor:
        context.adjacency = adjacency
        return adjacency.gather(states.detach())

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return context.adjacency.scatter(gradient), None


class CastLinear(nn.Linear):
    """It computes in the precision of its input. Its weights stay float32."""

    def forward(self, x: Tensor) -> Tensor:
        return linear(x, self.weight.to(x.dtype), self.bias.to(x.dtype))


class RelationalLayer(nn.Module):
    def __init__(self, width: int, hidden: int, channels: int) -> None:
        super().__init__()
        self.hidden, self.out = CastLinear(channels * width, hidden), CastLinear(hidden, width)

    def forward(self, states: Tensor, adjacency: Adjacency) -> Tensor:
        return states + self.out(self.hidden(_Gather.apply(states, adjacency)).relu_())
