"""The steps that a runner has played, and the Experience that they come to."""

import time

import numpy as np
import torch

from envs.api.wishes import HAS_LIMIT, WISHED_WEIGHTS
from envs.model.objectives import ENERGY, OBJECTIVES
from envs.observation.graph import DECISIONS, Graph
from marl.config.settings import Settings
from marl.policy.network import Decision
from marl.training.experience import Experience
from marl.training.module import ShopModule
from marl.training.sampling.advantages import against_group, compute_advantages, reward_weights, scale_advantages
from marl.training.sampling.vector_env import Outcome


class Trajectories:
    """A step has a move in some of the rows: in all, or in those whose episodes have not ended."""

    def __init__(self, settings: Settings, module: ShopModule, rng: np.random.Generator, epsilon: float) -> None:
        self.settings, self.module, self.rng, self.epsilon = settings, module, rng, epsilon
        self.rows: list[np.ndarray] = []
        self.graphs: list[Graph] = []
        self.decisions: list[Decision] = []
        self.outcomes: list[Outcome] = []
        self.network_seconds = 0.0

    @property
    def operations(self) -> int:
        return sum(outcome.operations for outcome in self.outcomes)

    def decide(self, rows: np.ndarray, graph: Graph) -> np.ndarray:
        """Returns the moves. The caller plays them, and adds their outcome."""
        began = time.perf_counter()
        decision = self.module.forward_exploration({"obs": graph}, rng=self.rng, epsilon=self.epsilon)["decision"]
        self.rows.append(rows)
        self.graphs.append(graph)
        self.decisions.append(decision)
        self.network_seconds += time.perf_counter() - began
        return decision.moves()

    def experience(self, following: Graph | None) -> tuple[Experience, float]:
        """And the share of the returns' variance that the baseline explains.

        With the `following` graphs, whose values stand for the rest of their episodes, moves are listed step by step.
        Without, all episodes have ended; for Q-learning, which needs `onward`, moves are then listed by episode.
        """
        hierarchy, method, group = self.settings.hierarchy, self.settings.method, self.settings.group or 1
        played = np.zeros((len(self.rows), len(self.rows[0])), bool)
        for step, rows in zip(played, self.rows, strict=True):
            step[rows] = True

        def padded(moves: np.ndarray, rest: float = 0) -> np.ndarray:
            table = np.full((*played.shape, *moves.shape[1:]), rest, moves.dtype)
            table[played] = moves
            return table

        graph, taken = Graph.join(self.graphs), self.decisions
        rewards = padded(np.concatenate([outcome.rewards for outcome in self.outcomes], dtype=np.float32))
        ended = padded(np.concatenate([outcome.ended for outcome in self.outcomes]), True)
        values = np.zeros((len(played) + 1, played.shape[1], len(self.module.network.critics), len(OBJECTIVES)), "f4")
        if self.module.has_critic:
            values[:-1][played] = torch.cat([decision.values for decision in taken]).numpy()
        if following is not None:
            values[-1] = self.module.forward_inference({"obs": following})["decision"].values.numpy()
        lambdas = np.full(len(OBJECTIVES), method.gae_lambda)
        if method.energy_lambda is not None:
            lambdas[ENERGY] = method.energy_lambda
        counts = padded(graph.counts[:, DECISIONS])
        advantages, targets = compute_advantages(
            hierarchy, rewards, values, ended, counts, method.gamma, lambdas, method.period_discount
        )
        subgoal = padded(np.concatenate([decision.subgoal for decision in taken]))
        paid = reward_weights(hierarchy, padded(graph.shop[:, : len(OBJECTIVES)]), subgoal, method.subgoal_share)
        if hierarchy.steering:
            wished = padded(np.concatenate([it.wished for it in self.outcomes if it.wished is not None]))
            advantages[:, :, 0] = wished[::-1].cumsum(0)[::-1]
            paid[:, :, 0] = padded(graph.shop[:, WISHED_WEIGHTS])
        advantages = against_group(advantages, group)
        left, whole = ((each[:, :, -1] * paid[:, :, -1]).sum(2)[played].var() for each in (advantages, targets))
        # Scaling would change what a miss costs the steering agent, against what it saves.
        scaled = advantages[:, :, int(hierarchy.steering) :]
        scaled[:] = scale_advantages(scaled, method.advantage_scaling, played, group)
        onward = np.full(played.shape, 1 if following is None else played.shape[1])
        onward[-1] = -1
        moves = Experience(
            graph,
            np.concatenate([decision.actions for decision in taken]),
            np.concatenate([decision.has_choice for decision in taken]),
            torch.cat([decision.log_probs() for decision in taken]).numpy(),
            (advantages * paid)[played].astype(np.float32),
            targets[played].astype(np.float32),
            (rewards * paid[:, :, -1]).sum(2)[played].astype(np.float32),
            np.where(ended, 0, onward)[played],
        )
        if following is None and hierarchy.learns_q:
            moves = moves.select(padded(np.arange(moves.size)).T[played.T])
        if hierarchy.steering:
            moves = moves.select(np.flatnonzero(moves.has_choice.any(1) | (graph.shop[:, HAS_LIMIT] == 0)))
        return moves, float(1 - left / whole) if whole > 0 else 0.0
