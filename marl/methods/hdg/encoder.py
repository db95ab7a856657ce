"""`hgnn_operations`: the three stages of Bao et al. Factories, then machines, then operations are embedded."""

from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

from envs.observation import features
from envs.plugins.registry import register
from marl.methods.common.arcs import arcs
from marl.methods.common.bipartite import Bipartite
from marl.methods.common.features import BAO, EDGE, FACTORY, MACHINE, OPERATION
from marl.methods.common.scaling import Groups, keep_variance, unit_size
from marl.policy.encoders.parts import Encoded, Layers, Linear, Scoring, Sizes, Width, in_precision, mlp, picked
from marl.policy.tensors import GraphBatch, summed

_MACHINE = ("idle", "available", "neighbours", "utilization")
Nodes = Literal["operations", "machines", "all"]
# In place, its gradient needs no second exponential.
_ELU = partial(nn.ELU, inplace=True)


class Structure(NamedTuple):
    predecessors: Tensor  # [2, arc]
    successors: Tensor
    machines: Bipartite  # from operations
    factories: Bipartite | None  # from each job's first operation, or from all
    queued: Tensor | None  # [2, arc]: an operation and the next on its machine, where machines are no nodes


class ArcAttention(nn.Module):
    """A node attends to itself and to its operations, each joined with its arc's features (HDG, equations 26-33)."""

    def __init__(self, own: int, operation: int, arc: int, width: int) -> None:
        super().__init__()
        self.own, self.operation, self.arc = (Linear(size, width, bias=False) for size in (own, operation, arc))
        self.for_target, self.for_source = Linear(width, 1, bias=False), Linear(width, 1, bias=False)

    def forward(self, nodes: Tensor, operations: Tensor, links: Bipartite) -> Tensor:
        """All maps are linear, so they act on the nodes' sums and not on the many arcs. So does the softmax's sum."""
        own, score = self.own(nodes), self.for_source.weight[0]
        as_target = own @ self.for_target.weight[0]
        by_arc = (operations @ (score @ self.operation.weight)).index_select(0, links.sources)
        by_arc = by_arc.addmv(links.features, score @ self.arc.weight) + as_target.index_select(0, links.targets)
        by_arc, by_self = leaky_relu(by_arc, 0.2), leaky_relu(as_target + own @ score, 0.2)
        most = by_self.detach().scatter_reduce(0, links.targets, by_arc.detach(), "amax")
        odds, own_odds = (by_arc - most.index_select(0, links.targets)).exp(), (by_self - most).exp()
        heard, of_arcs = links.to_targets(operations, odds)
        sums = self.operation(heard) + self.arc(of_arcs) + own * own_odds[:, None]
        return (sums / own_odds.index_add(0, links.targets, odds)[:, None]).sigmoid()


class Merge(nn.Module):
    """An MLP for each source of information, then one over them all (GDRL, equations 40 and 45)."""

    def __init__(self, sizes: list[int], hidden: int, width: int) -> None:
        super().__init__()
        *parts, self.whole = (
            mlp(size, hidden, hidden, width, activation=_ELU) for size in (*sizes, len(sizes) * width)
        )
        self.parts = nn.ModuleList(parts)

    def forward(self, *sources: Tensor) -> Tensor:
        joined = torch.cat([part(source) for part, source in zip(self.parts, sources, strict=True)], 1)
        return self.whole(nn.functional.elu_(joined))


class Layer(nn.Module):
    def __init__(self, inputs: tuple[int, ...], hidden: int, width: int, attention: bool, nodes: Nodes) -> None:
        super().__init__()
        (factory, machine, operation, arc), self.attention, self.hidden = inputs, attention, hidden
        if nodes == "all":
            self.factories = (
                ArcAttention(factory, operation, arc, width)
                if attention
                else Merge([factory, operation + arc], hidden, width)
            )
        if nodes != "operations":
            self.machines = ArcAttention(machine, operation, 2, width)
        around = operation if nodes == "operations" else width
        self.operations = Merge([operation, operation, around, operation], hidden, width)

    def forward(
        self, factories: Tensor, machines: Tensor, ops: Tensor, links: Structure, precision: torch.dtype
    ) -> tuple[Tensor, Tensor, Tensor]:
        if links.factories and self.attention:
            factories = self.factories(factories, ops, links.factories)
        elif links.factories:
            homes = links.factories.targets
            shares = 1 / torch.bincount(homes).index_select(0, homes)
            factories = self.factories(factories, torch.cat(links.factories.to_targets(ops, shares), 1))
        if links.queued is None:
            machines = self.machines(machines, ops, links.machines)
            around = links.machines.to_sources(machines)
        else:
            around = _along(ops, links.queued, len(ops))
        before, after = (_along(ops, index, len(ops)) for index in (links.predecessors, links.successors))
        return factories, machines, in_precision(precision, self.hidden, self.operations, before, after, around, ops)


def _along(senders: Tensor, index: Tensor, receivers: int) -> Tensor:
    return summed(senders.index_select(0, index[0]), index[1], receivers)


@register("encoder", "hgnn_operations")
class OperationHgnn(nn.Module):
    """The encoder of HDG, GDRL and DMRLIG, on a graph with a node for each operation.

    Args:
        width: The width of a node's embedding.
        layers: The number of layers.
        hidden: The width inside its MLPs.
        attention: Whether factories attend to jobs, as in HDG. Otherwise MLPs embed them, as in GDRL.
        mating_arcs: Whether a mated operation also follows the one before its mate.
        nodes: The kinds of node: `all`; `machines` and operations, as in DRL-FJSP; or `operations` alone, as in DRL-G.
        version: 3 has each paper's own loads and job-factory arcs. From 2 on, only idle machines are on offer, and a
            flow line is one node. 1 offers every machine.
    """

    takes_features, scoring = False, Scoring(tanh=True, starts_small=False)

    def __init__(
        self,
        sizes: Sizes,
        width: Width = 32,
        layers: Layers = 2,
        hidden: Width = 32,
        attention: bool = False,
        mating_arcs: bool = False,
        nodes: Nodes = "all",
        version: Literal[1, 2, 3] = 1,
    ) -> None:
        super().__init__()
        self.attention, self.mating_arcs, self.nodes, self.version = attention, mating_arcs, nodes, version
        own_arcs = ["time", "energy"] if attention else ["transport"]
        self.factory_arcs = own_arcs if version > 2 else ["time", "energy", "transport"]
        raw, kinds = (features.count(FACTORY), len(_MACHINE), len(BAO)), 1 + get_args(Nodes).index(nodes)
        inputs = [(*it, len(self.factory_arcs)) for it in (raw, *[(width, width, width)] * (layers - 1))]
        self.layers = nn.ModuleList(Layer(each, hidden, width, attention, nodes) for each in inputs)
        state = width * kinds
        self.graph = Linear(state + 2 * sum(raw[-kinds:]) * (version > 2), sizes.out)
        if nodes == "all":
            self.job_factory = Linear(2 * width + state, sizes.out)
        self.operation_machine = Linear(width + state + (2 if nodes == "operations" else width), sizes.out)
        if version > 1:
            keep_variance(self)

    @staticmethod
    def reads(version: int, attention: bool, **others: Any) -> str:
        return {1: "operations", 2: "operations/2", 3: "operations/hdg" if attention else "operations/gdrl"}[version]

    def forward(self, batch: GraphBatch) -> Encoded:
        homes = torch.full_like(batch.machines.graph, -1).index_copy_(0, *batch.machine_factory)
        groups = [Groups(it.graph, len(batch.shop)) for it in (batch.factories, batch.machines, batch.jobs)]
        links, kinds = self._structure(batch, homes), slice(2 - get_args(Nodes).index(self.nodes), None)
        rows = [
            batch.factories.features,
            picked(batch.machines.features, MACHINE, _MACHINE),
            picked(batch.jobs.features, OPERATION, BAO),
        ]
        if self.version > 1:
            scaled = [it.standardised(own) for it, own in zip(groups, rows, strict=True)]
            rows, moments = [it[0] for it in scaled], [it[1] for it in scaled]
        bounded = unit_size if self.version > 1 else torch.clone
        for layer in self.layers:
            rows = [bounded(it) for it in layer(*rows, links, batch.precision)]
        factories, machines, ops = rows
        pooled = zip([batch.factories, batch.machines, batch.jobs][kinds], rows[kinds], strict=True)
        state = torch.cat([kind.mean(own) for kind, own in pooled], 1)
        op_of, machine_of = batch.job_machine.index_select(1, batch.pairs)
        own = torch.cat([ops.index_select(0, op_of), state.index_select(0, batch.jobs.graph[op_of])], 1)
        other = (
            links.machines.features[batch.pairs] if links.queued is not None else machines.index_select(0, machine_of)
        )
        pairs = self.operation_machine(torch.cat([own, other], 1))
        if self.nodes == "all":
            # A job's first operation is also its job-factory action.
            first = picked(batch.jobs.features[op_of], OPERATION, ["previous"])[:, 0] < 0
            opens = torch.nonzero(first & (homes[machine_of] >= 0))[:, 0]
            opening = self.job_factory(torch.cat([own[opens], factories[homes[machine_of[opens]]]], 1))
            pairs = pairs.index_add(0, opens, opening)
        if self.version > 2:
            # The critic needs the levels that standardising takes away, to tell a hard instance from a bad schedule.
            state = torch.cat([state, *moments[kinds]], 1)
        return Encoded(bounded(self.graph(state)).tanh(), bounded(pairs).tanh())

    def _structure(self, batch: GraphBatch, homes: Tensor) -> Structure:
        nodes = batch.jobs
        previous = predecessors = arcs(nodes, "previous")
        if self.mating_arcs:
            # A mated operation also follows the one before its mate.
            mates = arcs(nodes, "mate")
            before = torch.full_like(nodes.graph, -1).index_copy_(0, previous[1], previous[0])[mates[0]]
            predecessors = torch.cat([previous, torch.stack([before, mates[1]])[:, before >= 0]], 1)
        values = self._contrast(picked(batch.edges, EDGE, ["time", "energy"]), batch.job_machine[0], batch)
        return Structure(
            predecessors,
            previous.flip(0),
            Bipartite(batch.job_machine, values, len(nodes.graph), len(homes)),
            self._to_factories(batch, homes) if self.nodes == "all" else None,
            arcs(nodes, "machine_previous") if self.nodes == "operations" else None,
        )

    def _to_factories(self, batch: GraphBatch, homes: Tensor) -> Bipartite:
        """An arc sums the features of a job's arcs into that factory or, in HDG, those of an operation."""
        (op_of, machine_of), most = batch.job_machine, round(1 / float(batch.factories.share.min()))
        home_of = homes.index_select(0, machine_of)
        housed, senders = torch.nonzero(home_of >= 0)[:, 0], torch.arange(len(batch.jobs.graph), device=homes.device)
        sender_of, home_of = op_of.index_select(0, housed), home_of.index_select(0, housed)
        if not self.attention or self.version < 3:
            is_first = arcs(batch.jobs, "first")[0] == senders
            sender_of, senders = (is_first.cumsum(0) - 1).index_select(0, sender_of), torch.nonzero(is_first)[:, 0]
        # A graph's factories are neighbours, so their numbers differ modulo the most that any graph has.
        cells = sender_of * most + home_of % most
        factory_of = cells.new_full((len(senders) * most,), -1).index_copy_(0, cells, home_of)
        used = torch.nonzero(factory_of >= 0)[:, 0]
        columns = picked(batch.edges, EDGE, self.factory_arcs).unbind(1)
        totals = [it.new_zeros(len(factory_of)).index_add_(0, cells, it.index_select(0, housed)) for it in columns]
        index = torch.stack([senders.index_select(0, used // most), factory_of.index_select(0, used)])
        values = self._contrast(torch.stack([it.index_select(0, used) for it in totals], 1).log1p(), index[0], batch)
        return Bipartite(index, values, len(batch.jobs.graph), len(batch.factories.graph))

    def _contrast(self, values: Tensor, op_of: Tensor, batch: GraphBatch) -> Tensor:
        """Each arc against the others of its operation, whose own features hold their mean."""
        if self.version == 1:
            return values
        graphs = batch.jobs.graph
        centred = Groups(op_of, len(graphs)).centred(values)[0]
        return Groups(graphs.index_select(0, op_of), len(batch.shop)).standardised(centred)[0]
