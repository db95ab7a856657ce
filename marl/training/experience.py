"""What runners hand to learners: decisions as flat arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from envs.observation.graph import Graph


class Shard(NamedTuple):
    """A fragment, or Ray's reference to one, and the part of it from `first` up to `stop` out of `train.envs`."""

    fragment: Any
    first: int
    stop: int


class AdvantageStats(NamedTuple):
    """Sums over moves, which learners add up so that all scale their advantages alike."""

    moves: int
    squared_advantages: Any  # [agent, objective]
    squared_weights: Any  # [objective]


class Experience(NamedTuple):
    graph: Graph
    actions: np.ndarray  # [move, agent]
    has_choice: np.ndarray  # [move, agent]: it had a choice
    log_probs: np.ndarray  # [move, agent]
    advantages: np.ndarray  # [move, agent, objective], each times the weight that the agent is paid in
    targets: np.ndarray  # [move, critic, objective]
    rewards: np.ndarray  # [move]: the last agent's reward
    onward: np.ndarray  # [move]: how many moves on its episode's next one stands; 0 at its end, -1 if that was cut off

    @property
    def size(self) -> int:
        return len(self.actions)

    @staticmethod
    def join(parts: Sequence["Experience"]) -> "Experience":
        if len(parts) == 1:
            return parts[0]
        graphs, *columns = zip(*parts, strict=True)
        return Experience(Graph.join(graphs), *map(np.concatenate, columns))

    def select(self, moves: np.ndarray) -> "Experience":
        return Experience(self.graph.select(moves), *(column[moves] for column in self[1:]))

    def episodes(self, first: int, stop: int, envs: int) -> "Experience":
        """Of a fragment, which lists its `envs` episodes step by step."""
        part = self.select(np.arange(len(self.actions)).reshape(-1, envs)[:, first:stop].ravel())
        return part._replace(onward=np.minimum(part.onward, stop - first))

    def stretch(self, first: int, stop: int) -> "Experience":
        """Of a fragment that lists whole episodes one after the other."""
        part = self.select(np.arange(first, stop))
        part.onward[-1:] *= -1
        return part

    def advantage_stats(self) -> AdvantageStats:
        weights = self.graph.shop[:, : self.advantages.shape[2]]
        return AdvantageStats(len(weights), (self.advantages**2).sum(0), (weights**2).sum(0))

    def standardised(
        self, advantage_stats: AdvantageStats, apart: bool = False, steering: bool = False
    ) -> "Experience":
        """With advantages of about size 1 under any weights, so that no objective's episodes drown the others.

        All of a move's objectives are divided by one number, which leaves the user's trade-off as it is.
        A loss may ask for each objective to be scaled `apart`. An agent that is `steering` is not paid in the weights
        that it sets, so all its moves are divided by one number.
        """
        weights = self.graph.shop[:, : self.advantages.shape[2]]
        squares = advantage_stats.squared_advantages / (advantage_stats.squared_weights + 1e-8)
        expected = np.sqrt(squares if apart else (weights**2 @ squares.T)[:, :, None]) + 1e-8
        if steering and not apart:
            expected[:, 0] = np.sqrt(advantage_stats.squared_advantages[0].sum() / advantage_stats.moves) + 1e-8
        return self._replace(advantages=(self.advantages / expected).astype(np.float32))

    def columns(self) -> dict[str, np.ndarray]:
        return dict(zip(self._fields[1:], self[1:], strict=True)) | self.graph.columns()

    @staticmethod
    def from_columns(columns: Mapping[str, np.ndarray]) -> "Experience":
        return Experience(Graph.from_columns(columns), *(columns[name] for name in Experience._fields[1:]))
