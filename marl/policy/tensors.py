"""A batch of graphs as torch-geometric wants it: tensors, with rows counted across the batch."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from envs.observation.graph import EDGES, FACTORIES, JOBS, MACHINES, Graph


class Nodes(NamedTuple):
    features: Tensor  # [node, feature]
    graph: Tensor  # [node]: the graph that it is in
    share: Tensor  # [graph, 1]: one over the graph's number of these nodes

    def mean(self, values: Tensor) -> Tensor:
        """[graph, width]"""
        return values.new_zeros(len(self.share), values.shape[1]).index_add_(0, self.graph, values) * self.share


class Tensors(NamedTuple):
    shop: Tensor
    jobs: Nodes
    machines: Nodes
    factories: Nodes
    edges: Tensor  # [edge, feature]
    job_machine: Tensor  # [2, edge]
    machine_factory: Tensor  # [2, machine that has a factory]


def as_tensors(graph: Graph, device: torch.device) -> Tensors:
    def tensor(array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, device=device)

    def nodes(features: np.ndarray, kind: int) -> Nodes:
        share = 1 / np.maximum(counts[:, kind, None], 1).astype(np.float32)
        return Nodes(tensor(features), tensor(owners[kind]), tensor(share))

    counts = graph.counts.astype(np.int64)
    starts = counts.cumsum(0) - counts
    owners = [np.repeat(np.arange(len(counts)), counts[:, kind]) for kind in range(EDGES + 1)]
    job_machine = np.stack([graph.ends[:, kind] + starts[owners[EDGES], kind] for kind in (JOBS, MACHINES)])
    housed = np.flatnonzero(graph.homes >= 0)
    machine_factory = np.stack([housed, graph.homes[housed] + starts[owners[MACHINES][housed], FACTORIES]])
    return Tensors(
        tensor(graph.shop),
        nodes(graph.jobs, JOBS),
        nodes(graph.machines, MACHINES),
        nodes(graph.factories, FACTORIES),
        tensor(graph.edges),
        tensor(job_machine),
        tensor(machine_factory),
    )
