"""What the encoders share."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, layer_norm, nn
from torch.nn.functional import linear, pad
from torch.nn.modules.module import _has_any_global_hook
from torch_geometric.nn.aggr import Aggregation

from marl.policy.tensors import summed

Width = Annotated[int, Field(ge=2, le=1024)]
Layers = Annotated[int, Field(ge=1, le=16)]
# A CPU's bfloat16 product is compiled for each new shape, so rows come in multiples of this.
_BLOCK = 256
# In narrower layers, the casts cost more than the products save.
_WORTH_CASTING = 32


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


def start_small(layer: nn.Module) -> None:
    """An untrained layer should add little."""
    with torch.no_grad():
        for parameter in layer.parameters():
            parameter.mul_(0.1)


def mlp(*widths: int, activation: Callable[[], nn.Module] = nn.ReLU) -> nn.Sequential:
    layers = [layer for sizes in pairwise(widths) for layer in (Linear(*sizes), activation())]
    return nn.Sequential(*layers[:-1])


def in_blocks(rows: Tensor, precision: torch.dtype) -> Tensor:
    return rows if precision == torch.float32 else pad(rows.to(precision), (0, 0, 0, -len(rows) % _BLOCK))


def in_precision(precision: torch.dtype, width: int, layers: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """`layers` act on each row alone. What they return is float32 again."""
    if precision == torch.float32 or width < _WORTH_CASTING:
        return layers(*inputs)
    with torch.autocast(inputs[0].device.type, precision):
        return layers(*(in_blocks(it, precision) for it in inputs))[: len(inputs[0])].float()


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
