"""The papers say nothing of first weights or of scaling features. With torch's defaults, candidates look all alike."""

import torch
from torch import Tensor, nn
from torch_geometric.index import index2ptr

from marl.methods.common.bipartite import bagged
from marl.policy.tensors import rows_at

# A feature that hardly varies is not blown up.
_LEAST_VARIANCE = 0.002


def keep_variance(encoder: nn.Module) -> None:
    """Orthogonal first weights, so that differences between nodes survive a dozen layers."""
    for layer in encoder.modules():
        if isinstance(layer, nn.Linear) and not layer.weight.is_meta:
            nn.init.orthogonal_(layer.weight, 1.2 * max(1.0, layer.out_features / layer.in_features) ** 0.5)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


class Groups:
    """Rows of features that stand in the order of their owners."""

    def __init__(self, owner: Tensor, owners: int) -> None:
        self._owner, self._bounds = owner, index2ptr(owner, owners)
        self._all, self._sizes = (
            torch.arange(len(owner), device=owner.device),
            self._bounds.diff().clamp(min=1)[:, None],
        )

    def _means(self, features: Tensor) -> Tensor:
        return bagged(features, self._all, self._bounds) / self._sizes

    def centred(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """And the means."""
        return features - rows_at(means := self._means(features), self._owner), means

    def standardised(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """As in the code of Song et al., on whose work HDG and GDRL build. And the means beside the deviations."""
        features, means = self.centred(features)
        scales = (self._means(features.square()) + _LEAST_VARIANCE).rsqrt()
        return features * rows_at(scales, self._owner), torch.cat([means, 1 / scales], 1)


def unit_size(rows: Tensor) -> Tensor:
    """A layer norm with no weights. Without it, the critic's loss inflates the embeddings until each tanh saturates."""
    return torch.layer_norm(rows, rows.shape[1:])
