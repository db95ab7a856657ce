"""Episodes stepped through the PettingZoo API, and through whatever the user wraps around it."""

import importlib
from collections.abc import Callable

import numpy as np
from pettingzoo import AECEnv

from envs.aec import ShopEnv
from envs.errors import InputError, shown
from envs.observation.graph import Graph
from marl.policy.network import Decision
from marl.training.pools import TYPICAL_OPERATIONS, Episodes, Outcome


def _wrapper(name: str | None) -> Callable[[AECEnv], AECEnv]:
    if name is None:
        return lambda env: env
    module, _, function = name.rpartition(".")
    try:
        return getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"train.wrapper: cannot import {shown(name)} ({error}); give module.function") from None


class PettingZooPool:
    """A wrapper may change the features in an observation, the actions and the rewards, or truncate an episode."""

    def __init__(self, episodes: Episodes, size: int) -> None:
        settings = episodes.settings
        self.episodes, self.names, wrap = episodes, settings.hierarchy.names, _wrapper(settings.train.wrapper)
        shop = settings.shop
        self.envs = [wrap(ShopEnv(shop.name, settings.hierarchy, None, shop.jobs, shop.machines)) for _ in range(size)]
        for env in self.envs:
            self._reset(env)

    def _reset(self, env: AECEnv) -> None:
        instance, _, weights = self.episodes.draw()
        env.reset(options={"instance": instance, "weights": weights.tolist()})

    def observe(self) -> Graph:
        return Graph.join([env.unwrapped.layout.decode(env.last()[0]["observation"]) for env in self.envs])

    def step(self, decision: Decision) -> Outcome:
        rewards, ended, operations = zip(*map(self._step_one, self.envs, decision.actions), strict=True)
        return Outcome(np.array(rewards), np.array(ended), sum(operations))

    def _step_one(self, env: AECEnv, actions: np.ndarray) -> tuple[np.ndarray, bool, int]:
        before, reward = env.infos[env.agent_selection]["operations"], 0.0
        for name, action in zip(self.names, actions, strict=True):
            if env.agent_selection == name and not (env.terminations[name] or env.truncations[name]):
                env.step(action)
                reward += env.rewards[self.names[-1]]
        _, _, terminated, truncated, info = env.last(observe=False)
        falls, shop = np.array(list(info["rewards"].values())), env.unwrapped
        # What a wrapper adds to the reward goes to every objective, and so once to any weighted sum of them.
        falls = (falls + reward - falls @ shop.weights) * (shop.instance.n_operations / TYPICAL_OPERATIONS)
        if terminated or truncated:
            self._reset(env)
        return falls, terminated or truncated, info["operations"] - before
