"""Episodes stepped through the PettingZoo API, and through whatever the user wraps around it."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from envs.api.aec import ShopEnv
from envs.errors import InputError, shown
from envs.model.instance import Instance
from envs.observation.graph import Graph
from envs.sim.records import Shop
from marl.training.sampling.episodes import Episodes
from marl.training.sampling.vector_env import Outcome, VectorEnv


def _wrapper(name: str | None) -> Callable[[AECEnv], AECEnv]:
    if name is None:
        return lambda env: env
    module, _, function = name.rpartition(".")
    try:
        return getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"train.wrapper: cannot import {shown(name)} ({error}); give module.function") from None


class PettingZooVectorEnv(VectorEnv):
    """A wrapper may change the features in an observation, the actions and the rewards, or truncate an episode."""

    def __init__(self, episodes: Episodes, drawn: int = 0, weight: float | None = None) -> None:
        super().__init__(episodes, drawn, weight)
        settings, wrap = episodes.settings, _wrapper(episodes.settings.train.wrapper)
        self.names, self.reward = settings.hierarchy.names, settings.reward.build(1)
        seen: dict[str, Any] = {"view": settings.network.view_name, "features": settings.features}
        self.envs = [
            wrap(ShopEnv(episodes.generator, settings.hierarchy, reward=settings.reward, **seen))
            for _ in range(self.size)
        ]
        self._loaded: set[int] = set()

    def observe(self) -> Graph:
        envs = (self.envs[b] for b in sorted(self._loaded))
        return Graph.join([env.unwrapped.layout.decode(env.last()[0]["observation"]) for env in envs])

    def _load(self, b: int, instance: Instance, packed: Shop, weights: np.ndarray) -> None:
        self.envs[b].reset(options={"instance": instance, "weights": weights.tolist()})
        self._loaded.add(b)

    def _play(self, moves: np.ndarray) -> Outcome:
        rows = sorted(self._loaded)
        rewards, ended, operations = zip(*map(self._play_one, (self.envs[b] for b in rows), moves[:, 2:]), strict=True)
        self._loaded -= {b for b, over in zip(rows, ended, strict=True) if over}
        return Outcome(np.array(rewards), np.array(ended), np.array(operations))

    def _play_one(self, env: AECEnv, actions: np.ndarray) -> tuple[np.ndarray, bool, int]:
        before, reward = env.infos[env.agent_selection]["operations"], 0.0
        for name, action in zip(self.names, actions, strict=True):
            if env.agent_selection == name and not (env.terminations[name] or env.truncations[name]):
                env.step(action)
                reward += env.rewards[self.names[-1]]
        _, _, terminated, truncated, info = env.last(observe=False)
        falls, shop = np.array(list(info["rewards"].values())), env.unwrapped
        # What a wrapper adds to the reward goes to every objective, and so once to any weighted sum of them.
        falls = falls + (reward - falls @ shop.weights)
        gain = self.reward.training_gain(np.array(shop.instance.n_operations))
        return falls * gain, terminated or truncated, info["operations"] - before
