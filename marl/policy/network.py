"""The agents as one network: an encoder, a head for each agent, and a critic."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from envs.api.hierarchy import Candidates, Hierarchy
from envs.api.rounds import WAIT, Actors
from envs.api.wishes import WISH
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import PAIRS, SUBGOAL, Graph
from marl.policy.encoders import build_encoder, fixed_neighbourhood
from marl.policy.encoders.neighbourhood import neighbourhoods
from marl.policy.encoders.parts import Encoded, Scoring, mlp
from marl.policy.heads import DdpgHead, HeadSpec, MachinesHead, build_head, start_small
from marl.policy.spec import NetworkSpec
from marl.policy.tensors import GraphBatch, as_tensors, on

ILLEGAL = -1e9
# Logits this close are a tie, which goes to the first: rounding, which varies with the batch, must not decide.
_TIE = 1e-4

Chooser = Callable[[int, Tensor, bool], np.ndarray]
"""From an agent's number and its masked logits, its action in each row. True says that the rows are machines that act
at once, and not graphs."""


class Decision(NamedTuple):
    """Machines that act at once count as one agent. Its logits have a row for each, and its action a column."""

    actions: np.ndarray  # [graph, agent]
    has_choice: np.ndarray  # [graph, agent]: it had more than one legal action
    logits: list[Tensor]  # for each agent, [graph, action]
    values: Tensor  # [graph, critic, objective]
    pairs: np.ndarray  # [graph]: what the actions come to
    subgoal: np.ndarray  # [graph]
    q_values: list[Tensor]  # for each agent that learns them, [graph, action]
    actor_graphs: Tensor | None  # [machine that acts at once]

    def moves(self) -> np.ndarray:
        """For each graph: its `pairs`, the subgoal, then the actions."""
        return np.column_stack([self.pairs, self.subgoal, self.actions])

    def by_agent(self, values: list[Tensor]) -> Tensor:
        """[graph, agent], from a value for each row of each agent's logits."""
        if self.actor_graphs is not None:
            values = [*values[:-1], values[-1].new_zeros(len(self.actions)).index_add(0, self.actor_graphs, values[-1])]
        return torch.stack(values, 1)

    def log_probs(self) -> Tensor:
        """[graph, agent]"""
        taken, device = replaying(self.actions), self.values.device
        machines = None if self.actor_graphs is None else len(self.logits) - 1
        chosen = [
            it.log_softmax(1).gather(1, on(device, taken(i, it, i == machines)[:, None]))
            for i, it in enumerate(self.logits)
        ]
        return self.by_agent([it[:, 0] for it in chosen])

    def entropies(self) -> Tensor:
        """[graph, agent]"""
        log_probs = [logits.log_softmax(1) for logits in self.logits]
        return -self.by_agent([(each.exp() * each).sum(1) for each in log_probs])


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
                wanted: Any = any(not it.rules and it.name != "objective" for it in hierarchy.agents)
                encoder.embeds_pairs = wanted

    def encode(
        self, graph: Graph, candidates: Candidates, precision: torch.dtype = torch.float32
    ) -> tuple[GraphBatch, list[Encoded]]:
        device = next(self.critics.parameters()).device
        if self.spec.hierarchy.steering:
            graph = graph._replace(shop=np.ascontiguousarray(graph.shop[:, :-WISH]))
        batch = as_tensors(graph, candidates.edge, device, self.kinds)._replace(precision=precision)
        encoded = [encoder(batch) for encoder in self.encoders]
        if not (hierarchy := self.spec.hierarchy).neighbourhood:
            return batch, encoded
        if self.neighbourhood:
            own = self.neighbourhood(batch)
        else:
            local, edges = neighbourhoods(graph, candidates.edge)
            seen = as_tensors(local, in_order := np.sort(edges), device, self.kinds)._replace(precision=precision)
            own = self.encoders[(len(hierarchy.agents) - 1) % len(encoded)](seen).pairs
            own = own.index_select(0, on(device, in_order.searchsorted(edges)))
        return batch, [it._replace(machine_pairs=own) for it in encoded]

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
        hierarchy = self.spec.hierarchy
        candidates = Candidates(graph, hierarchy)
        batch, encoded = self.encode(graph, candidates, precision)
        device = batch.shop.device
        if copies > 1:
            chosen = np.arange(len(graph.counts)).repeat(copies)
            rows = graph.rows(chosen)
            encoded = [each.select(on(device, chosen), on(device, rows[PAIRS])) for each in encoded]
            candidates = Candidates(graph := graph.select(chosen, rows), hierarchy)
        subgoal = graph.counts[:, SUBGOAL].astype(np.int64)
        # A mix reaches the agents under it as their weights, from the next decision on.
        told = 0 * subgoal if hierarchy.steering else subgoal
        actions: list[np.ndarray] = []
        has_choice, all_logits, q_values, actor_graphs = [], [], [], None
        for i, (agent, head) in enumerate(zip(hierarchy.agents, self.heads, strict=True)):
            if isinstance(head, MachinesHead):
                actors = Actors(candidates)
                logits = head.scores(encoded[i % len(encoded)], candidates, on(device, told), actors)
                all_logits.append(logits.masked_fill(on(device, ~actors.mask), ILLEGAL))
                opened = actions[hierarchy.names.index("factory")] if "factory" in hierarchy.names else 0 * subgoal
                chosen = choose(i, all_logits[-1], True)
                picks, actor_graphs = actors.picks(chosen, opened), on(device, actors.graph)
                actions.append(actors.by_graph(chosen))
                has_choice.append(np.ones(len(subgoal), bool))
                break
            mask = candidates.mask(agent)
            has_choice.append(mask.sum(1) > 1)
            logits = on(device, np.where(mask, np.float32(0), np.float32(ILLEGAL)))
            if has_choice[-1].any() or agent.learner != "ppo":
                seen = encoded[i % len(encoded)], candidates, on(device, told), mask.shape[1]
                logits = logits + head(*seen)
                actions.append(choose(i, logits, False))
                if agent.learner != "ppo" and compute_values:
                    q_values.append(head.critic(*seen) if isinstance(head, DdpgHead) else logits)
            else:
                actions.append(mask.argmax(1))
            all_logits.append(logits)
            candidates.take(agent, actions[-1])
            if agent.name == "objective":
                subgoal = actions[-1]
                told = told if hierarchy.steering else subgoal
        read = encoded[-1:] if hierarchy.critics == "central" else encoded
        by_critic = [
            critic(read[i % len(read)].graphs, batch.shop) for i, critic in enumerate(self.critics) if compute_values
        ]
        values = torch.stack(by_critic, 1) if compute_values else batch.shop[:, :0]
        pairs = candidates.pairs() if actor_graphs is None else picks
        taken = np.column_stack(actions)
        return Decision(taken, np.array(has_choice).T, all_logits, values, pairs, subgoal, q_values, actor_graphs)


def unfilled(spec: NetworkSpec, count: int) -> list[Network]:
    """Networks to load weights into. Built-in ones allocate nothing, however large a file claims that they are."""
    with torch.device("meta") if spec.encoder.component.built_in else torch.random.fork_rng([]):
        return [Network(spec) for _ in range(count)]
