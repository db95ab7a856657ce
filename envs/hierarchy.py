"""Which agents exist, in what order they act, and how their actions narrow the legal pairs down to one."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from envs.errors import InputError, shown, suggest
from envs.instance import Part
from envs.objectives import OBJECTIVES
from envs.observation.graph import DECISIONS, EDGES, PAIR_EDGE, PAIR_FACTORY, PAIRS, Graph


class Agent(Part):
    """`pair` picks a job and its machine at once."""

    name: Literal["objective", "job", "factory", "machine", "pair"]


class Hierarchy(Part):
    name: str = "custom"
    agents: list[Agent] = Field(min_length=1)
    period: int = Field(10, ge=1, description="Decisions between two turns of the objective agent.")
    encoders: Literal["shared", "separate"] = "shared"
    critics: Literal["central", "independent"] = "central"

    @model_validator(mode="after")
    def _decides(self) -> Self:
        names = self.names
        if len(set(names)) < len(names):
            raise InputError("hierarchy.agents: one is repeated; name each once")
        if "objective" in names[1:]:
            raise InputError("hierarchy.agents: the objective agent steers the others; put it first")
        if "pair" in names[:-1] or not ("pair" in names or {"job", "machine"} <= set(names)):
            raise InputError("hierarchy.agents: must settle a job and a machine; name both, or end with `pair`")
        return self

    @property
    def names(self) -> list[str]:
        return [agent.name for agent in self.agents]


def named_hierarchy(name: str) -> Hierarchy:
    rosters = {"full": "objective job factory machine", "job_machine": "job machine", "flat": "pair"}
    if name not in rosters:
        raise InputError(f"unknown hierarchy {shown(name)}; {suggest(name, rosters)}")
    return Hierarchy.model_validate({"name": name, "agents": [{"name": agent} for agent in rosters[name].split()]})


class Candidates:
    """The legal pairs of a batch of graphs that agree with every action taken so far."""

    def __init__(self, graph: Graph, period: int) -> None:
        self.graph, self.period = graph, period
        sizes = graph.counts[:, [PAIRS, EDGES]]
        self.owner = np.repeat(np.arange(len(sizes)), sizes[:, 0])
        starts = (sizes.cumsum(0) - sizes)[self.owner]
        self.left = np.arange(len(self.owner))
        self.edge = starts[:, 1] + graph.pairs[:, PAIR_EDGE]
        ends = graph.ends[self.edge]
        self._keys = {
            "job": ends[:, 0],
            "machine": ends[:, 1],
            "factory": graph.pairs[:, PAIR_FACTORY],
            "pair": self.left - starts[:, 0],
        }

    def actions(self, agent: Agent) -> np.ndarray:
        """For each pair that is left, the agent's action that keeps it."""
        return self._keys[agent.name][self.left]

    def mask(self, agent: Agent) -> np.ndarray:
        """[graph, action]: true where legal."""
        counts = self.graph.counts
        if agent.name == "objective":
            kept = np.arange(len(OBJECTIVES)) == counts[:, -1:]
            due = counts[:, DECISIONS, None] % self.period == 0
            return np.where(due, self.graph.shop[:, : len(OBJECTIVES)] > 0, kept)
        actions = self.actions(agent)
        mask = np.zeros((len(counts), actions.max() + 1), bool)
        mask[self.owner[self.left], actions] = True
        return mask

    def take(self, agent: Agent, actions: np.ndarray) -> None:
        if agent.name != "objective":
            self.left = self.left[self.actions(agent) == actions[self.owner[self.left]]]

    def pairs(self) -> np.ndarray:
        """Once every agent has acted: each graph's one pair."""
        return self._keys["pair"][self.left]
