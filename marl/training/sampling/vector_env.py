"""Endless episodes for a runner to step: straight on the simulator, or through the PettingZoo API."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from envs.agents.team import SEATS
from envs.errors import InputError
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import Graph
from envs.sim.records import Shop
from marl.training.sampling.episodes import Episodes


class Outcome(NamedTuple):
    rewards: np.ndarray  # [env, objective]
    ended: np.ndarray  # [env]
    operations: np.ndarray  # [env]: scheduled by this step, forced moves included
    own_rewards: np.ndarray | None = None  # [env, objective]: of an agent that has its own


class VectorEnv(ABC):
    """A move is a row of numbers: the pair, the subgoal, then each agent's action.

    It is saved as the number and the moves of each running episode, and restored by playing them again.
    """

    def __init__(self, episodes: Episodes, drawn: int = 0, weight: float | None = None) -> None:
        self.episodes, self.size, self.drawn, self.weight = episodes, episodes.settings.train.envs, drawn, weight
        self.running: list[dict[str, Any]] = [{} for _ in range(self.size)]
        # For each row: its episode's weights, and its rewards so far.
        self._weights, self._earned = np.zeros((2, self.size, len(OBJECTIVES)))
        self.returns: list[float] = []
        """Of the episodes that have ended since it was last cleared."""

    @abstractmethod
    def observe(self) -> Graph:
        """One graph for each episode that is under way."""

    @abstractmethod
    def _load(self, b: int, instance: Instance, packed: Shop, weights: np.ndarray) -> None: ...

    @abstractmethod
    def _play(self, moves: np.ndarray) -> Outcome:
        """One move in each episode that is under way."""

    def fill(self) -> None:
        for b in range(self.size):
            self._begin_next(b)

    def step(self, moves: np.ndarray) -> Outcome:
        """A move in every row. An episode that ends makes way for the next."""
        outcome = self.step_rows(np.arange(self.size), moves)
        for episode, move in zip(self.running, moves.tolist(), strict=True):
            episode["moves"].append(move)
        for b in np.flatnonzero(outcome.ended).tolist():
            self._begin_next(b)
        return outcome

    def step_rows(self, rows: np.ndarray, moves: np.ndarray) -> Outcome:
        """A move in each of `rows`, which are those whose episodes are under way."""
        outcome = self._play(moves)
        self._earned[rows] += outcome.rewards
        if outcome.ended.any():
            ended = rows[outcome.ended]
            self.returns += (self._earned[ended] * self._weights[ended]).sum(1).tolist()
        return outcome

    def begin_groups(self, iteration: int, most_operations: int) -> int:
        """Start the iteration's groups, until the operations run out. Returns how many rows they fill."""
        operations = used = 0
        for numbers in self.episodes.groups(iteration):
            if operations < most_operations:
                self.drawn = numbers.start
                operations += len(numbers) * len(self.episodes.instance(self.drawn)[1].ops)
                for b in range(used, used + len(numbers)):
                    self._begin_next(b)
                used += len(numbers)
        return used

    def restore(self, running: list[dict[str, Any]]) -> bool:
        """Episodes join so that all reach their last move together.

        False if the moves do not fit, as when another release's generator drew the instances.
        """
        self.running = running
        for left in range(max(len(episode["moves"]) for episode in running), -1, -1):
            for b, episode in enumerate(running):
                if len(episode["moves"]) == left:
                    self._begin(b)
            if left:
                self.observe()
                rows = np.flatnonzero([len(episode["moves"]) >= left for episode in running])
                try:
                    if self.step_rows(rows, np.array([running[b]["moves"][-left] for b in rows])).ended.any():
                        return False
                except InputError:
                    return False
        return True

    def _begin_next(self, b: int) -> None:
        self.running[b] = {"number": self.drawn, "weight": self.weight, "moves": []}
        self.drawn += 1
        self._begin(b)

    def _begin(self, b: int) -> None:
        number, weight = self.running[b]["number"], self.running[b]["weight"]
        self._weights[b], self._earned[b] = self.episodes.weights(number, weight), 0
        self._load(b, *self.episodes.instance(number), self._weights[b])


class BatchedVectorEnv(VectorEnv):
    def __init__(self, episodes: Episodes, drawn: int = 0, weight: float | None = None) -> None:
        super().__init__(episodes, drawn, weight)
        self.batch = episodes.settings.network.batch(self.size, episodes.settings.reward)

    def observe(self) -> Graph:
        return self.batch.observe()

    def _load(self, b: int, instance: Instance, packed: Shop, weights: np.ndarray) -> None:
        self.batch.load(b, packed, weights, self.episodes.bound(self.running[b]["number"]))

    def _play(self, moves: np.ndarray) -> Outcome:
        state, rows = self.batch.simulator.state, self.batch.deciding
        before = state["committed"][rows]
        width = SEATS + 1 if self.batch.at_once else 1
        rewards = self.batch.step(moves[:, :width] if self.batch.at_once else moves[:, 0], moves[:, width])
        gain, ended = self.batch.rewards.training_gain(state["n_ops"][rows, None]), ~self.batch.deciding[rows]
        own = self.batch.preferences.own_rewards(rewards, self.batch.stats, np.flatnonzero(rows), ended)
        return Outcome(rewards * gain, ended, state["committed"][rows] - before, None if own is None else own * gain)
