"""What a worker has played, and the samples that it hands to the learners."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import tree

from envs.observation.graph import Graph


class Experience(NamedTuple):
    """Decisions, one after another."""

    graph: Graph
    actions: np.ndarray  # [decision, seat]
    targets: Any  # arrays that begin with [decision], in tuples or dicts

    @property
    def size(self) -> int:
        return len(self.actions)

    @staticmethod
    def join(parts: Sequence["Experience"]) -> "Experience":
        if len(parts) == 1:
            return parts[0]
        graphs, *columns = zip(*parts, strict=True)
        joined = tree.map_structure(lambda *arrays: np.concatenate(arrays), *zip(*columns, strict=True))
        return Experience(Graph.join(graphs), *joined)

    def select(self, chosen: np.ndarray) -> "Experience":
        return Experience(self.graph.select(chosen), *tree.map_structure(lambda it: it[chosen], self[1:]))


class Rollout(NamedTuple):
    """The steps of some episodes side by side. A step is one decision, and the NumPy arrays begin with [step, env]."""

    played: np.ndarray
    """[step, env]: false once an env's episode has ended, where episodes are whole."""
    ended: np.ndarray
    """[step, env]: whether the episode is over after this step."""
    rewards: np.ndarray
    """[step, env, objective]"""
    durations: np.ndarray
    """[step, env]: the power of a step's discount. It is 1, or for a team the operations that its round scheduled.
    Discounted by rounds, a team would learn to wait, since that puts off bad news."""
    weights: np.ndarray
    """[step, env, objective]: the user's weights."""
    values: np.ndarray
    """[step + 1, env, critic, objective]: all 0 with no critic. The last are of the states where play was cut."""
    log_probs: np.ndarray
    """[step, env, seat]: of the actions that were taken. A team has 64 seats, and any other agent has one."""
    has_choice: np.ndarray
    """[step, env, seat]: true where the agent had more than one legal action."""
    group: int
    """So many neighbouring envs play one instance under one weight. It is 1 with `method.baseline=critic`."""
    following: Graph | None  # the states at which play was cut off
    own_rewards: np.ndarray | None  # of an agent that has its own
    # These have a row for each step that was played.
    graph: Graph
    actions: np.ndarray
    subgoal: np.ndarray
    kept: np.ndarray  # false where no agent explored

    @property
    def whole(self) -> bool:
        """Whether each env played one episode to its end. Otherwise a new one begins as each ends."""
        return self.following is None

    def padded(self, rows: np.ndarray) -> np.ndarray:
        return padded(self.played, rows)

    def experience(self, targets: Any) -> Experience:
        whole = Experience(self.graph, self.actions, tree.map_structure(self._unpadded, targets))
        return whole if self.kept.all() else whole.select(np.flatnonzero(self.kept))

    def _unpadded(self, table: np.ndarray) -> np.ndarray:
        if (found := np.shape(table))[:2] != self.played.shape or not isinstance(table, np.ndarray):
            raise TypeError(
                f"targets must be NumPy arrays that begin with [step, env], here {self.played.shape}, not {found}"
            )
        return table[self.played].astype(np.float32 if table.dtype.kind == "f" else table.dtype, copy=False)


def padded(played: np.ndarray, rows: np.ndarray, rest: float = 0) -> np.ndarray:
    """From a row for each step that was played, to [step, env]."""
    table = np.full((*played.shape, *rows.shape[1:]), rest, rows.dtype)
    table[played] = rows
    return table
