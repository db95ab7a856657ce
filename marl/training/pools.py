"""Endless episodes for a runner to step: straight on the simulator, or through the PettingZoo API."""

from typing import NamedTuple, Protocol

import numpy as np

from envs.batch import ShopBatch
from envs.generators import TRAINING, random_stream
from envs.instance import Instance
from envs.objectives import draw_weights
from envs.observation.graph import Graph
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.policy.network import Decision
from marl.training.settings import Settings

# Rewards are scaled as if every instance had this many operations, so that one decision matters alike in all.
TYPICAL_OPERATIONS = 64


class Outcome(NamedTuple):
    rewards: np.ndarray  # [env, objective]
    ended: np.ndarray  # [env]; the next observation is of a new episode
    operations: int  # scheduled by this step, forced moves included


class Pool(Protocol):
    def observe(self) -> Graph: ...

    def step(self, decision: Decision) -> Outcome: ...


class Episode(NamedTuple):
    instance: Instance
    packed: Shop
    weights: np.ndarray


class Episodes:
    """A worker's own series of instances and weights."""

    def __init__(self, settings: Settings, worker: int) -> None:
        self.settings, self.worker, self.drawn = settings, worker, 0
        self.generator = settings.shop.generator()
        self._latest: tuple[int, Instance, Shop] | None = None

    def draw(self) -> Episode:
        self.drawn += 1
        return self.numbered(self.drawn - 1)

    def numbered(self, number: int) -> Episode:
        """Drawing an instance costs as much as playing it, so each serves a few episodes, under other weights."""
        seed, (group, turn) = self.settings.seed, divmod(number, self.settings.train.reuse)
        if self._latest is None or self._latest[0] != group:
            instance = self.generator(random_stream(seed, TRAINING, self.worker, group))
            self._latest = group, instance, pack(instance)
        rng = random_stream(seed, TRAINING, self.worker, group, turn)
        return Episode(*self._latest[1:], draw_weights(self.settings.shop.objectives, rng))


class BatchedPool:
    def __init__(self, episodes: Episodes, size: int) -> None:
        self.episodes, self.batch = episodes, ShopBatch(size)
        for b in range(size):
            self.batch.load(b, *episodes.draw()[1:])

    def observe(self) -> Graph:
        return self.batch.observe()

    def step(self, decision: Decision) -> Outcome:
        state = self.batch.simulator.state
        before = state["committed"].sum()
        rewards = self.batch.step(decision.pairs, decision.focus) * (state["n_ops"][:, None] / TYPICAL_OPERATIONS)
        outcome = Outcome(rewards, ~self.batch.deciding, int(state["committed"].sum() - before))
        for b in np.flatnonzero(outcome.ended):
            self.batch.load(b, *self.episodes.draw()[1:])
        return outcome
