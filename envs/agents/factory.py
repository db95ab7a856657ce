"""The agent that sends a job to a factory. Above a team, it opens one factory to all the jobs that have none."""

import numpy as np

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.model.instance import Instance
from envs.observation.kinds import Room
from envs.plugins.registry import register


@register("agent", "factory")
class FactoryAgent(Agent):
    def actions(self, candidates: Candidates) -> np.ndarray:
        return candidates.factories

    def count(self, room: Room) -> int:
        return room.factories + 1

    def names(self, candidates: Candidates, instance: Instance) -> dict[int, str]:
        return dict(enumerate(["", *(it.id for it in instance.factories)]))

    def mask(self, candidates: Candidates) -> np.ndarray:
        mask = super().mask(candidates)
        if self.role.above_team:
            mask[:, 0] = ~mask[:, 1:].any(1)
        return mask

    def has_turn(self, candidates: Candidates) -> bool:
        return bool(self.mask(candidates).sum() > 1)

    def take(self, candidates: Candidates, actions: np.ndarray) -> None:
        own, candidates.opened = candidates.factories, actions
        candidates.keep((own == actions[candidates.graphs]) | ((own == 0) & self.role.above_team))
