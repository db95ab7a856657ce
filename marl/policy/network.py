"""The agents as one network: an encoder, a head for each agent, and a critic. It walks the agents in turn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from envs.agents.candidates import Candidates
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import PAIRS, Graph
from marl.policy.choosers import ILLEGAL, Chooser, greedy
from marl.policy.critics import CriticSizes
from marl.policy.encoders import build_encoder, fixed_neighbourhood
from marl.policy.encoders.parts import Encoded, Scoring
from marl.policy.encoders.state import StateEncoder
from marl.policy.heads import HeadSpec, build_head
from marl.policy.messages import MessageRound
from marl.policy.spec import NetworkSpec
from marl.policy.tensors import Placing, on, placed
from marl.policy.turns import Script, Seen, Turn, as_seen, as_turn, by_row, seated


@dataclass
class Scores:
    """How the network weighs some decisions. Gradients flow through all of it."""

    logits: list[Tensor]
    """For each agent, [row, action]. A row is a decision or, in a team, one member's part in it."""
    taken: list[Tensor]
    """For each agent, [row]: its action."""
    values: Tensor
    """[decision, critic, objective], where the algorithm uses a critic."""
    last_turn: Turn | None
    encoded: Encoded | None

    def by_seat(self, values: list[Tensor]) -> Tensor:
        # From a value for each row of each agent's logits. An empty seat has 0.
        columns = [it[:, None] for it in values]
        if (turn := self.last_turn) and turn.seats is not None:
            columns[-1] = seated(values[-1], turn, len(self.values))
        return torch.cat(columns, 1)

    def log_probs(self) -> Tensor:
        """[decision, seat]: of the actions that were taken. A team has 64 seats, with 0 in the empty ones."""
        each = zip(self.logits, self.taken, strict=True)
        return self.by_seat([logits.log_softmax(1).gather(1, taken[:, None])[:, 0] for logits, taken in each])

    def entropies(self) -> Tensor:
        """[decision, seat]"""
        log_probs = [logits.log_softmax(1) for logits in self.logits]
        return -self.by_seat([(each.exp() * each).sum(1) for each in log_probs])


@dataclass
class Decision(Scores):
    actions: np.ndarray  # [graph, seat]
    has_choice: np.ndarray  # [graph, seat]: it had more than one legal action
    pairs: np.ndarray  # [graph]: what the actions come to
    subgoal: np.ndarray  # [graph]
    q_values: list[Tensor]  # for each agent that learns them, [row, action]

    def moves(self) -> np.ndarray:
        """For each graph: its `pairs`, the subgoal, then the actions."""
        return np.column_stack([self.pairs, self.subgoal, self.actions])


def _seeded(seed: int, build: Callable[..., nn.Module], *arguments: Any) -> nn.Module:
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return build(*arguments)


class Network(nn.Module):
    """Parts of one kind begin with the same weights, whatever other parts there are.

    So under one seed, hierarchies begin alike, and their runs can be compared in pairs.
    """

    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__()
        hierarchy, view, width = spec.hierarchy, spec.view, spec.encoder.head
        self.spec, self.agents, self.critic = spec, hierarchy.build(view), hierarchy.critic
        self.central, count = not self.critic.traits["for_each_agent"], len(self.agents)
        self.local = view.local
        seeds = torch.randint(2**31, (5,), device="cpu").tolist()
        encoder, head, critic, message, state = (partial(_seeded, it) for it in seeds)
        # Apart, a central critic has an encoder of its own, after the agents'.
        encoders = count + self.central if hierarchy.encoders == "separate" else 1
        pairs_are_read = any(agent.scores_pairs for agent in self.agents)
        self.encoders = nn.ModuleList(encoder(build_encoder, spec, pairs_are_read) for _ in range(encoders))
        scoring, shop = getattr(self.encoders[0], "scoring", Scoring()), view.shop.names or ()
        sizes = partial(HeadSpec, width, scoring, view.edge.names or (), len(shop))
        self.heads = nn.ModuleList(head(build_head, sizes(agent.learner != "ppo"), agent) for agent in self.agents)
        # In a local view, a team's own critic sees only a member's row.
        rows = [shop] if self.central else [*[shop] * (count - 1), spec.encoded_view.shop.names or ()]
        self.critics = nn.ModuleList(critic(self.critic.bound({}), CriticSizes(width, it, count)) for it in rows)
        self.messages = nn.ModuleList(message(MessageRound, width) for _ in range(hierarchy.messages))
        self.state = state(StateEncoder, view, width) if view.local else None
        self.neighbourhood = fixed_neighbourhood(spec)

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def objective_parameters(self) -> list[nn.Parameter]:
        """Those of the objective agent that no other agent shares."""
        own = [self.heads[0], *(parts[0] for parts in (self.encoders, self.critics) if len(parts) > 1)]
        return [it for part in own for it in part.parameters()] if self.agents[0].lasts_a_period else []

    def see(self, candidates: Candidates, place: Placing) -> Seen:
        return as_seen(candidates, self.agents, self.spec.hierarchy, place)

    def encode(self, seen: Seen, precision: torch.dtype = torch.float32, for_values: bool = True) -> list[Encoded]:
        batch = seen.batch._replace(precision=precision)
        encoded = [encoder(batch) for encoder in self.encoders]
        if self.state and seen.members:
            state = self.state(seen.shop, seen.state) if (for_values and self.central) or len(self.agents) > 1 else 0
            encoded = [Encoded(seen.members.mean(it.graphs) + state, it.pairs, members=it.graphs) for it in encoded]
            team = (len(self.heads) - 1) % len(encoded)
            for exchange in self.messages:
                encoded[team] = encoded[team]._replace(pairs=exchange(encoded[team].pairs, seen.topics))
            return encoded
        if self.neighbourhood:
            own = self.neighbourhood(batch)
        elif seen.neighbourhoods:
            encoder = self.encoders[(len(self.heads) - 1) % len(encoded)]
            own = encoder(seen.neighbourhoods._replace(precision=precision)).pairs.index_select(0, seen.own_pairs)
        else:
            return encoded
        return [it._replace(machine_pairs=own) for it in encoded]

    def script(self, graph: Graph, actions: np.ndarray, place: Placing, agents: int | None = None) -> Script:
        """From the actions of a Decision; of the first `agents`, if not of all."""
        candidates, actions = Candidates(graph), actions.astype(np.int64)
        script = Script(self.see(candidates, place), [], [])
        for i, agent in enumerate(self.agents[:agents]):
            script.turns.append(as_turn(candidates, agent, agent.mask(candidates), place, forced=False))
            script.taken.append(by_row(candidates, agent, taken := agent.rows_of(actions[:, i:]), place))
            agent.take(candidates, taken)
        return script

    def score(self, script: Script, compute_values: bool = True, precision: torch.dtype = torch.float32) -> Scores:
        """Decisions that were made, as the network would weigh them now."""
        seen, turns, taken = script
        encoded = self.encode(seen, precision, compute_values)
        logits = [self.logits(i, encoded, seen, turn) for i, turn in enumerate(turns)]
        return Scores(logits, taken, self._values(encoded, seen, turns[-1], compute_values), turns[-1], encoded[-1])

    def logits(self, i: int, encoded: list[Encoded], seen: Seen, turn: Turn) -> Tensor:
        if self.agents[i].scores_pairs and not turn.left.shape[0]:
            return ~turn.mask * ILLEGAL
        return self.heads[i](encoded[i % len(encoded)], seen, turn).where(turn.mask, ILLEGAL)

    def _values(self, encoded: list[Encoded], seen: Seen, last_turn: Turn | None, wanted: bool) -> Tensor:
        if not wanted:
            return seen.shop[:, :0]
        read = encoded[-1:] if self.central else encoded
        shop = seen.shop[:, : seen.shop.shape[1] - self.agents[0].private]
        inputs: list[Any] = [(read[i % len(read)].graphs, shop) for i in range(len(self.critics))]
        if own := last_turn and seen.members and not self.central:
            inputs[-1] = read[-1].members, seen.batch.shop
        with self.critic.blamed():
            values = [critic(*it) for critic, it in zip(self.critics, inputs, strict=True)]
        if (found := tuple(getattr(values[0], "shape", ()))) != (len(inputs[0][1]), len(OBJECTIVES)):
            raise self.critic.wrong(f"the shape {found}", f"a tensor [row, {len(OBJECTIVES)} objectives]")
        columns = [it[:, None] for it in values]
        return torch.cat([*columns[:-1], seated(values[-1], last_turn, len(shop)) if own else columns[-1]], 1)

    def forward(
        self,
        graph: Graph,
        choose: Chooser = greedy,
        compute_values: bool = True,
        copies: int = 1,
        precision: torch.dtype = torch.float32,
    ) -> Decision:
        """Encode once, then let each agent act in turn on the pairs that those before it left.

        Without `compute_values`, no critic runs, and the values are empty. With `copies`, the agents decide that
        many times in a row on each graph, from the one encoding.
        """
        candidates, place = Candidates(graph), partial(placed, device := self.device)
        encoded = self.encode(seen := self.see(candidates, place), precision, compute_values)
        if copies > 1:
            chosen = np.arange(len(graph.counts)).repeat(copies)
            rows = graph.rows(chosen)
            encoded = [each.select(on(device, chosen), on(device, rows[PAIRS])) for each in encoded]
            seen = self.see(candidates := Candidates(graph.select(chosen, rows)), place)
        logits, taken, seats, has_choice, q_values, turn = [], [], [], [], [], None
        head: Any
        for i, (agent, head) in enumerate(zip(self.agents, self.heads, strict=True)):
            mask = agent.mask(candidates)
            has_choice.append(agent.seated(candidates, mask.sum(1) > 1, False))
            if has_choice[-1].any() or agent.learner != "ppo":
                logits.append(self.logits(i, encoded, seen, turn := as_turn(candidates, agent, mask, place)))
                actions = choose(i, logits[-1], agent, candidates)
                if agent.learner != "ppo" and compute_values:
                    q_values.append(head.q_values(logits[-1], encoded[i % len(encoded)], seen, turn))
            else:
                logits.append(on(device, np.where(mask, np.float32(0), np.float32(ILLEGAL))))
                actions = mask.argmax(1)
            agent.take(candidates, actions)
            taken.append(on(device, actions))
            seats.append(agent.seated(candidates, actions))
        scores = logits, taken, self._values(encoded, seen, turn, compute_values), turn if agent.at_once else None, None
        move = agent.move(candidates, actions), candidates.subgoal
        return Decision(*scores, np.hstack(seats), np.hstack(has_choice), *move, q_values)


def unfilled(spec: NetworkSpec, count: int) -> list[Network]:
    """Networks to load weights into. Built-in ones allocate nothing, however large a file claims that they are."""
    built_in = spec.encoder.component.built_in and spec.hierarchy.critic.built_in
    with torch.device("meta") if built_in else torch.random.fork_rng([]):
        return [Network(spec) for _ in range(count)]
