"""Sums along the arcs between two kinds of node, as sparse products, which copy no row for each arc."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag
from torch_geometric.index import index2ptr
from torch_geometric.utils import index_sort


def bagged(rows: Tensor, chosen: Tensor, bounds: Tensor, weights: Tensor | None = None) -> Tensor:
    """The sum of the `chosen` rows between each two bounds."""
    return embedding_bag(chosen, rows, bounds, mode="sum", per_sample_weights=weights, include_last_offset=True)


class _Transposed(torch.autograd.Function):
    """Gives a product the gradient of its dense side. torch's own would sort the arcs again in each layer."""

    @staticmethod
    def forward(context: Any, product: Tensor, rows: Tensor, *transpose: Tensor | None) -> Tensor:
        context.transpose = transpose
        return product.view_as(product)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return gradient, bagged(gradient.contiguous(), *context.transpose), None, None, None


class Bipartite:
    """`index` is [2, arc], in the order of its sources, as are the arcs' `features` and weights."""

    def __init__(self, index: Tensor, features: Tensor, sources: int, targets: int) -> None:
        (self.sources, self.targets), self.features = index, features
        ordered, self._order = index_sort(self.targets, targets, stable=True)
        self._by_source = self.targets, index2ptr(self.sources, sources)
        self._by_target = self.sources.index_select(0, self._order), index2ptr(ordered, targets)

    def to_sources(self, rows: Tensor) -> Tensor:
        return _Transposed.apply(bagged(rows.detach(), *self._by_source), rows, *self._by_target, None)

    def to_targets(self, rows: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        """The weighted sums of the sources' rows, and of the arcs' features."""
        ordered = weights.index_select(0, self._order)
        heard = bagged(rows.detach(), *self._by_target, ordered)
        if rows.requires_grad:
            heard = _Transposed.apply(heard, rows, *self._by_source, weights.detach())
        return heard, bagged(self.features, self._order, self._by_target[1], ordered)
