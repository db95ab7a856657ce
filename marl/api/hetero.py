"""Observations as torch-geometric's `HeteroData`."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch_geometric.data import HeteroData

from envs.api.standard import StandardEnv
from envs.observation.features import count
from envs.observation.graph import PAIR_EDGE
from marl.policy.tensors import as_tensors


class ShopData(HeteroData):
    # PettingZoo compares it with the space's.
    dtype = np.dtype(np.float32)


class HeteroSpace(spaces.Space):
    """Gymnasium has no space for a graph with several kinds of node."""

    def __init__(self, widths: dict[str, int]) -> None:
        super().__init__(dtype=np.float32)
        self.widths = widths

    def contains(self, x: Any) -> bool:
        return isinstance(x, HeteroData) and all(x[kind].x.shape[1] == width for kind, width in self.widths.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeteroSpace) and self.widths == other.widths

    @property
    def is_np_flattenable(self) -> bool:
        return False


class HeteroEnv(StandardEnv):
    def _spaces(self) -> tuple[int, spaces.Space]:
        view = self._batch.view
        kinds = {"shop": view.shop, "job": view.job, "machine": view.machine, "factory": view.factory}
        kinds |= {kind.name: kind.features for kind in view.kinds if isinstance(kind.name, str)}
        return super()._spaces()[0], HeteroSpace({name: count(it) for name, it in kinds.items()})

    def _observation(self, agent: str, mask: np.ndarray) -> HeteroData:
        graph = self.layout.decode(self.state())
        edges = graph.pairs[:, PAIR_EDGE].astype(np.int64)
        data = as_tensors(graph, edges, kinds=self._batch.view.kinds).hetero()
        actions = np.full(len(graph.edges), -1)
        if mask.any() and (acting := self._batch.agents[self._turn]).scores_pairs:
            actions[edges[self._candidates.left]] = acting.actions(self._candidates)
        data["job", "to", "machine"].action = torch.from_numpy(actions)
        for nodes in data.node_stores:
            # Or torch-geometric could not batch several.
            del nodes.batch
        return ShopData(data.to_dict())
