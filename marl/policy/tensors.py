"""A batch of graphs as torch-geometric wants it: tensors, with rows counted across the batch."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from envs.observation.graph import EDGES, FACTORIES, JOBS, MACHINES, Graph

_CPU = torch.device("cpu")


def summed(values: Tensor, index: Tensor, rows: int) -> Tensor:
    return values.new_zeros(rows, values.shape[1]).index_add_(0, index, values)


class Nodes(NamedTuple):
    features: Tensor  # [node, feature]
    graph: Tensor  # [node]: the graph that it is in
    share: Tensor  # [graph, 1]: one over the graph's number of these nodes
    arc_share: Tensor  # [node, 1]: one over its number of edges or, for a factory, of machines

    def mean(self, values: Tensor) -> Tensor:
        """[graph, width]"""
        return summed(values, self.graph, self.share.shape[0]) * self.share


class Tensors(NamedTuple):
    shop: Tensor
    jobs: Nodes
    machines: Nodes
    factories: Nodes
    edges: Tensor  # [edge, feature]
    job_machine: Tensor  # [2, edge]
    machine_job: Tensor
    machine_factory: Tensor  # [2, machine that has a factory]


def on(device: torch.device, array: np.ndarray) -> Tensor:
    """A decision makes dozens of small tensors, and from_numpy is the quickest way."""
    return torch.from_numpy(array) if device == _CPU else torch.as_tensor(array, device=device)


def _shares(counts: np.ndarray) -> np.ndarray:
    return 1 / np.maximum(counts, 1, dtype=np.float32)


def as_tensors(graph: Graph, device: torch.device) -> Tensors:
    def nodes(features: np.ndarray, kind: int, receivers: np.ndarray) -> Nodes:
        arc_share = _shares(np.bincount(receivers, minlength=len(features))[:, None])
        return Nodes(*[on(device, array) for array in (features, owners[kind], shares[:, kind, None], arc_share)])

    counts = graph.counts.astype(np.int64)
    starts, shares, numbers = counts.cumsum(0) - counts, _shares(counts), np.arange(len(counts))
    owners = [numbers.repeat(counts[:, kind]) for kind in range(EDGES + 1)]
    jobs, machines = (graph.ends[:, kind] + starts[owners[EDGES], kind] for kind in (JOBS, MACHINES))
    (housed,) = (graph.homes >= 0).nonzero()
    factories = graph.homes[housed] + starts[owners[MACHINES][housed], FACTORIES]
    return Tensors(
        on(device, graph.shop),
        nodes(graph.jobs, JOBS, jobs),
        nodes(graph.machines, MACHINES, machines),
        nodes(graph.factories, FACTORIES, factories),
        on(device, graph.edges),
        *[on(device, np.array(ends)) for ends in ((jobs, machines), (machines, jobs), (housed, factories))],
    )
