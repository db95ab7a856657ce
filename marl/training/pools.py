"""Endless episodes for a runner to step: straight on the simulator, or through the PettingZoo API."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from envs.errors import InputError
from envs.generators import TRAINING, random_stream
from envs.instance import Instance
from envs.objectives import draw_weights
from envs.observation.graph import Graph
from envs.rewards import training_gain
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.training.settings import Settings


class Outcome(NamedTuple):
    rewards: np.ndarray  # [env, objective]
    ended: np.ndarray  # [env]; the next observation is of a new episode
    operations: int  # scheduled by this step, forced moves included


class Episodes:
    """A worker's own numbered series of instances."""

    def __init__(self, settings: Settings, worker: int) -> None:
        self.settings, self.worker, self.generator = settings, worker, settings.shop.generator()
        self._latest: tuple[int, Instance, Shop] | None = None

    def instance(self, number: int) -> tuple[Instance, Shop]:
        """Drawing an instance costs as much as playing it, so each serves a few episodes."""
        group = number // self.settings.train.reuse
        if self._latest is None or self._latest[0] != group:
            instance = self.generator(random_stream(self.settings.seed, TRAINING, self.worker, group))
            self._latest = group, instance, pack(instance)
        return self._latest[1:]

    def weights(self, number: int, first: float | None) -> np.ndarray:
        if first is not None:
            return self.settings.shop.weights(first)
        return draw_weights(
            self.settings.shop.objectives, random_stream(self.settings.seed, TRAINING, self.worker, number, 0)
        )


class Pool(ABC):
    """A move is a row of numbers: the pair, the focus, then each agent's action.

    A pool is saved as the number and the moves of each running episode, and restored by playing them again.
    """

    def __init__(self, episodes: Episodes, drawn: int = 0, weight: float | None = None) -> None:
        self.episodes, self.size, self.drawn, self.weight = episodes, episodes.settings.train.envs, drawn, weight
        self.running: list[dict[str, Any]] = [{} for _ in range(self.size)]

    @abstractmethod
    def observe(self) -> Graph:
        """One graph for each episode that is loaded."""

    @abstractmethod
    def _load(self, b: int, instance: Instance, packed: Shop, weights: np.ndarray) -> None: ...

    @abstractmethod
    def _play(self, moves: np.ndarray) -> Outcome:
        """One move in each episode that is loaded."""

    def fill(self) -> None:
        for b in range(self.size):
            self._begin_next(b)

    def step(self, moves: np.ndarray) -> Outcome:
        outcome = self._play(moves)
        for episode, move in zip(self.running, moves.tolist(), strict=True):
            episode["moves"].append(move)
        for b in np.flatnonzero(outcome.ended).tolist():
            self._begin_next(b)
        return outcome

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
                moves = np.array([episode["moves"][-left] for episode in running if len(episode["moves"]) >= left])
                try:
                    if self._play(moves).ended.any():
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
        self._load(b, *self.episodes.instance(number), self.episodes.weights(number, weight))


class BatchedPool(Pool):
    def __init__(self, episodes: Episodes, drawn: int = 0, weight: float | None = None) -> None:
        super().__init__(episodes, drawn, weight)
        self.reward = episodes.settings.method.reward
        self.batch = episodes.settings.network.batch(self.size, self.reward)

    def observe(self) -> Graph:
        return self.batch.observe()

    def _load(self, b: int, instance: Instance, packed: Shop, weights: np.ndarray) -> None:
        self.batch.load(b, packed, weights)

    def _play(self, moves: np.ndarray) -> Outcome:
        state, rows = self.batch.simulator.state, self.batch.deciding
        before = state["committed"].sum()
        rewards = self.batch.step(moves[:, 0], moves[:, 1]) * training_gain(self.reward, state["n_ops"][rows, None])
        return Outcome(rewards, ~self.batch.deciding[rows], int(state["committed"].sum() - before))
