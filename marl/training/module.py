"""The network as one RLModule. RLlib wraps each module in DDP apart, so agents that share an encoder must be one."""

from typing import Any

import gymnasium as gym
from ray.rllib.core.rl_module.torch import TorchRLModule

from marl.policy.network import Network, NetworkSpec, greedy, replaying, sampling
from marl.training.experience import Experience

# RLlib wants an observation and an action space, but has none for graphs; the module needs neither.
SPACES = gym.spaces.Dict({}), gym.spaces.Discrete(1)


class ShopModule(TorchRLModule):
    def setup(self) -> None:
        self.network = Network(NetworkSpec.model_validate(self.model_config))

    def _forward_inference(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        return {"decision": self.network(batch["obs"], greedy)}

    def _forward_exploration(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        return {"decision": self.network(batch["obs"], sampling(kwargs["rng"]))}

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        moves = Experience.from_columns(batch)
        decision = self.network(moves.graph, replaying(moves.actions))
        return {"log_probs": decision.log_probs(), "entropies": decision.entropies(), "values": decision.values}
