"""Demonstrations: graphs as the agents see them, and beside them the teacher's label for each legal pair."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.observation.graph import PAIRS, Graph
from marl.algorithms.imitation.labels import FOLLOWED, WRONG
from marl.policy.choosers import ILLEGAL
from marl.policy.network import Network, Scores
from marl.policy.tensors import ON_CPU, Placing
from marl.policy.turns import Script, by_row


class Demonstrations(NamedTuple):
    graph: Graph
    labels: np.ndarray  # [pair]: WRONG, RIGHT or FOLLOWED

    @property
    def size(self) -> int:
        return len(self.graph.counts)

    @staticmethod
    def join(parts: Sequence["Demonstrations"]) -> "Demonstrations":
        if len(parts) == 1:
            return parts[0]
        graphs, labels = zip(*parts, strict=True)
        return Demonstrations(Graph.join(graphs), np.concatenate(labels))

    def select(self, chosen: np.ndarray) -> "Demonstrations":
        rows = self.graph.rows(chosen)
        return Demonstrations(self.graph.select(chosen, rows), self.labels[rows[PAIRS]])

    def informative(self) -> "Demonstrations":
        """Those with both a right pair and a wrong one."""
        pairs = self.graph.counts[:, PAIRS]
        right = np.add.reduceat(self.labels != WRONG, pairs.cumsum() - pairs, dtype=np.int64)
        return self.select(np.flatnonzero((right > 0) & (right < pairs)))

    def answers(self, agents: Sequence[Agent], place: Placing) -> tuple[np.ndarray, list[Any]]:
        """The actions [decision, seat] that lead to the followed pair, and each agent's right ones [row, action].

        Where no rule of an agent takes a right pair, all count as right, so that the decision teaches it nothing.
        """
        left, actions, answers = Candidates(self.graph), [], []
        for agent in agents:
            legal, right = agent.mask(left), agent.keeping(left, self.labels != WRONG)
            taken = np.argmax(legal.astype(np.int8) + right + agent.following(left, self.labels == FOLLOWED), 1)
            actions.append(agent.seated(left, taken))
            answers.append(by_row(left, agent, np.where(right.any(1, keepdims=True), right, legal), place))
            agent.take(left, taken)
        return np.hstack(actions), answers

    def as_tensors(self, network: Network, place: Placing = ON_CPU) -> tuple[Script, list[Tensor]]:
        actions, answers = self.answers(network.agents, place)
        return network.script(self.graph, actions, place), answers


def log_right(scores: Scores, answers: Sequence[Tensor]) -> Tensor:
    """[decision, seat]: the logarithm of the summed probability of the agent's right actions."""
    each = zip(scores.logits, answers, strict=True)
    return scores.by_seat([it.where(right, ILLEGAL).logsumexp(1) - it.logsumexp(1) for it, right in each])
