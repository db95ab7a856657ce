"""What the encoders share."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field
from torch import Tensor, layer_norm, nn
from torch.nn.functional import linear
from torch.nn.modules.module import _has_any_global_hook
from torch_geometric.nn.aggr import Aggregation

from marl.policy.tensors import summed

Width = Annotated[int, Field(ge=2, le=1024)]
Layers = Annotated[int, Field(ge=1, le=16)]


class Sizes(NamedTuple):
    """What an encoder is built for: the number of features in each kind of row, and the width that it returns."""

    shop: int
    """Of a whole graph."""
    job: int
    """Of a job node."""
    machine: int
    """Of a machine node."""
    factory: int
    """Of a factory node."""
    edge: int
    """Of an edge, with the plug-in features."""
    out: int
    """The width of the vectors for graphs and pairs, which is `encoder.head`."""
    kinds: Mapping[str | tuple[str, str, str], int] = {}
    """Of each further kind of node and edge in the encoder's view, by name, such as `operation`."""
    pairs_are_read: bool = True
    """False where every agent picks rules or objectives, so that no head reads the pairs' vectors."""


class Scoring(NamedTuple):
    """How the heads score an encoder's pairs. An encoder holds one as `scoring`."""

    gated: bool = False
    prior: Mapping[str, float] | None = None
    """The first weights of a linear term in the edge's own features. None leaves that term out."""
    tanh: bool = False
    starts_small: bool = True
    """Whether the first scores are all near 0. A deep encoder then gets hardly any gradient from them."""


class Encoded(NamedTuple):
    graphs: Tensor  # [graph, head]
    pairs: Tensor  # [pair, head]
    machine_pairs: Tensor | None = None  # for agents of machines, where they are to read other vectors
    members: Tensor | None = None  # [member, head], in a local view

    def select(self, graphs: Tensor, pairs: Tensor) -> "Encoded":
        own = None if self.machine_pairs is None else self.machine_pairs.index_select(0, pairs)
        return Encoded(self.graphs.index_select(0, graphs), self.pairs.index_select(0, pairs), own)


class Linear(nn.Linear):
    """Unless it has hooks, it skips torch's way to `forward`, which on one small graph costs as much as the product."""

    def __call__(self, x: Tensor) -> Tensor:
        own: dict[str, Any] = self._parameters
        return super().__call__(x) if _is_hooked(self) else linear(x, own["weight"], own["bias"])


class LayerNorm(nn.LayerNorm):
    """Likewise."""

    def __call__(self, x: Tensor) -> Tensor:
        own = self._parameters
        return (
            super().__call__(x)
            if _is_hooked(self)
            else layer_norm(x, self.normalized_shape, own["weight"], own["bias"], self.eps)
        )


def _is_hooked(layer: nn.Module) -> bool:
    own = layer._forward_hooks or layer._forward_pre_hooks or layer._backward_hooks or layer._backward_pre_hooks
    return bool(own or _has_any_global_hook())


def mlp(*widths: int, activation: Callable[[], nn.Module] = nn.ReLU) -> nn.Sequential:
    layers = [layer for sizes in pairwise(widths) for layer in (Linear(*sizes), activation())]
    return nn.Sequential(*layers[:-1])


def picked(features: Tensor, kind: np.dtype, names: Sequence[str]) -> Tensor:
    """The named columns."""
    first, *others = columns = [(kind.names or ()).index(name) for name in names]
    if others == list(range(first + 1, first + len(columns))):
        return features[:, first : first + len(columns)].contiguous()
    return features[:, columns]


class RowSum(Aggregation):
    """The sum of the messages, without the stock one's checks, which cost more than it does on one small graph."""

    def __call__(self, x: Tensor, index: Tensor, ptr: None = None, dim_size: int = 0, dim: int = -2) -> Tensor:
        return summed(x, index, dim_size)
