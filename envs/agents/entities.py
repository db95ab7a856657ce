"""The agents that pick a job, a machine, or both at once. They see the whole shop, and share its reward."""

from abc import abstractmethod

import numpy as np

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.model.instance import Instance
from envs.observation.graph import PAIR_JOB, PAIR_MACHINE
from envs.observation.kinds import Room
from envs.plugins.registry import register


class EntityAgent(Agent):
    @abstractmethod
    def label(self, job: str, machine: str) -> str: ...

    def names(self, candidates: Candidates, instance: Instance) -> dict[int, str]:
        pairs = candidates.graph.pairs[candidates.left][:, [PAIR_JOB, PAIR_MACHINE]].tolist()
        labels = (self.label(instance.jobs[j].id, instance.machines[m].id) for j, m in pairs)
        return dict(zip(self.actions(candidates).tolist(), labels, strict=True))


@register("agent", "job")
class JobAgent(EntityAgent):
    settles = ("job",)

    def actions(self, candidates: Candidates) -> np.ndarray:
        return candidates.jobs

    def count(self, room: Room) -> int:
        return room.jobs

    def label(self, job: str, machine: str) -> str:
        return job


@register("agent", "machine")
class MachineAgent(EntityAgent):
    settles = ("machine",)

    def actions(self, candidates: Candidates) -> np.ndarray:
        return candidates.machines

    def count(self, room: Room) -> int:
        return room.machines

    def label(self, job: str, machine: str) -> str:
        return machine


@register("agent", "pair")
class PairAgent(EntityAgent):
    settles = ("job", "machine")

    def actions(self, candidates: Candidates) -> np.ndarray:
        return candidates.pairs

    def count(self, room: Room) -> int:
        return room.pairs

    def label(self, job: str, machine: str) -> str:
        return f"{job} on {machine}"
