"""The network as one RLModule. RLlib wraps each module in DDP apart, so agents that share an encoder must be one."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from ray.rllib.core.rl_module.torch import TorchRLModule

from envs.api.wishes import HAS_LIMIT
from envs.observation.graph import Graph
from marl.policy.network import Chooser, Decision, Network, greedy, replaying, sampling
from marl.policy.spec import NetworkSpec
from marl.training.hardware import quickest_precision

# RLlib wants an observation and an action space, but has none for graphs; the module needs neither.
SPACES: tuple[gym.Space, gym.Space] = gym.spaces.Dict({}), gym.spaces.Discrete(1)


class ShopModule(TorchRLModule):
    def setup(self) -> None:
        self.network = Network(NetworkSpec.model_validate(self.model_config["network"]))
        self.has_critic: bool = self.model_config["critic"]

    @property
    def precision(self) -> torch.dtype:
        """Of training. Validation and a stored policy always decide in float32."""
        return quickest_precision(self.network.device) if self.model_config.get("bfloat16") else torch.float32

    def decide(self, graph: Graph, choose: Chooser) -> Decision:
        return self.network(graph, choose, self.has_critic, precision=self.precision)

    def train(self, mode: bool = True) -> "ShopModule":
        """No layer has a mode. RLlib sets it twice a call, and a visit to each layer costs as much as deciding."""
        self.training = mode
        return self

    def _forward_inference(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        return {"decision": self.decide(batch["obs"], greedy)}

    def _forward_exploration(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        hierarchy = self.network.spec.hierarchy
        choose = sampling(kwargs["rng"], hierarchy, kwargs["epsilon"])
        if hierarchy.steering and not hierarchy.at_once:
            return {"decision": self._steered(batch["obs"], choose)}
        return {"decision": self.decide(batch["obs"], choose)}

    def _steered(self, graph: Graph, explore: Chooser) -> Decision:
        """Under a limit only the objective agent explores and learns, or it would leave room for the others' chance."""
        limited = graph.shop[:, HAS_LIMIT] > 0

        def choose(agent: int, logits: torch.Tensor, at_once: bool) -> np.ndarray:
            return np.where(limited & (agent > 0), greedy(agent, logits, at_once), explore(agent, logits, at_once))

        decision = self.decide(graph, choose)
        decision.has_choice[limited, 1:] = False
        return decision

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        """Fresh moves are for the agents that learn by PPO, and replayed ones for an agent that learns Q-values."""
        out: dict[str, Any] = {}
        if exercise := batch.get("exercise"):
            out["log_right"] = exercise.log_right(self.network, self.precision)
        if fresh := batch.get("fresh"):
            scores = self.network.score(fresh.script, self.has_critic, self.precision)
            out |= {"log_probs": scores.log_probs(), "entropies": scores.entropies()}
            out |= {"values": scores.values} if self.has_critic else {}
        if replayed := batch.get("replayed"):
            out |= self._q_values(self.network(replayed.graph, replaying(replayed.actions)))
        return out

    def _q_values(self, decision: Decision) -> dict[str, torch.Tensor]:
        """Of the actions taken, [move, agent]; and what DDPG's critics expect of their actors."""
        hierarchy, taken = self.network.spec.hierarchy, []
        out: dict[str, Any] = {}
        for i, values in enumerate(decision.q_values, hierarchy.n_by_ppo):
            taken.append(values.gather(1, decision.taken[i][:, None]))
            if hierarchy.agents[i].learner == "ddpg":
                expected = (decision.logits[i].softmax(1) * values.detach()).sum(1).mean()
                out["expected_q"] = out.get("expected_q", 0.0) + expected
        return out | {"q": torch.cat(taken, 1)}
