"""How fast an outside trainer can step the environments."""

import time
from collections.abc import Iterator

import numpy as np

from envs.api.vector import VectorShopEnv
from marl.api.pettingzoo import env

_ROUNDS = 5


def _single(shop: str, hierarchy: str) -> Iterator[int]:
    """Yields the decisions that each step completes."""
    single, rng = env(shop, hierarchy), np.random.default_rng(0)
    single.reset(0)
    while True:
        for agent in single.agent_iter():
            ended = single.last()[2]
            single.step(None if ended else rng.integers(2**30) % single.action_spaces[agent].n)
            yield not ended and agent == single.possible_agents[-1]
        single.reset()


def _batched(shop: str, reuse: int) -> Iterator[int]:
    many, rng = VectorShopEnv(shop, reuse=reuse), np.random.default_rng(0)
    many.reset(seed=0)
    while True:
        many.step(rng.integers(2**30, size=many.num_envs))
        yield many.num_envs


def stepping_rates(shop: str, seconds: float) -> Iterator[list[object]]:
    """Random play, with its resets. The environments take turns on one core, and the first round only warms up."""
    players = {
        "marl.env()": _single(shop, "full"),
        'marl.env(hierarchy="flat")': _single(shop, "flat"),
        "marl.vector_env()": _batched(shop, 4),
        "marl.vector_env(reuse=1)": _batched(shop, 1),
    }
    totals = np.zeros((len(players), 2))
    for turn in range(_ROUNDS + 1):
        for total, player in zip(totals, players.values(), strict=True):
            began, decisions = time.thread_time(), 0
            while (spent := time.thread_time() - began) < seconds / _ROUNDS / len(players):
                decisions += next(player)
            total += np.array([decisions, spent]) * (turn > 0)
    rates = totals[:, 0] / totals[:, 1]
    for name, rate in zip(players, rates, strict=True):
        yield [shop, name, f"{rate:,.0f}", f"{rate / rates[0]:.1f}"]
