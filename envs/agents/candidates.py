"""The legal pairs of a batch of decisions, as the agents narrow them down."""

from typing import Any

import numpy as np

from envs.observation.graph import EDGES, PAIR_EDGE, PAIR_FACTORY, PAIRS, SUBGOAL, Graph


class Candidates:
    """The legal pairs of a batch of graphs that agree with every action taken so far, as NumPy arrays."""

    def __init__(self, graph: Graph) -> None:
        self.graph, sizes = graph, graph.counts[:, [PAIRS, EDGES]]
        self.owner = np.repeat(np.arange(len(sizes)), sizes[:, 0])  # [pair]: its graph
        self._starts = (sizes.cumsum(0) - sizes)[self.owner]
        self.left = np.arange(len(self.owner))
        self.edge = self._starts[:, 1] + graph.pairs[:, PAIR_EDGE]
        self._ends = graph.ends[self.edge]
        # [graph]: the objective agent's last action, and what the heads of the agents under it are told of that.
        self.subgoal = self.goal = graph.counts[:, SUBGOAL].astype(np.int64)
        # Where agents act at once: who they are, and the factory that is open to new jobs.
        self.members: Any = None
        self.opened = np.zeros(len(sizes), np.int64)

    @property
    def graphs(self) -> np.ndarray:
        """[pair that is left]: the graph that it is in. Each graph is one decision."""
        return self.owner[self.left]

    @property
    def jobs(self) -> np.ndarray:
        """[pair that is left]: the row of its job in its graph."""
        return self._ends[self.left, 0]

    @property
    def machines(self) -> np.ndarray:
        """[pair that is left]: the row of its machine in its graph."""
        return self._ends[self.left, 1]

    @property
    def factories(self) -> np.ndarray:
        """[pair that is left]: the number from 1 of the factory that it sends its job to, or 0 for none."""
        return self.graph.pairs[self.left, PAIR_FACTORY]

    @property
    def pairs(self) -> np.ndarray:
        """[pair that is left]: its number among the pairs of its graph."""
        return self.left - self._starts[self.left, 0]

    def keep(self, kept: np.ndarray) -> None:
        self.left = self.left[kept]
