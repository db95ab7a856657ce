"""Lessons: graphs as the agents see them, and beside them the teacher's label for each legal pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from envs.api.hierarchy import Candidates, Hierarchy
from envs.api.rounds import WAIT, Actors
from envs.observation.graph import PAIRS, Graph
from marl.policy.network import ILLEGAL, Network
from marl.policy.tensors import Placing
from marl.policy.turns import Script, as_script
from marl.training.imitation.labels import FOLLOWED, WRONG


class Lessons(NamedTuple):
    graph: Graph
    labels: np.ndarray  # [pair]: WRONG, RIGHT or FOLLOWED

    @property
    def size(self) -> int:
        return len(self.graph.counts)

    @staticmethod
    def join(parts: Sequence["Lessons"]) -> "Lessons":
        if len(parts) == 1:
            return parts[0]
        graphs, labels = zip(*parts, strict=True)
        return Lessons(Graph.join(graphs), np.concatenate(labels))

    def select(self, moves: np.ndarray) -> "Lessons":
        rows = self.graph.rows(moves)
        return Lessons(self.graph.select(moves, rows), self.labels[rows[PAIRS]])

    def telling(self) -> "Lessons":
        """Those with both a right pair and a wrong one."""
        pairs = self.graph.counts[:, PAIRS]
        right = np.add.reduceat(self.labels != WRONG, pairs.cumsum() - pairs, dtype=np.int64)
        return self.select(np.flatnonzero((right > 0) & (right < pairs)))

    def answers(self, hierarchy: Hierarchy) -> tuple[np.ndarray, list[np.ndarray]]:
        """The actions [move, agent] that lead to the followed pair, and each agent's right ones [move, action].

        Where no rule of an agent takes a right pair, all count as right, so that the move teaches it nothing.
        """
        left = Candidates(self.graph, hierarchy)
        actions: list[np.ndarray] = []
        answers: list[np.ndarray] = []
        for agent in hierarchy.agents:
            if agent.name == "machines":
                # A machine with no right pair should wait.
                actors = Actors(left)
                right = np.append(self.labels[left.left] != WRONG, False)[actors.places]
                right[:, WAIT] = ~right.any(1)
                return np.column_stack([*actions, actors.by_graph(right.argmax(1))]), [*answers, right]
            legal = left.mask(agent)
            right, followed = left.keeping(agent, self.labels != WRONG), left.keeping(agent, self.labels == FOLLOWED)
            if agent.name == "objective":
                followed = np.arange(legal.shape[1]) == self.graph.counts[:, -1:]
            actions.append(np.argmax(legal.astype(np.int8) + right + followed, 1))
            answers.append(np.where(right.any(1, keepdims=True), right, legal))
            left.take(agent, actions[-1])
        return np.array(actions).T, answers

    def as_exercise(self, network: Network, place: Placing) -> "Exercise":
        hierarchy = network.spec.hierarchy
        actions, answers = self.answers(hierarchy)
        script = as_script(self.graph, actions, hierarchy, network.kinds, place, len(answers))
        actors = (actions[:, len(answers) - 1 :] >= 0).sum(1)
        return Exercise(script, [*map(place, answers[:-1]), place(answers[-1], actors)])


class Exercise(NamedTuple):
    """Lessons as tensors."""

    script: Script
    answers: list[Tensor]

    def log_right(self, network: Network, precision: torch.dtype = torch.float32) -> Tensor:
        """[move, agent]: the logarithm of the summed probability of the agent's right actions."""
        scores = network.score(self.script, False, precision)
        each = zip(scores.logits, self.answers, strict=True)
        return scores.by_agent([it.where(right, ILLEGAL).logsumexp(1) - it.logsumexp(1) for it, right in each])
