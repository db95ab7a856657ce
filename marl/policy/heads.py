"""One head for each agent. A head gives a logit, or a Q-value, for each of its agent's actions."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from envs.agents.base import Agent
from envs.agents.steering import HAS_LIMIT, PRIVATE, USERS_MIX
from envs.agents.team import WAIT
from envs.model.objectives import OBJECTIVES
from marl.policy.encoders.parts import Encoded, Linear, Scoring, mlp, start_small
from marl.policy.tensors import summed
from marl.policy.turns import Seen, Turn

# Scores stay within this of 0, so that their exponentials can be summed as they are.
_LARGEST_SCORE = 30.0
# At the rate that suits the encoder, the few weights of a steering agent would hardly move.
_STEERING_GAIN, _SLACK_GAIN = 5.0, 5.0


class HeadSpec(NamedTuple):
    width: int
    scoring: Scoring
    edge_features: tuple[str, ...]
    shop_features: int
    gives_q_values: bool


class Head(nn.Module):
    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__()
        self.of_machines, self.gives_q_values = agent.name in ("machine", "machines"), spec.gives_q_values

    def candidates(self, encoded: Encoded, turn: Turn) -> Tensor:
        """The embeddings of the pairs that are left."""
        pairs = encoded.machine_pairs if self.of_machines and encoded.machine_pairs is not None else encoded.pairs
        return _left(pairs, turn)

    def q_values(self, logits: Tensor, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        return logits


def _left(of_pairs: Tensor, turn: Turn) -> Tensor:
    return of_pairs.index_select(0, turn.left) if turn.left.shape[0] < of_pairs.shape[0] else of_pairs


class ObjectiveHead(Head):
    """Untrained, it picks each objective as often as the user's weights say."""

    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.net = mlp(spec.width, spec.width, len(OBJECTIVES))
        start_small(self.net[-1])

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        return self.net(encoded.graphs) + seen.shop[:, : len(OBJECTIVES)].clamp(min=1e-6).log()


class SteeringHead(Head):
    """An objective agent that sets a mix. Only it reads the end of the shop's row, which holds the user's preferences.

    Under a limit it is linear, and tilts the odds along the order of the mixes. From its few and noisy decisions, a
    deeper network learns one mix for all limits.
    """

    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.net = mlp(spec.width + spec.shop_features + PRIVATE, 64, 64, len(OBJECTIVES))
        start_small(self.net[-1])
        self.level = nn.Parameter(torch.zeros(len(OBJECTIVES)))
        self.tilt = nn.Parameter(torch.zeros(spec.shop_features + PRIVATE))

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        """Its decisions do not train the encoder."""
        shop, steps = seen.shop, torch.arange(len(OBJECTIVES), device=seen.shop.device) - USERS_MIX
        centred = torch.cat([shop[:, :-1] - 0.5, _SLACK_GAIN * (shop[:, -1:] - 0.5)], 1)
        limited = _STEERING_GAIN * (self.level + (centred @ self.tilt)[:, None] * steps)
        return torch.where(
            shop[:, HAS_LIMIT, None] > 0, limited, self.net(torch.cat([encoded.graphs.detach(), shop], 1))
        )


class RuleHead(Head):
    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.net = mlp(spec.width + len(OBJECTIVES), spec.width, len(agent.labels))
        start_small(self.net[-1])

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        one_hot = turn.goal[:, None] == torch.arange(len(OBJECTIVES), device=turn.goal.device)
        return self.net(torch.cat([encoded.graphs, one_hot.float()], 1))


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
        self.gain = 0.3 if self.gives_q_values else 3.0
        first = {} if self.gives_q_values else spec.scoring.prior or {}
        prior = [float(first.get(name, 0)) for name in spec.edge_features]
        rows = [prior] * len(OBJECTIVES) if self.gated else prior
        self.prior = nn.Parameter(torch.tensor(rows)) if spec.scoring.prior is not None else None

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        own = self.odds(encoded, seen, turn)
        odds, cells = own.new_full((turn.mask.numel(),), 1e-20), turn.actions.add(turn.owners, alpha=turn.mask.shape[1])
        # An action's Q-value is that of its best pair.
        odds = odds.scatter_reduce(0, cells, own, "amax") if self.gives_q_values else odds.index_add_(0, cells, own)
        return odds.log().view_as(turn.mask)

    def odds(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        """Of each pair that is left. They do not depend on which others are."""
        goal = self.subgoal.index_select(0, turn.goal).index_select(0, turn.owners)
        hidden = self.hidden(self.candidates(encoded, turn)) + goal
        scores = self.score(self.activation(hidden))
        # Scores are over _LARGEST_SCORE until the tanh. torch takes its scalars as arguments far quicker than alone.
        if self.prior is None:
            scores = scores * (self.gain / _LARGEST_SCORE)
        else:
            edges = seen.batch.edges.index_select(0, _left(seen.batch.pairs, turn))
            prior = self.prior.T if self.gated else self.prior[:, None]
            scores = scores.addmm(edges, prior, beta=self.gain / _LARGEST_SCORE, alpha=1 / _LARGEST_SCORE)
        if self.gated:
            scores = scores * seen.shop.index_select(0, turn.owners)[:, : len(OBJECTIVES)]
        return (scores.sum(1).tanh() * _LARGEST_SCORE).exp()


class TeamHead(EntityHead):
    """Every member has these weights. Waiting has the score 0."""

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        assert turn.places is not None
        scores = self.odds(encoded, seen, turn).log().index_select(0, turn.places[WAIT + 1 :].T.ravel())
        return nn.functional.pad(scores.view(len(turn.mask), -1), (1, 0))


class LstmHead(Head):
    """An LSTM reads the candidates in turn and scores each."""

    def __init__(self, spec: HeadSpec, agent: Agent) -> None:
        super().__init__(spec, agent)
        self.lstm = nn.LSTM(spec.width, spec.width, batch_first=True)
        self.score = Linear(spec.width, 1)

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        graphs, ranks = len(turn.mask), (turn.mask.cumsum(1) - 1).clamp(min=0)
        places = turn.owners * turn.most + ranks[turn.owners, turn.actions]
        pairs = self.candidates(encoded, turn)
        counts = summed(pairs.new_ones(len(pairs), 1), places, graphs * turn.most).clamp(min=1)
        sequences = (summed(pairs, places, graphs * turn.most) / counts).view(graphs, turn.most, -1)
        return self.score(self.lstm(sequences)[0])[:, :, 0].gather(1, ranks)


def dueling(value: Tensor, advantages: Tensor, legal: Tensor) -> Tensor:
    """Q = V + A - the mean of A over the legal actions."""
    return value + advantages - (advantages * legal).sum(1, keepdim=True) / legal.sum(1, keepdim=True)


class DuelingHead(Head):
    def __init__(self, spec: HeadSpec, agent: Agent, advantages: Head) -> None:
        super().__init__(spec, agent)
        self.advantages, self.value = advantages, mlp(spec.width, spec.width, 1)
        start_small(self.value[-1])

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        return dueling(self.value(encoded.graphs), self.advantages(encoded, seen, turn), turn.mask)


class DdpgHead(Head):
    """An actor, whose scores a softmax projects onto the legal actions, and a critic of those actions."""

    def __init__(self, spec: HeadSpec, agent: Agent, actor: Head, critic: Head) -> None:
        super().__init__(spec, agent)
        self.actor, self.critic = actor, critic

    def forward(self, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        return self.actor(encoded, seen, turn)

    def q_values(self, logits: Tensor, encoded: Encoded, seen: Seen, turn: Turn) -> Tensor:
        return self.critic(encoded, seen, turn)


# By the form of an agent's action.
_HEADS = {
    "pairs": EntityHead,
    "members": TeamHead,
    "rules": RuleHead,
    "objectives": ObjectiveHead,
    "mixes": SteeringHead,
}


def build_head(spec: HeadSpec, agent: Agent) -> Head:
    kind = LstmHead if agent.role.decoder == "lstm" else _HEADS[agent.head]
    if agent.learner == "ddpg":
        return DdpgHead(spec, agent, kind(spec._replace(gives_q_values=False), agent), kind(spec, agent))
    head = kind(spec, agent)
    return DuelingHead(spec, agent, head) if agent.learner == "d3qn" else head
