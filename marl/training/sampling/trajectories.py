"""The steps that a runner has played, as they come to a Rollout."""

import time
from typing import Any

import numpy as np
import torch

from envs.agents.team import SEATS
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import Graph
from marl.algorithms.rollout import Rollout, padded
from marl.policy.choosers import Chooser, greedy
from marl.policy.network import Decision
from marl.training.module import ShopModule
from marl.training.sampling.vector_env import Outcome


class Trajectories:
    """A step has a decision in some of the rows: in all, or in those whose episodes have not ended."""

    def __init__(self, module: ShopModule, choose: Chooser, values: bool) -> None:
        self.module, self.choose, self.values = module, choose, values
        self.rows: list[np.ndarray] = []
        self.graphs: list[Graph] = []
        self.decisions: list[Decision] = []
        self.outcomes: list[Outcome] = []
        self.network_seconds = 0.0

    def decide(self, rows: np.ndarray, graph: Graph) -> np.ndarray:
        """Returns the moves. The caller plays them, and adds their outcome."""
        began, alone = time.perf_counter(), self.module.network.agents[0].explores_alone(graph)

        def choose(place: int, *asked: Any) -> np.ndarray:
            actions = self.choose(place, *asked)
            return actions if alone is None or not place else np.where(alone, greedy(place, *asked), actions)

        decision = self.module.forward_exploration({"obs": graph}, choose=choose, values=self.values)["decision"]
        self.rows.append(rows)
        self.graphs.append(graph)
        self.decisions.append(decision)
        self.network_seconds += time.perf_counter() - began
        return decision.moves()

    def rollout(self, following: Graph | None, group: int) -> Rollout:
        """The values of the `following` graphs stand for the rest of their episodes. Without them, all have ended."""
        played, network = np.zeros((len(self.rows), len(self.rows[0])), bool), self.module.network
        for step, rows in zip(played, self.rows, strict=True):
            step[rows] = True
        graph = Graph.join(self.graphs)
        taken = self.decisions
        (rewards, ended, done, own) = zip(*self.outcomes, strict=True)
        own_values = network.local and not network.central
        critics = len(network.critics) + (SEATS - 1) * own_values
        values = np.zeros((len(played) + 1, played.shape[1], critics, len(OBJECTIVES)), np.float32)
        if self.values:
            values[:-1][played] = torch.cat([decision.values for decision in taken]).numpy()
        if self.values and following is not None:
            values[-1] = self.module.forward_inference({"obs": following})["decision"].values.numpy()
        has_choice, kept = np.concatenate([it.has_choice for it in taken]), np.ones(len(graph.counts), bool)
        if (alone := network.agents[0].explores_alone(graph)) is not None:
            has_choice[alone, 1:], kept = False, has_choice[:, 0] | ~alone
        return Rollout(
            played=played,
            ended=padded(played, np.concatenate(ended), True),
            rewards=padded(played, np.concatenate(rewards, dtype=np.float32)),
            durations=padded(played, np.concatenate(done), 1) if network.agents[-1].at_once else np.ones(played.shape),
            weights=padded(played, graph.shop[:, : len(OBJECTIVES)]),
            values=values,
            log_probs=padded(played, torch.cat([decision.log_probs() for decision in taken]).numpy()),
            has_choice=padded(played, has_choice),
            group=group,
            following=following,
            own_rewards=None if own[0] is None else padded(played, np.concatenate(own)),
            graph=graph,
            actions=np.concatenate([decision.actions for decision in taken]),
            subgoal=np.concatenate([decision.subgoal for decision in taken]),
            kept=kept,
        )
