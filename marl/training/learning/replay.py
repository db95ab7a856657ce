"""What an agent that learns Q-values needs beside the rest: a replay buffer and a target network."""

import copy

import numpy as np
import torch

from marl.config.settings import MethodSettings
from marl.policy.network import Network, replaying
from marl.training.experience import Experience
from marl.training.learning.losses import double_q_target


class Replay:
    def __init__(self, network: Network, method: MethodSettings) -> None:
        self.network, self.method = network, method
        self.target = copy.deepcopy(network).requires_grad_(False)
        for layer in self.target.modules():
            if isinstance(layer, torch.nn.LSTM):
                # Or cuDNN would copy its weights together at each call.
                layer.flatten_parameters()
        self.moves: Experience | None = None
        self.draws = 0

    def add(self, moves: Experience) -> None:
        """The oldest moves go first. A move's next one is always later, so it outlives it."""
        moves = Experience.join([moves] if self.moves is None else [self.moves, moves])
        size = len(moves.actions)
        self.moves = (
            moves.select(np.arange(size - self.method.q.replay, size)) if size > self.method.q.replay else moves
        )

    def draw(self, rng: np.random.Generator) -> Experience:
        """A minibatch whose `rewards` are the Q-values to move towards, [move, agent that learns them]."""
        assert self.moves is not None
        if self.draws % self.method.q.target_period == 0:
            self.target.load_state_dict(self.network.state_dict())
        self.draws += 1
        chosen = rng.choice(np.flatnonzero(self.moves.onward >= 0), self.method.minibatch)
        moves, following = self.moves.select(chosen), self.moves.select(chosen + self.moves.onward[chosen])
        with torch.no_grad():
            # The agents before each one act in the next state as they did.
            online, target = (net(following.graph, replaying(following.actions)) for net in (self.network, self.target))
            rewards, ended = torch.as_tensor(moves.rewards), torch.as_tensor(moves.onward == 0)
            targets = [
                double_q_target(rewards, ended, self.method.gamma, picking.cpu(), valuing.cpu())
                for picking, valuing in zip(online.logits[-len(target.q_values) :], target.q_values, strict=True)
            ]
            return moves._replace(rewards=torch.stack(targets, 1).numpy())
