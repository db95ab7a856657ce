"""The shop as outside trainers expect it: equal spaces, flat infos, and no error for an illegal action."""

from typing import Any

import numpy as np
from gymnasium import spaces

from envs.agents.base import Agent
from envs.api import flat
from envs.api.aec import ShopEnv
from envs.api.episodes import legal_action, require_choice
from envs.model.objectives import OBJECTIVES


class StandardEnv(ShopEnv):
    """Its observation is the padded graph of `ShopEnv`. Subclasses have the other forms."""

    def __init__(self, *arguments: Any, illegal: str, illegal_reward: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        require_choice("illegal", illegal, ("replace", "terminate", "raise"))
        self._illegal, self._illegal_reward, self._was_illegal = illegal, float(illegal_reward), False
        count, observed = self._spaces()
        self._set_spaces(dict.fromkeys(self.possible_agents, count), observed)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._was_illegal = False
        super().reset(seed, options)

    def step(self, action: Any) -> None:
        if not self._running:
            return super().step(action)
        name, meanings = self.agent_selection, self._meanings()
        chosen, self._was_illegal = legal_action(action, [*meanings], self.action_spaces[name].n, name, self._illegal)
        if not self._was_illegal or self._illegal == "replace":
            super().step(meanings[chosen])
        else:
            self._cumulative_rewards[name], self._falls = 0.0, np.zeros(len(OBJECTIVES))
            self.rewards = dict.fromkeys(self.agents, 0.0) | {name: self._illegal_reward}
            self.terminations, self.infos = dict.fromkeys(self.agents, True), self._infos(None)
            self._accumulate_rewards()

    def choices(self) -> dict[int, str]:
        """The name of each legal action of the agent whose turn it is."""
        return self._choices() if self._running else {}

    def _spaces(self) -> tuple[int, spaces.Space]:
        """The number of actions, and the space of the observation."""
        return max(int(space.n) for space in self.action_spaces.values()), self.state_space

    def _infos(self, acting: Agent | None) -> dict[str, dict[str, Any]]:
        info = self._flat_info(self._was_illegal)
        return {name: dict(info) for name in self.agents}


class FlatEnv(StandardEnv):
    """The observation is: the shop's features, whose turn it is, each slot's features, and the mask."""

    def __init__(self, *arguments: Any, slots: int, **options: Any) -> None:
        flat.require_slots(slots)
        self._slots = slots
        super().__init__(*arguments, **options)

    def _spaces(self) -> tuple[int, spaces.Space]:
        count = max(self._slots, *(len(it.labels) for it in self._batch.agents))
        size = len(flat.SHOP) + len(self.possible_agents) + self._slots * len(flat.SLOT) + count
        return count, spaces.Box(-1.0, 1.0, (size,))

    def _infos(self, acting: Agent | None) -> dict[str, dict[str, Any]]:
        """A new turn begins here, so its slots are filled."""
        self._slot_features = np.zeros((self._slots, len(flat.SLOT)))
        if acting:
            pairs, actions = self._batch.pairs()[self._candidates.left], acting.actions(self._candidates)
            kept = flat.shortlist(pairs, actions, self._slots)
            self._slot_features[: len(kept)] = flat.slot_features(pairs[kept], self._batch.stats["time_unit"][0])
            self._slot_meanings = (
                dict(enumerate(actions[kept].tolist())) if acting.scores_pairs else super()._meanings()
            )
        return super()._infos(acting)

    def _meanings(self) -> dict[int, int]:
        return self._slot_meanings

    def _observation(self, agent: str, mask: np.ndarray) -> np.ndarray:
        shop = [*self.weights, self._batch.progress(0), mask.mean()]
        turn = [name == agent for name in self.possible_agents]
        return np.concatenate([shop, turn, self._slot_features.ravel(), mask], dtype=np.float32)
