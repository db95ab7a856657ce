"""The network as one RLModule. RLlib wraps each module in DDP apart, so agents that share an encoder must be one."""

from typing import Any

import gymnasium as gym
import torch
from ray.rllib.core.rl_module.torch import TorchRLModule

from marl.policy.network import Network, greedy, replaying, sampling
from marl.policy.spec import NetworkSpec
from marl.training.experience import Experience

# RLlib wants an observation and an action space, but has none for graphs; the module needs neither.
SPACES: tuple[gym.Space, gym.Space] = gym.spaces.Dict({}), gym.spaces.Discrete(1)
REPLAYED = "replayed_"


class ShopModule(TorchRLModule):
    def setup(self) -> None:
        self.network = Network(NetworkSpec.model_validate(self.model_config))

    def _forward_inference(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        return {"decision": self.network(batch["obs"], greedy)}

    def _forward_exploration(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        choose = sampling(kwargs["rng"], self.network.spec.hierarchy, kwargs["epsilon"])
        return {"decision": self.network(batch["obs"], choose)}

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        """Fresh moves are for the agents that learn by PPO, and replayed ones for an agent that learns Q-values."""
        out: dict[str, Any] = {}
        if "actions" in batch:
            moves = Experience.from_columns(batch)
            decision = self.network(moves.graph, replaying(moves.actions))
            out |= {"log_probs": decision.log_probs(), "entropies": decision.entropies(), "values": decision.values}
        if REPLAYED + "actions" in batch:
            moves = Experience.from_columns(batch, REPLAYED)
            values = self.network(moves.graph, replaying(moves.actions)).logits[-1]
            out["q"] = values.gather(1, torch.as_tensor(moves.actions[:, -1:], device=values.device))[:, 0]
        return out
