"""One graph as a vector of fixed length, for APIs that want a Box."""

import numpy as np

from envs.observation import features
from envs.observation.graph import FOCUS, ROW_KINDS, Graph
from envs.observation.shortlist import MOST_JOBS
from envs.observation.view import most_edges


class Layout:
    """The arrays of a Graph in turn, each padded with zeros, for shops up to a size."""

    def __init__(self, jobs: int, machines: int, factories: int) -> None:
        self.jobs, self.machines, self.factories = min(jobs, MOST_JOBS), machines, factories
        self.edges = self.jobs * most_edges(machines, factories)
        self.shapes = Graph._make(
            [
                (1, len(features.SHOP)),
                (1, FOCUS + 1),
                (self.jobs, len(features.JOB)),
                (machines, len(features.MACHINE)),
                (machines,),
                (factories, len(features.FACTORY)),
                (self.edges, len(features.EDGE)),
                (self.edges, 2),
                (self.edges, 4),
            ]
        )
        self.bounds = np.cumsum([0, *(int(np.prod(shape)) for shape in self.shapes)])
        self.size = int(self.bounds[-1])

    def encode(self, graph: Graph) -> np.ndarray:
        vector = np.zeros(self.size, np.float32)
        for start, array in zip(self.bounds, graph, strict=False):
            vector[start : start + array.size] = array.ravel()
        return vector

    def decode(self, vector: np.ndarray) -> Graph:
        parts = zip(self.bounds, self.bounds[1:], self.shapes, strict=False)
        padded = Graph._make(vector[start:stop].reshape(shape) for start, stop, shape in parts)
        counts = padded.counts.astype(np.int32)
        graph = Graph(padded.shop, counts, *(a[: counts[0, k]] for a, k in zip(padded[2:], ROW_KINDS, strict=True)))
        return graph._replace(**{name: getattr(graph, name).astype(np.int32) for name in ("homes", "ends", "pairs")})
