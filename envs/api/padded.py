"""One graph as a vector of fixed length, for APIs that want a Box."""

import numpy as np

from envs.observation.graph import Graph
from envs.observation.kinds import Size, View, plain


class Layout:
    """The arrays of a Graph in turn, each padded with zeros, for shops up to a size."""

    def __init__(self, view: View, size: Size, rules: bool) -> None:
        self.room = view.room(size)
        empty = view.buffers(1, self.room)
        if rules:
            empty = empty._replace(pairs=np.pad(empty.pairs, ((0, 0), (0, 2))))
        self._arrays = [plain(array) for array in empty.arrays()]
        self.bounds = np.cumsum([0, *(array.size for array in self._arrays)])
        self.size = int(self.bounds[-1])

    def encode(self, graph: Graph) -> np.ndarray:
        vector = np.zeros(self.size, np.float32)
        for start, array in zip(self.bounds, graph.arrays(), strict=False):
            vector[start : start + array.size] = array.ravel()
        return vector

    def decode(self, vector: np.ndarray) -> Graph:
        parts = zip(self.bounds, self.bounds[1:], self._arrays, strict=False)
        padded = [vector[start:stop].reshape(it.shape).astype(it.dtype, copy=False) for start, stop, it in parts]
        return Graph.from_arrays(padded).cut(1)
