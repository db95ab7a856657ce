"""A user's encoder, with its results checked and its faults told under its name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from envs.observation.graph import Graph, Table
from envs.observation.kinds import Kind
from envs.plugins.component import Component
from marl.policy.encoders.parts import Encoded, Scoring, Sizes
from marl.policy.tensors import GraphBatch, as_tensors


class CheckedEncoder(nn.Module):
    """It gets the heads of `hgnn`, so that a comparison of the two is one of encoders alone."""

    def __init__(
        self, component: Component, kinds: Sequence[Kind], sizes: Sizes, /, gated: bool, **options: Any
    ) -> None:
        super().__init__()
        self.component, self.width, self.scoring = component, sizes.out, Scoring(gated, {})
        self.plugin = component.bound(options)(sizes)
        if not isinstance(self.plugin, nn.Module):
            raise component.wrong(f"a {type(self.plugin).__name__}", "a torch.nn.Module")
        # Lazy layers get their weights in their first pass.
        with torch.no_grad():
            self(_small_batch(sizes, kinds))

    def forward(self, batch: GraphBatch) -> Encoded:
        """Layers such as dropout are in their training mode just while a gradient is taken."""
        with self.component.blamed():
            if self.plugin.training != torch.is_grad_enabled():
                self.plugin.train(torch.is_grad_enabled())
            result = self.plugin(batch)
        shapes = [(len(batch.shop), self.width), (len(batch.pairs), self.width)]
        parts = list(result) if isinstance(result, tuple | list) else [result]
        found = [tuple(it.shape) if isinstance(it, Tensor) else type(it).__name__ for it in parts]
        if found != shapes:
            wanted = f"two tensors, [graph, sizes.out] and [pair, sizes.out], here {shapes[0]} and {shapes[1]}"
            raise self.component.wrong(" and ".join(map(str, found)) or "nothing", wanted)
        graphs, pairs = (it.float() for it in parts)
        if not (graphs.sum() + pairs.sum()).isfinite():
            raise self.component.wrong("NaN or infinity", "finite numbers; if it did at first, lower method.lr")
        return Encoded(graphs, pairs)


def _small_batch(sizes: Sizes, kinds: Sequence[Kind]) -> GraphBatch:
    """Two graphs. No two kinds of row have the same count, so that a mix-up of them shows."""
    jobs, machines, factories, edges, pairs = counts = 3, 4, 2, 7, 5

    def rows(count: int, width: int) -> np.ndarray:
        return np.linspace(0.1, 0.9, count * width, dtype=np.float32).reshape(count, width)

    def table(kind: Kind) -> Table:
        """Edges of a further kind join the first rows of any two kinds, and there is one for each job."""
        count, width = (6, 0) if isinstance(kind.name, str) else (jobs, 2)
        ends = np.arange(count)[:, None].repeat(width, 1) % (factories if "factory" in kind.name else jobs)
        return Table(np.array([count]), rows(count, sizes.kinds[kind.name]), ends)

    graph = Graph(
        rows(1, sizes.shop),
        np.array([[*counts, 0, 0]]),
        rows(jobs, sizes.job),
        rows(machines, sizes.machine),
        np.arange(machines) % factories,
        rows(factories, sizes.factory),
        rows(edges, sizes.edge),
        np.arange(edges)[:, None] % [jobs, machines],
        np.zeros((pairs, 4), np.int32),
        tuple(map(table, kinds)),
    )
    return as_tensors(Graph.join([graph, graph]), np.r_[:pairs, edges : edges + pairs], kinds=kinds)
