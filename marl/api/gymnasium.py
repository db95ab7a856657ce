"""`marl.gym_env` and `marl.vector_env`"""

from pathlib import Path
from typing import Any, ClassVar

import gymnasium
import numpy as np

from envs.api.vector import VectorShopEnv
from envs.errors import InputError
from envs.model.instance import Instance
from envs.model.schedule import Schedule
from marl.api.pettingzoo import env


class ShopGymEnv(gymnasium.Env):
    """One agent takes every turn of the hierarchy."""

    metadata: ClassVar = {"render_modes": ["rgb_array"], "render_fps": 2}  # type: ignore[misc]

    def __init__(self, hierarchy: Any = "flat", observation: str = "flat", **options: Any) -> None:
        self.turns = env(hierarchy=hierarchy, observation=observation, **options)
        first, self.render_mode = self.turns.possible_agents[0], self.turns.render_mode
        self.action_space = self.turns.action_spaces[first]
        self.observation_space = self.turns.observation_spaces[first]["observation"]
        self._mask = np.zeros(self.turns.action_spaces[first].n, np.int8)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self.turns.np_random = self.np_random
        self.turns.reset(None, options)
        if self.turns.terminations[self.turns.agent_selection]:
            raise InputError(f"the instance {self.turns.instance.name!r} leaves nothing to decide; use a larger one")
        return self._seen()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._mask.any():
            raise InputError("no episode is running; call reset()")
        acting = self.turns.agent_selection
        self.turns.step(action)
        observation, info = self._seen()
        return observation, self.turns.rewards[acting], self.turns.terminations[acting], False, info

    def action_masks(self) -> np.ndarray:
        """True for each legal action, as sb3-contrib asks."""
        return self._mask.astype(bool)

    def choices(self) -> dict[int, str]:
        return self.turns.choices()

    def schedule(self) -> Schedule:
        return self.turns.schedule()

    def render(self) -> Any:
        return self.turns.render()

    def _seen(self) -> tuple[Any, dict[str, Any]]:
        seen = self.turns.observe(agent := self.turns.agent_selection)
        self._mask = seen["action_mask"]
        return seen["observation"], self.turns.infos[agent] | {"action_mask": self._mask.copy()}


def gym_env(shop: str | Path | Instance = "flexible", **options: Any) -> ShopGymEnv:
    """Make a Gymnasium environment. `gymnasium.make("marl.gym:Shop-v0", **options)` makes the same.

    The mask is in `info["action_mask"]`, and `action_masks()` returns it too.

    Args:
        shop: A generator's name, for a new instance at each reset; or an instance, a list, a file or a folder.
        **options: Those of `env`. By default, `hierarchy="flat"` picks a job and its machine in one step, and
            `observation="flat"` suits an MLP. In any other hierarchy, the one agent takes every turn.

    Returns:
        The environment. Beside Gymnasium's methods, it has `schedule()` and `choices()`.

    Raises:
        InputError: An argument is wrong.
    """
    return ShopGymEnv(shop=shop, **options)


vector_env = VectorShopEnv
