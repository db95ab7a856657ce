"""The network as one RLModule. RLlib wraps each module in DDP apart, so agents that share an encoder must be one."""

from typing import Any

import gymnasium as gym
import torch
from ray.rllib.core.rl_module.torch import TorchRLModule

from marl.policy.choosers import greedy
from marl.policy.network import Network
from marl.policy.spec import NetworkSpec
from marl.training.hardware import quickest_precision

# RLlib wants an observation and an action space, but has none for graphs; the module needs neither.
SPACES: tuple[gym.Space, gym.Space] = gym.spaces.Dict({}), gym.spaces.Discrete(1)


class ShopModule(TorchRLModule):
    def setup(self) -> None:
        self.network = Network(NetworkSpec.model_validate(self.model_config["network"]))

    @property
    def precision(self) -> torch.dtype:
        """Of training. Validation and a stored policy always decide in float32."""
        return quickest_precision(self.network.device) if self.model_config.get("bfloat16") else torch.float32

    def train(self, mode: bool = True) -> "ShopModule":
        """No layer has a mode. RLlib sets it twice a call, and a visit to each layer costs as much as deciding."""
        self.training = mode
        return self

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        choose, values = kwargs.get("choose", greedy), kwargs.get("values", True)
        return {"decision": self.network(batch["obs"], choose, values, precision=self.precision)}

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        """The algorithm runs the network on its minibatch, as often as its loss needs."""
        return {"loss": batch["loss"]()}
