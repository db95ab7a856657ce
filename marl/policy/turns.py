"""What the network reads of a batch of decisions: the graphs, and what each agent chooses among in its turn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from envs.agents.base import Agent
from envs.agents.candidates import Candidates
from envs.agents.hierarchy import Hierarchy
from envs.agents.local import own_graphs
from envs.agents.machines import neighbourhoods
from envs.agents.team import SEATS
from envs.observation.graph import PAIRS
from marl.policy.messages import Topic, topics
from marl.policy.tensors import GraphBatch, Nodes, Placing, as_tensors, further_kinds


class Seen(NamedTuple):
    batch: GraphBatch
    shop: Tensor  # [graph, feature]: with the first agent's private columns at its end
    neighbourhoods: GraphBatch | None = None  # a graph for each machine that sees only its own
    own_pairs: Tensor | None = None  # [pair]: its row among those graphs' pairs
    members: Nodes | None = None  # in a local view, where `batch` has a graph for each
    topics: tuple[Topic, ...] = ()  # of their messages
    state: tuple[Nodes, ...] = ()  # the whole shop's jobs and machines


class Turn(NamedTuple):
    """A row is a graph or, in a team, one of its members."""

    mask: Tensor  # [row, action]: true where legal
    goal: Tensor  # [graph]: the subgoal, as the agents under the objective agent are told it
    left: Tensor  # [candidate]: a pair that agrees with the earlier agents' actions
    owners: Tensor  # [candidate]: its graph
    actions: Tensor  # [candidate]: the action that keeps it
    most: int  # legal actions in one row, for an LSTM
    member_graphs: Tensor | None = None  # [member]
    seats: Tensor | None = None  # [member]
    places: Tensor | None = None  # [action, member]: the candidate that the action takes, if it takes one


class Script(NamedTuple):
    """Decisions that have been made. With all its turns known, the network scores them without the host."""

    seen: Seen
    turns: list[Turn]
    taken: list[Tensor]  # for each agent, [row]


def as_seen(candidates: Candidates, agents: Sequence[Agent], hierarchy: Hierarchy, place: Placing) -> Seen:
    graph = whole = candidates.graph
    private, view, pairs = agents[0].private, agents[0].role.view, graph.counts[:, PAIRS]
    if view.local:
        counts, local = graph.tables[0].counts, own_graphs(graph)
        owners = np.arange(len(counts)).repeat(counts)
        batch = as_tensors(local, candidates.edge, _by_decision(place, owners, len(counts)))
        members, *state = further_kinds(graph, view.kinds, place)[0].values()
        heard = topics(graph, candidates.owner, place) if hierarchy.messages else ()
        return Seen(batch, place(graph.shop), members=members, topics=heard, state=tuple(state))
    if private:
        graph = graph._replace(shop=np.ascontiguousarray(graph.shop[:, :-private]))
    batch = as_tensors(graph, candidates.edge, place, view.kinds)
    shop = place(whole.shop) if private else batch.shop
    if hierarchy.neighbourhood is not True:
        return Seen(batch, shop)
    local, edges, owners = neighbourhoods(graph, candidates.edge)
    own = as_tensors(local, in_order := np.sort(edges), _by_decision(place, owners, len(pairs)), view.kinds)
    return Seen(batch, shop, own, place(in_order.searchsorted(edges), pairs, pairs))


def _by_decision(place: Placing, owners: np.ndarray, decisions: int) -> Placing:
    """For the arrays of small graphs, each of which is a part of the decision that `owners` names."""

    def placed(values: np.ndarray, counts: np.ndarray | None = None, *into: np.ndarray | None, **how: Any) -> Any:
        return place(values, *(np.bincount(owners, it, decisions).astype(np.int64) for it in (counts, *into)), **how)

    return placed


def as_turn(candidates: Candidates, agent: Agent, mask: np.ndarray, place: Placing, forced: bool = True) -> Turn:
    """Without `forced`, a graph in which the agent has no choice has no candidates, and so costs its head nothing."""
    left, actions = candidates.left[:0], candidates.left[:0]
    if agent.scores_pairs:
        left, actions = candidates.left, agent.actions(candidates).astype(np.int64)
    if not forced and not agent.at_once:
        kept = (mask.sum(1) > 1)[candidates.owner[left]]
        left, actions = left[kept], actions[kept]
    owners, pairs = candidates.owner[left], candidates.graph.counts[:, PAIRS]
    counts = np.bincount(owners, minlength=len(pairs))
    own = place(candidates.goal), place(left, counts, pairs), place(owners, counts, None), place(actions, counts)
    if not agent.at_once:
        return Turn(place(mask), *own, int(mask.sum(1).max()) if agent.role.decoder == "lstm" else 0)
    members = candidates.members
    places = np.where(members.places < 0, (counts.cumsum() - counts)[members.graph, None], members.places)
    team = (
        place(members.graph, members.counts, None),
        place(members.seat, members.counts),
        place(places.T, members.counts, counts),
    )
    return Turn(place(mask, members.counts), *own, 0, *team)


def by_row(candidates: Candidates, agent: Agent, values: np.ndarray, place: Placing) -> Any:
    """Of an array that has the rows of the agent's mask."""
    return place(values, candidates.members.counts if agent.at_once else None)


def seated(values: Tensor, turn: Any, graphs: int) -> Tensor:
    """From [member, ...] to [graph, seat, ...], with 0 in the empty seats."""
    table = values.new_zeros(graphs * SEATS, *values.shape[1:])
    return table.index_add(0, turn.seats.add(turn.member_graphs, alpha=SEATS), values).unflatten(0, (graphs, SEATS))
