"""The agents as one network: an encoder, a head for each agent, and a critic."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from envs.api.hierarchy import Candidates, Hierarchy
from envs.api.rounds import WAIT, Actors
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import PAIRS, SUBGOAL, Graph
from marl.policy.encoders import build_encoder, fixed_neighbourhood
from marl.policy.encoders.parts import Encoded, Scoring, mlp
from marl.policy.heads import DdpgHead, HeadSpec, build_head, start_small
from marl.policy.spec import NetworkSpec
from marl.policy.tensors import on, placed
from marl.policy.turns import Script, Seen, Turn, as_seen, as_turn, at_once

ILLEGAL = -1e9
# Logits this close are a tie, which goes to the first: rounding, which varies with the batch, must not decide.
_TIE = 1e-4

Chooser = Callable[[int, Tensor, bool], np.ndarray]
"""From an agent's number and its masked logits, its action in each row. True says that the rows are machines that act
at once, and not graphs."""


@dataclass
class Scores:
    """Machines that act at once count as one agent. Its logits have a row for each."""

    logits: list[Tensor]  # for each agent, [graph, action]
    taken: list[Tensor]  # for each agent, [graph]
    values: Tensor  # [graph, critic, objective]
    actor_graphs: Tensor | None  # [machine that acts at once]

    def by_agent(self, values: list[Tensor]) -> Tensor:
        """[graph, agent], from a value for each row of each agent's logits."""
        if self.actor_graphs is not None:
            values = [*values[:-1], values[-1].new_zeros(len(self.values)).index_add(0, self.actor_graphs, values[-1])]
        return torch.stack(values, 1)

    def log_probs(self) -> Tensor:
        """[graph, agent]"""
        each = zip(self.logits, self.taken, strict=True)
        return self.by_agent([logits.log_softmax(1).gather(1, taken[:, None])[:, 0] for logits, taken in each])

    def entropies(self) -> Tensor:
        """[graph, agent]"""
        log_probs = [logits.log_softmax(1) for logits in self.logits]
        return -self.by_agent([(each.exp() * each).sum(1) for each in log_probs])


@dataclass
class Decision(Scores):
    actions: np.ndarray  # [graph, agent]. Machines that act at once have a column each
    has_choice: np.ndarray  # [graph, agent]: it had more than one legal action
    pairs: np.ndarray  # [graph]: what the actions come to
    subgoal: np.ndarray  # [graph]
    q_values: list[Tensor]  # for each agent that learns them, [graph, action]

    def moves(self) -> np.ndarray:
        """For each graph: its `pairs`, the subgoal, then the actions."""
        return np.column_stack([self.pairs, self.subgoal, self.actions])


def greedy(agent: int, logits: Tensor, at_once: bool = False) -> np.ndarray:
    values = (_waiting_first(logits) if at_once else logits).numpy(force=True)
    return (values >= values.max(1, keepdims=True) - _TIE).argmax(1)


def _waiting_first(logits: Tensor) -> Tensor:
    """A greedy machine waits only if that is likelier than all its jobs together. Else one with many would idle."""
    jobs = logits[:, WAIT + 1 :]
    return torch.cat([logits[:, [WAIT]] - jobs.logsumexp(1, keepdim=True) + jobs.amax(1, keepdim=True), jobs], 1)


def sampling(
    rng: np.random.Generator, hierarchy: Hierarchy, epsilon: float = 0.1, temperatures: tuple[float, float] = (1, 1)
) -> Chooser:
    """From each agent's policy, at temperatures that rise from the batch's first graph to its last.

    An agent that learns Q-values is greedy, but for a share `epsilon` of random moves.
    """
    coolest, hottest = temperatures

    def choose(agent: int, logits: Tensor, at_once: bool) -> np.ndarray:
        values, noise = logits.numpy(force=True), rng.gumbel(size=logits.shape)
        if hierarchy.agents[agent].learner == "ppo":
            rungs = (np.arange(len(values))[:, None] + 0.5) / len(values)
            return (values + noise * coolest * (hottest / coolest) ** rungs).argmax(1)
        at_random = np.where(values > ILLEGAL / 2, noise, ILLEGAL).argmax(1)
        return np.where(rng.random(len(values)) < epsilon, at_random, greedy(agent, logits, at_once))

    return choose


def replaying(actions: np.ndarray) -> Chooser:
    def choose(agent: int, logits: Tensor, at_once: bool) -> np.ndarray:
        slots = actions[:, agent:]
        return slots[slots >= 0] if at_once else actions[:, agent]

    return choose


class Critic(nn.Module):
    """How far each objective's estimate will yet fall. It learns a rate, since that grows with the work left."""

    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__()
        names = spec.view.shop.names or ()
        self.horizon = names.index("horizon")
        # Where there are lookahead features, it learns only how far they are off.
        self.rises = {k: names.index(f"{name}_rise") for k, name in enumerate(OBJECTIVES) if f"{name}_rise" in names}
        self.net = mlp(spec.encoder.head + len(names), max(64, spec.encoder.head), len(OBJECTIVES))
        start_small(self.net[-1])

    def forward(self, graphs: Tensor, shop: Tensor) -> Tensor:
        values = self.net(torch.cat([graphs, shop], 1)) * (shop[:, self.horizon, None] + 0.1)
        for k, column in self.rises.items():
            values[:, k] -= shop[:, column]
        return values


class Network(nn.Module):
    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__()
        self.spec = spec
        hierarchy = spec.hierarchy
        n_agents = len(hierarchy.agents)
        n_critics = n_agents if hierarchy.critics == "independent" else 1
        # Apart, a central critic has an encoder of its own, after the agents'.
        n_encoders = n_agents + (hierarchy.critics == "central") if hierarchy.encoders == "separate" else 1
        self.encoders = nn.ModuleList(build_encoder(spec) for _ in range(n_encoders))
        scoring, view = getattr(self.encoders[0], "scoring", Scoring()), spec.view
        self.kinds = view.kinds
        edge, shop = view.edge.names or (), view.shop.names or ()
        heads = HeadSpec(spec.encoder.head, scoring, edge, len(shop), hierarchy.steering)
        self.heads = nn.ModuleList(build_head(heads, agent) for agent in hierarchy.agents)
        self.critics = nn.ModuleList(Critic(spec) for _ in range(n_critics))
        self.neighbourhood = fixed_neighbourhood(spec)
        for encoder in self.encoders:
            if hasattr(encoder, "embeds_pairs"):
                wanted: Any = any(it.picks_entities for it in hierarchy.agents)
                encoder.embeds_pairs = wanted

    @property
    def device(self) -> torch.device:
        return next(self.critics.parameters()).device

    def encode(self, seen: Seen, precision: torch.dtype = torch.float32) -> list[Encoded]:
        batch = seen.batch._replace(precision=precision)
        encoded = [encoder(batch) for encoder in self.encoders]
        if self.neighbourhood:
            own = self.neighbourhood(batch)
        elif seen.neighbourhoods:
            encoder = self.encoders[(len(self.heads) - 1) % len(encoded)]
            own = encoder(seen.neighbourhoods._replace(precision=precision)).pairs.index_select(0, seen.own_pairs)
        else:
            return encoded
        return [it._replace(machine_pairs=own) for it in encoded]

    def score(self, script: Script, compute_values: bool = True, precision: torch.dtype = torch.float32) -> Scores:
        """Decisions that were made, as the network would weigh them now."""
        seen, turns, taken = script
        encoded = self.encode(seen, precision)
        logits = [self._logits(i, encoded, seen, turn) for i, turn in enumerate(turns)]
        return Scores(logits, taken, self._values(encoded, seen, compute_values), turns[-1].actor_graphs)

    def _logits(self, i: int, encoded: list[Encoded], seen: Seen, turn: Turn) -> Tensor:
        agent = self.spec.hierarchy.agents[i]
        if agent.picks_entities and not turn.left.shape[0]:
            return ~turn.mask * ILLEGAL
        return self.heads[i](encoded[i % len(encoded)], seen, turn).where(turn.mask, ILLEGAL)

    def _values(self, encoded: list[Encoded], seen: Seen, wanted: bool) -> Tensor:
        if not wanted:
            return seen.shop[:, :0]
        read = encoded[-1:] if self.spec.hierarchy.critics == "central" else encoded
        return torch.stack([it(read[i % len(read)].graphs, seen.batch.shop) for i, it in enumerate(self.critics)], 1)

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
        hierarchy, device = self.spec.hierarchy, self.device
        candidates, place = Candidates(graph, hierarchy), partial(placed, device)
        encoded = self.encode(seen := as_seen(candidates, hierarchy, self.kinds, place), precision)
        if copies > 1:
            chosen = np.arange(len(graph.counts)).repeat(copies)
            rows = graph.rows(chosen)
            encoded = [each.select(on(device, chosen), on(device, rows[PAIRS])) for each in encoded]
            candidates = Candidates(graph := graph.select(chosen, rows), hierarchy)
            seen = as_seen(candidates, hierarchy, self.kinds, place)
        subgoal = graph.counts[:, SUBGOAL].astype(np.int64)
        # A mix reaches the agents under it as their weights, from the next decision on.
        told = 0 * subgoal if hierarchy.steering else subgoal
        actions: list[np.ndarray] = []
        has_choice, logits, q_values, actor_graphs = [], [], [], None
        for i, (agent, head) in enumerate(zip(hierarchy.agents, self.heads, strict=True)):
            if agent.name == "machines":
                turn = at_once(candidates, agent, actors := Actors(candidates), told, place)
                logits.append(self._logits(i, encoded, seen, turn))
                opened = actions[hierarchy.names.index("factory")] if "factory" in hierarchy.names else 0 * subgoal
                actions.append(choose(i, logits[-1], True))
                picks, actor_graphs = actors.picks(actions[-1], opened), turn.actor_graphs
                has_choice.append(np.ones(len(subgoal), bool))
                break
            mask = candidates.mask(agent)
            has_choice.append(mask.sum(1) > 1)
            if has_choice[-1].any() or agent.learner != "ppo":
                logits.append(self._logits(i, encoded, seen, turn := as_turn(candidates, agent, mask, told, place)))
                actions.append(choose(i, logits[-1], False))
                if agent.learner != "ppo" and compute_values:
                    own = encoded[i % len(encoded)]
                    q_values.append(head.critic(own, seen, turn) if isinstance(head, DdpgHead) else logits[-1])
            else:
                logits.append(on(device, np.where(mask, np.float32(0), np.float32(ILLEGAL))))
                actions.append(mask.argmax(1))
            candidates.take(agent, actions[-1])
            if agent.name == "objective":
                subgoal = actions[-1]
                told = told if hierarchy.steering else subgoal
        scores = logits, [on(device, it) for it in actions], self._values(encoded, seen, compute_values), actor_graphs
        if hierarchy.at_once:
            actions[-1] = actors.by_graph(actions[-1])
        pairs = picks if hierarchy.at_once else candidates.pairs()
        return Decision(*scores, np.column_stack(actions), np.array(has_choice).T, pairs, subgoal, q_values)


def unfilled(spec: NetworkSpec, count: int) -> list[Network]:
    """Networks to load weights into. Built-in ones allocate nothing, however large a file claims that they are."""
    with torch.device("meta") if spec.encoder.component.built_in else torch.random.fork_rng([]):
        return [Network(spec) for _ in range(count)]
