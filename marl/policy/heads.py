"""One head for each agent. A head gives a logit for each of its agent's actions; the network masks them."""

import numpy as np
import torch
from torch import Tensor, nn

from envs.hierarchy import Agent, Candidates
from envs.objectives import OBJECTIVES
from envs.observation import features
from marl.policy.encoders import Encoded, mlp

# Scores stay within this of 0, so that their exponentials can be summed as they are.
_LARGEST_SCORE = 30.0
# Where learning starts: pairs that are cheap, begin soon and let their job end early.
_HUNCH = {"cost": -2.0, "begin": -1.0, "ahead_end": -1.0}


def start_small(layer: nn.Module) -> None:
    """An untrained layer should add little."""
    with torch.no_grad():
        for parameter in layer.parameters():
            parameter.mul_(0.1)


class ObjectiveHead(nn.Module):
    """Untrained, it picks each objective as often as the user's weights say."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.net = mlp(width, width, len(OBJECTIVES))
        start_small(self.net[-1])

    def forward(self, encoded: Encoded, candidates: Candidates, focus: Tensor, n_actions: int) -> Tensor:
        weights = torch.as_tensor(candidates.graph.shop[:, : len(OBJECTIVES)], device=focus.device)
        return self.net(encoded.graphs) + weights.clamp(min=1e-6).log()


class EntityHead(nn.Module):
    """Scores the pairs that are left. A job, factory or machine is as likely as its pairs together."""

    def __init__(self, width: int, agent: Agent) -> None:
        super().__init__()
        self.agent = agent
        self.hidden = nn.Linear(width, width)
        self.focus = nn.Parameter(torch.zeros(len(OBJECTIVES), width))
        self.score = nn.Linear(width, 1, bias=False)
        start_small(self.score)
        self.hunch = nn.Parameter(torch.tensor([_HUNCH.get(name, 0.0) for name in features.EDGE.names or ()]))

    def forward(self, encoded: Encoded, candidates: Candidates, focus: Tensor, n_actions: int) -> Tensor:
        def tensor(array: np.ndarray) -> Tensor:
            return torch.as_tensor(array, device=focus.device)

        pairs, owner = encoded.pairs, candidates.owner[candidates.left]
        if len(owner) < len(pairs):
            pairs = pairs.index_select(0, tensor(candidates.left))
        hidden = self.hidden(pairs) + self.focus.index_select(0, focus).index_select(0, tensor(owner))
        edges = tensor(candidates.graph.edges[candidates.edge[candidates.left]])
        scores = 3 * self.score(hidden.relu_())[:, 0] + edges @ self.hunch
        scores = _LARGEST_SCORE * torch.tanh(scores / _LARGEST_SCORE)
        cells = tensor(owner * n_actions + candidates.actions(self.agent))
        odds = scores.new_full((len(focus) * n_actions,), 1e-20).index_add_(0, cells, scores.exp())
        return odds.log().view(len(focus), n_actions)


def build_head(width: int, agent: Agent) -> nn.Module:
    return ObjectiveHead(width) if agent.name == "objective" else EntityHead(width, agent)
