"""The objective agent. Once a period it sets a subgoal: one of the objectives that the user gave weight to."""

from typing import ClassVar, NamedTuple

import numpy as np

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.model.objectives import OBJECTIVES
from envs.observation.cache import FeatureCache
from envs.observation.graph import DECISIONS, Graph
from envs.plugins.registry import register


class Bound(NamedTuple):
    objective: int
    most: float
    """Signed, so that less is better."""


class Preferences:
    """What the user wants in each row of a batch. Here every agent sees it, as the weights."""

    def __init__(self, size: int) -> None:
        self.size = size

    def start(self, stats: np.ndarray, b: int, weights: np.ndarray, bound: Bound | None) -> None:
        stats["weights"][b], stats["subgoal"][b] = weights, weights.argmax()

    def follow(self, stats: np.ndarray, rows: np.ndarray, subgoal: np.ndarray) -> None:
        stats["subgoal"][rows] = subgoal

    def shown(self, graph: Graph, cache: FeatureCache, rows: np.ndarray) -> Graph:
        return graph

    def own_rewards(
        self, rewards: np.ndarray, stats: np.ndarray, rows: np.ndarray, ended: np.ndarray
    ) -> np.ndarray | None:
        return None


@register("agent", "objective")
class ObjectiveAgent(Agent):
    """It is paid in the user's weights. The agents under it get a share of their reward in its subgoal."""

    labels, head, lasts_a_period = OBJECTIVES, "objectives", True
    preferences: ClassVar = Preferences

    def actions(self, candidates: Candidates) -> np.ndarray:
        """It keeps every pair, and is shown the jobs that are at stake."""
        return candidates.jobs

    def mask(self, candidates: Candidates) -> np.ndarray:
        return np.where(self.is_due(candidates), candidates.graph.shop[:, : len(OBJECTIVES)] > 0, self.held(candidates))

    def is_due(self, candidates: Candidates) -> np.ndarray:
        return candidates.graph.counts[:, DECISIONS, None] % self.role.period == 0

    def held(self, candidates: Candidates) -> np.ndarray:
        return np.arange(len(OBJECTIVES)) == candidates.subgoal[:, None]

    def has_turn(self, candidates: Candidates) -> bool:
        return bool(self.is_due(candidates).all())

    def take(self, candidates: Candidates, actions: np.ndarray) -> None:
        candidates.subgoal = candidates.goal = actions

    def keeping(self, candidates: Candidates, wanted: np.ndarray) -> np.ndarray:
        return self.mask(candidates)

    def following(self, candidates: Candidates, followed: np.ndarray) -> np.ndarray:
        return self.held(candidates)

    def passed_down(self, weights: np.ndarray, subgoal: np.ndarray, share: float) -> np.ndarray:
        return (weights + share * (np.eye(len(OBJECTIVES))[subgoal] - weights)).astype(weights.dtype)
