"""One head for each agent. A head gives a logit, or a Q-value, for each of its agent's actions."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from envs.api.hierarchy import Agent, Candidates
from envs.api.rounds import Actors
from envs.api.wishes import AS_WISHED, HAS_LIMIT, WISH
from envs.model.objectives import OBJECTIVES
from marl.policy.encoders.parts import Encoded, Linear, Scoring, mlp
from marl.policy.tensors import on, summed

# Scores stay within this of 0, so that their exponentials can be summed as they are.
_LARGEST_SCORE = 30.0
# At the rate that suits the encoder, the few weights of a steering agent would hardly move.
_STEERING_GAIN, _SLACK_GAIN = 5.0, 5.0


class HeadSpec(NamedTuple):
    width: int
    scoring: Scoring
    edge_features: tuple[str, ...]
    shop_features: int
    steering: bool


def start_small(layer: nn.Module) -> None:
    """An untrained layer should add little."""
    with torch.no_grad():
        for parameter in layer.parameters():
            parameter.mul_(0.1)


class Head(nn.Module):
    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__()
        self.agent = agent

    def candidates(self, encoded: Encoded, left: Candidates) -> tuple[Tensor, Tensor, Tensor]:
        """Of the pairs that are left: their embeddings, their graphs, and the actions that keep them."""
        own = encoded.machine_pairs is not None and self.agent.name in ("machine", "machines")
        pairs, device = encoded.machine_pairs if own else encoded.pairs, encoded.pairs.device
        assert pairs is not None
        if len(left.left) < pairs.shape[0]:
            pairs = pairs.index_select(0, on(device, left.left))
        return pairs, on(device, left.owner[left.left]), on(device, left.actions(self.agent).astype(np.int64))


class ObjectiveHead(Head):
    """Untrained, it picks each objective as often as the user's weights say."""

    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.net = mlp(spec.width, spec.width, len(OBJECTIVES))
        start_small(self.net[-1])

    def forward(self, encoded: Encoded, left: Candidates, subgoal: Tensor, n_actions: int) -> Tensor:
        weights = torch.as_tensor(left.graph.shop[:, : len(OBJECTIVES)], device=subgoal.device)
        return self.net(encoded.graphs) + weights.clamp(min=1e-6).log()


class SteeringHead(Head):
    """An objective agent that sets a mix. Only it reads the end of the shop's row, which holds the user's wish.

    Under a limit it is linear, and tilts the odds along the order of the mixes. From its few and noisy decisions, a
    deeper network learns one mix for all limits.
    """

    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.net = mlp(spec.width + spec.shop_features + WISH, 64, 64, len(OBJECTIVES))
        start_small(self.net[-1])
        self.level = nn.Parameter(torch.zeros(len(OBJECTIVES)))
        self.tilt = nn.Parameter(torch.zeros(spec.shop_features + WISH))

    def forward(self, encoded: Encoded, left: Candidates, subgoal: Tensor, n_actions: int) -> Tensor:
        """Its decisions do not train the encoder."""
        shop, steps = on(subgoal.device, left.graph.shop), torch.arange(n_actions, device=subgoal.device) - AS_WISHED
        seen = torch.cat([shop[:, :-1] - 0.5, _SLACK_GAIN * (shop[:, -1:] - 0.5)], 1)
        limited = _STEERING_GAIN * (self.level + (seen @ self.tilt)[:, None] * steps)
        return torch.where(
            shop[:, HAS_LIMIT, None] > 0, limited, self.net(torch.cat([encoded.graphs.detach(), shop], 1))
        )


class RuleHead(Head):
    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.net = mlp(spec.width + len(OBJECTIVES), spec.width, len(agent.rules))
        start_small(self.net[-1])

    def forward(self, encoded: Encoded, left: Candidates, subgoal: Tensor, n_actions: int) -> Tensor:
        return self.net(torch.cat([encoded.graphs, nn.functional.one_hot(subgoal, len(OBJECTIVES)).float()], 1))


class EntityHead(Head):
    """Scores the pairs that are left. A job, factory or machine is as likely as its pairs together.

    Gated, it has a score for each objective, so that what one objective teaches does not undo another's.
    """

    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.hidden = Linear(spec.width, spec.width)
        self.activation = nn.Tanh() if spec.scoring.tanh else nn.ReLU(inplace=True)
        self.subgoal = nn.Parameter(torch.zeros(len(OBJECTIVES), spec.width))
        self.gated = spec.scoring.gated
        self.score = Linear(spec.width, len(OBJECTIVES) if self.gated else 1, bias=False)
        if spec.scoring.starts_small:
            start_small(self.score)
        # A Q-value is a reward, which is far smaller than a logit.
        self.gain = 3.0 if agent.learner == "ppo" else 0.3
        first = (spec.scoring.prior or {}) if agent.learner == "ppo" else {}
        prior = [float(first.get(name, 0)) for name in spec.edge_features]
        rows = [prior] * len(OBJECTIVES) if self.gated else prior
        self.prior = nn.Parameter(torch.tensor(rows)) if spec.scoring.prior is not None else None

    def forward(self, encoded: Encoded, left: Candidates, subgoal: Tensor, n_actions: int) -> Tensor:
        pairs, owners, actions = self.candidates(encoded, left)
        odds = pairs.new_full((subgoal.shape[0] * n_actions,), 1e-20)
        cells, own = actions.add(owners, alpha=n_actions), self.odds(pairs, owners, left, subgoal)
        # An action's Q-value is that of its best pair.
        odds = (
            odds.index_add_(0, cells, own)
            if self.agent.learner == "ppo"
            else odds.scatter_reduce(0, cells, own, "amax")
        )
        return odds.log().view(subgoal.shape[0], n_actions)

    def odds(self, pairs: Tensor, owners: Tensor, left: Candidates, subgoal: Tensor) -> Tensor:
        """Of each pair that is left. They do not depend on which others are."""
        hidden = self.hidden(pairs) + self.subgoal.index_select(0, subgoal).index_select(0, owners)
        scores = self.score(self.activation(hidden))
        # Scores are over _LARGEST_SCORE until the tanh. torch takes its scalars as arguments far quicker than alone.
        if self.prior is None:
            scores = scores * (self.gain / _LARGEST_SCORE)
        else:
            edges = on(subgoal.device, left.graph.edges[left.edge[left.left]])
            prior = self.prior.T if self.gated else self.prior[:, None]
            scores = scores.addmm(edges, prior, beta=self.gain / _LARGEST_SCORE, alpha=1 / _LARGEST_SCORE)
        if self.gated:
            scores = scores * on(subgoal.device, left.graph.shop[left.owner[left.left], : len(OBJECTIVES)])
        return (scores.sum(1).tanh() * _LARGEST_SCORE).exp()


class MachinesHead(EntityHead):
    """Every machine has these weights. Waiting has the score 0."""

    def scores(self, encoded: Encoded, left: Candidates, subgoal: Tensor, actors: Actors) -> Tensor:
        """[actor, action]"""
        scores = self.odds(*self.candidates(encoded, left)[:2], left, subgoal).log()
        places = on(scores.device, actors.places % (len(scores) + 1))
        return nn.functional.pad(scores, (0, 1)).index_select(0, places.ravel()).view(places.shape)


class LstmHead(Head):
    """An LSTM reads the candidates in turn and scores each."""

    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.lstm = nn.LSTM(spec.width, spec.width, batch_first=True)
        self.score = Linear(spec.width, 1)

    def forward(self, encoded: Encoded, left: Candidates, subgoal: Tensor, n_actions: int) -> Tensor:
        pairs, owners, actions = self.candidates(encoded, left)
        cells, place, counts = torch.unique(owners * n_actions + actions, return_inverse=True, return_counts=True)
        graphs = cells // n_actions
        turns = torch.arange(len(cells), device=cells.device) - torch.searchsorted(graphs, graphs)
        sequences = pairs.new_zeros(len(subgoal), int(turns.max()) + 1, pairs.shape[1])
        sequences[graphs, turns] = summed(pairs, place, len(cells)) / counts[:, None]
        scores = self.score(self.lstm(sequences)[0][graphs, turns])[:, 0]
        return scores.new_zeros(len(subgoal) * n_actions).index_put((cells,), scores).view(len(subgoal), n_actions)


def dueling(value: Tensor, advantages: Tensor, mask: np.ndarray) -> Tensor:
    """Q = V + A - the mean of A over the legal actions."""
    legal = torch.as_tensor(mask, device=advantages.device)
    return value + advantages - (advantages * legal).sum(1, keepdim=True) / legal.sum(1, keepdim=True)


class DuelingHead(Head):
    def __init__(self, spec: HeadSpec, agent: Agent, advantages: Head) -> None:
        super().__init__(spec, agent)
        self.advantages, self.value = advantages, mlp(spec.width, spec.width, 1)
        start_small(self.value[-1])

    def forward(self, encoded: Encoded, left: Candidates, subgoal: Tensor, n_actions: int) -> Tensor:
        return dueling(
            self.value(encoded.graphs), self.advantages(encoded, left, subgoal, n_actions), left.mask(self.agent)
        )


class DdpgHead(Head):
    """An actor, whose scores a softmax projects onto the legal actions, and a critic of those actions."""

    def __init__(self, spec: HeadSpec, agent: Agent, actor: Head, critic: Head) -> None:
        super().__init__(spec, agent)
        self.actor, self.critic = actor, critic

    def forward(self, encoded: Encoded, left: Candidates, subgoal: Tensor, n_actions: int) -> Tensor:
        return self.actor(encoded, left, subgoal, n_actions)


def build_head(spec: HeadSpec, agent: Agent) -> Head:
    if agent.name == "objective":
        return (SteeringHead if spec.steering else ObjectiveHead)(spec, agent)
    if agent.name == "machines":
        return MachinesHead(spec, agent)
    kind = RuleHead if agent.rules else LstmHead if agent.decoder == "lstm" else EntityHead
    if agent.learner == "ddpg":
        return DdpgHead(spec, agent, kind(spec, agent.model_copy(update={"learner": "ppo"})), kind(spec, agent))
    head = kind(spec, agent)
    return DuelingHead(spec, agent, head) if agent.learner == "d3qn" else head
