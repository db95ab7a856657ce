"""What the network reads of a batch of decisions: the graphs, and what each agent chooses among in its turn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from envs.api.hierarchy import Agent, Candidates, Hierarchy
from envs.api.rounds import Actors
from envs.api.wishes import WISH
from envs.observation.graph import PAIRS, SUBGOAL, Graph
from envs.observation.kinds import Kind
from marl.policy.encoders.neighbourhood import neighbourhoods
from marl.policy.tensors import GraphBatch, Placing, as_tensors


class Seen(NamedTuple):
    batch: GraphBatch
    shop: Tensor  # [graph, feature]: with the user's wish at its end, where an agent steers
    neighbourhoods: GraphBatch | None = None  # a graph for each machine that sees only its own
    own_pairs: Tensor | None = None  # [pair]: its row among those graphs' pairs


class Turn(NamedTuple):
    """A row is a graph or, where machines act at once, one of those machines."""

    mask: Tensor  # [row, action]: true where legal
    subgoal: Tensor  # [graph]
    left: Tensor  # [candidate]: a pair that agrees with the earlier agents' actions
    owners: Tensor  # [candidate]: its graph
    actions: Tensor  # [candidate]: the action that keeps it
    most: int  # legal actions in one row, for an LSTM
    actor_graphs: Tensor | None = None  # [machine]
    places: Tensor | None = None  # [action, machine]: the candidate that the action takes, if it takes one


class Script(NamedTuple):
    """Decisions that have been made. With all its turns known, the network scores them without the host."""

    seen: Seen
    turns: list[Turn]
    taken: list[Tensor]  # for each agent, [row]


def as_seen(candidates: Candidates, hierarchy: Hierarchy, kinds: Sequence[Kind], place: Placing) -> Seen:
    graph = whole = candidates.graph
    if hierarchy.steering:
        graph = graph._replace(shop=np.ascontiguousarray(graph.shop[:, :-WISH]))
    batch = as_tensors(graph, candidates.edge, place, kinds)
    shop = place(whole.shop) if hierarchy.steering else batch.shop
    if hierarchy.neighbourhood is not True:
        return Seen(batch, shop)
    local, edges, owners = neighbourhoods(graph, candidates.edge)

    def by_decision(values: np.ndarray, counts: np.ndarray | None = None, *into: np.ndarray | None, **how: Any) -> Any:
        each = [np.bincount(owners, it, len(graph.counts)).astype(np.int64) for it in (counts, *into)]
        return place(values, *each, **how)

    in_order, pairs = np.sort(edges), graph.counts[:, PAIRS]
    own = as_tensors(local, in_order, by_decision, kinds)
    return Seen(batch, shop, own, place(in_order.searchsorted(edges), pairs, pairs))


def as_turn(
    candidates: Candidates, agent: Agent, mask: np.ndarray, subgoal: np.ndarray, place: Placing, forced: bool = True
) -> Turn:
    """Without `forced`, a graph in which the agent has no choice has no candidates, and so costs its head nothing."""
    left, actions = candidates.left[:0], candidates.left[:0]
    if agent.picks_entities:
        left, actions = candidates.left, candidates.actions(agent).astype(np.int64)
    if not forced:
        kept = (mask.sum(1) > 1)[candidates.owner[left]]
        left, actions = left[kept], actions[kept]
    owners = candidates.owner[left]
    counts, pairs = np.bincount(owners, minlength=len(subgoal)), candidates.graph.counts[:, PAIRS]
    rows = place(left, counts, pairs), place(owners, counts, None), place(actions, counts)
    return Turn(place(mask), place(subgoal), *rows, int(mask.sum(1).max()) if agent.decoder == "lstm" else 0)


def at_once(candidates: Candidates, agent: Agent, actors: Actors, subgoal: np.ndarray, place: Placing) -> Turn:
    left = np.bincount(candidates.owner[candidates.left])
    places = np.where(actors.places < 0, (left.cumsum() - left)[actors.graph, None], actors.places)
    return as_turn(candidates, agent, np.zeros((len(left), 0), bool), subgoal, place)._replace(
        mask=place(actors.mask, actors.counts),
        actor_graphs=place(actors.graph, actors.counts, None),
        places=place(places.T, actors.counts, left),
    )


def as_script(
    graph: Graph, actions: np.ndarray, hierarchy: Hierarchy, kinds: Sequence[Kind], place: Placing, agents: int
) -> Script:
    """Of the first `agents`, from the actions [graph, agent] of a Decision."""
    candidates, actions = Candidates(graph, hierarchy), actions.astype(np.int64)
    script = Script(as_seen(candidates, hierarchy, kinds, place), [], [])
    subgoal = graph.counts[:, SUBGOAL].astype(np.int64) * (not hierarchy.steering)
    for i, agent in enumerate(hierarchy.agents[:agents]):
        if agent.name == "machines":
            script.turns.append(at_once(candidates, agent, actors := Actors(candidates), subgoal, place))
            script.taken.append(place(actions[:, i:][actions[:, i:] >= 0], actors.counts))
            break
        script.turns.append(as_turn(candidates, agent, candidates.mask(agent), subgoal, place, forced=False))
        script.taken.append(place(actions[:, i]))
        candidates.take(agent, actions[:, i])
        if agent.name == "objective" and not hierarchy.steering:
            subgoal = actions[:, i]
    return script
