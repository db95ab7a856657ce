"""The agents as one network: an encoder, a head for each agent, and a critic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from envs.hierarchy import Candidates, Hierarchy
from envs.instance import Part
from envs.objectives import OBJECTIVES
from envs.observation import features
from envs.observation.graph import FOCUS, Graph
from marl.policy.encoders import EncoderSpec, build_encoder, mlp
from marl.policy.heads import build_head, start_small
from marl.policy.tensors import as_tensors

ILLEGAL = -1e9
# Logits this close are a tie, which goes to the first: rounding, which varies with the batch, must not decide.
_TIE = 1e-4
_HORIZON = list(features.SHOP.names or ()).index("horizon")

Chooser = Callable[[int, Tensor], np.ndarray]
"""From an agent's number and its masked logits, its action in each graph."""


class NetworkSpec(Part):
    encoder: EncoderSpec = EncoderSpec()
    hierarchy: Hierarchy


class Decision(NamedTuple):
    actions: np.ndarray  # [graph, agent]
    free: np.ndarray  # [graph, agent]: it had more than one legal action
    logits: list[Tensor]  # for each agent, [graph, action]
    values: Tensor  # [graph, critic, objective]
    pairs: np.ndarray  # [graph]: what the actions come to
    focus: np.ndarray  # [graph]

    def log_probs(self) -> Tensor:
        """[graph, agent]"""
        actions = torch.as_tensor(self.actions, device=self.values.device)
        return torch.cat([logits.log_softmax(1).gather(1, actions[:, [i]]) for i, logits in enumerate(self.logits)], 1)

    def entropies(self) -> Tensor:
        """[graph, agent]"""
        log_probs = [logits.log_softmax(1) for logits in self.logits]
        return -torch.stack([(each.exp() * each).sum(1) for each in log_probs], 1)


def greedy(agent: int, logits: Tensor) -> np.ndarray:
    values = logits.detach().cpu().numpy()
    return (values >= values.max(1, keepdims=True) - _TIE).argmax(1)


def sampling(rng: np.random.Generator) -> Chooser:
    return lambda agent, logits: (logits.detach().cpu().numpy() + rng.gumbel(size=logits.shape)).argmax(1)


def replaying(actions: np.ndarray) -> Chooser:
    return lambda agent, logits: actions[:, agent]


class Critic(nn.Module):
    """How far each objective's estimate will yet fall. It learns a rate, since that grows with the work left."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.net = mlp(width + len(features.SHOP), 2 * width, len(OBJECTIVES))
        start_small(self.net[-1])

    def forward(self, graphs: Tensor, shop: Tensor) -> Tensor:
        return self.net(torch.cat([graphs, shop], 1)) * (shop[:, _HORIZON, None] + 0.1)


class Network(nn.Module):
    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__()
        self.spec = spec
        hierarchy, width = spec.hierarchy, spec.encoder.width
        n_agents = len(hierarchy.agents)
        n_critics = n_agents if hierarchy.critics == "independent" else 1
        # Apart, a central critic has an encoder of its own, after the agents'.
        n_encoders = n_agents + (hierarchy.critics == "central") if hierarchy.encoders == "separate" else 1
        self.encoders = nn.ModuleList(build_encoder(spec.encoder) for _ in range(n_encoders))
        self.heads = nn.ModuleList(build_head(width, agent) for agent in hierarchy.agents)
        self.critics = nn.ModuleList(Critic(width) for _ in range(n_critics))

    def forward(self, graph: Graph, choose: Chooser = greedy) -> Decision:
        """Encode once, then let each agent act in turn on the pairs that those before it left."""
        device, hierarchy = next(self.critics.parameters()).device, self.spec.hierarchy
        candidates = Candidates(graph, hierarchy.period)
        batch, pair_edges = as_tensors(graph, device), torch.as_tensor(candidates.edge, device=device)
        encoded = [encoder(batch, pair_edges) for encoder in self.encoders]
        focus = graph.counts[:, FOCUS].astype(np.int64)
        actions, free, all_logits = [], [], []
        for i, (agent, head) in enumerate(zip(hierarchy.agents, self.heads, strict=True)):
            mask = candidates.mask(agent)
            free.append(mask.sum(1) > 1)
            logits = torch.as_tensor(np.where(mask, np.float32(0), np.float32(ILLEGAL)), device=device)
            if free[-1].any():
                own = encoded[i % len(encoded)]
                logits = logits + head(own, candidates, torch.as_tensor(focus, device=device), mask.shape[1])
            all_logits.append(logits)
            actions.append(choose(i, logits))
            candidates.take(agent, actions[-1])
            if agent.name == "objective":
                focus = actions[-1]
        seen = encoded[-1:] if hierarchy.critics == "central" else encoded
        values = torch.stack([critic(seen[i % len(seen)].graphs, batch.shop) for i, critic in enumerate(self.critics)], 1)
        return Decision(np.stack(actions, 1), np.stack(free, 1), all_logits, values, candidates.pairs(), focus)
