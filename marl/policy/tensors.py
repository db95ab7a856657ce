"""A batch of graphs as torch-geometric wants it: tensors, with rows counted across the batch."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from envs.observation.graph import EDGES, FACTORIES, JOBS, MACHINES, PAIRS, Graph
from envs.observation.kinds import Kind

_CPU = torch.device("cpu")


def summed(values: Tensor, index: Tensor, rows: int) -> Tensor:
    return values.new_zeros(rows, values.shape[1]).index_add_(0, index, values)


def rows_at(values: Tensor, rows: Tensor) -> Tensor:
    """A CPU takes single numbers several times as fast as rows of one or two."""
    whole = {4: torch.int32, 8: torch.int64}.get(values.stride(0) * values.element_size())
    if whole is None or values.dim() != 2 or not values.numel() or not len(rows):
        return values.index_select(0, rows)
    return values.view(whole)[:, 0].index_select(0, rows).view(values.dtype).view(len(rows), -1)


class Nodes(NamedTuple):
    """The nodes of one kind, of all the graphs in a batch."""

    features: Tensor
    """[node, feature]"""
    graph: Tensor
    """[node]: the graph that it is in."""
    share: Tensor
    """[graph, 1]: one over the graph's number of these nodes."""
    arc_share: Tensor
    """[node, 1]: one over its number of `edges`, or for a factory of machines. For any other kind it is 1."""

    def mean(self, values: Tensor) -> Tensor:
        """From [node, width], the mean over each graph's nodes, as [graph, width]."""
        return summed(values, self.graph, self.share.shape[0]) * self.share


class Edges(NamedTuple):
    """The edges of one kind, of all the graphs in a batch."""

    edge_index: Tensor
    """[2, edge]: the rows that it runs from and to."""
    features: Tensor
    """[edge, feature]"""


class GraphBatch(NamedTuple):
    """What an encoder reads: the graphs of many decisions as one, with rows counted across them all."""

    shop: Tensor
    """[graph, feature]. The first five are the user's weights."""
    jobs: Nodes
    """The job nodes: `features` as [node, feature], each node's `graph`, and `mean(values)` over each graph."""
    machines: Nodes
    """The machine nodes, likewise."""
    factories: Nodes
    """The factory nodes, of which there may be none."""
    edges: Tensor
    """[edge, feature]. Plug-in features are the last columns, in the order of their names."""
    job_machine: Tensor
    """[2, edge]: each edge's job and machine, as an `edge_index`."""
    machine_job: Tensor
    """The same, the other way round."""
    machine_factory: Tensor
    """[2, machine that has a factory]"""
    pairs: Tensor
    """[pair]: the edges that are legal pairs."""
    nodes: Mapping[str, Nodes] = {}
    """The view's further kinds of node, by name. `jobs/3` has `operation`."""
    relations: Mapping[tuple[str, str, str], Edges] = {}
    """Its further kinds of edge, each with `edge_index` and `features`, by names such as `(operation, on, machine)`."""
    precision: torch.dtype = torch.float32
    """The lowest in which an encoder may compute. It is `bfloat16` in training, where the hardware has that."""

    @property
    def pair_job(self) -> Tensor:
        """[pair]: the row of its job."""
        return self.job_machine[0, self.pairs]

    @property
    def pair_machine(self) -> Tensor:
        """[pair]: the row of its machine."""
        return self.job_machine[1, self.pairs]

    @property
    def pair_graph(self) -> Tensor:
        """[pair]: the graph that it is in."""
        return self.jobs.graph[self.pair_job]

    def hetero(self) -> HeteroData:
        """The same for torch-geometric's heterogeneous layers. docs/model.md names its nodes and edges."""
        data = HeteroData()
        data["shop"].x = self.shop
        for name, nodes in {
            "job": self.jobs,
            "machine": self.machines,
            "factory": self.factories,
            **self.nodes,
        }.items():
            data[name].x, data[name].batch = nodes.features, nodes.graph
        for relation, edges in self.relations.items():
            data[relation].edge_index, data[relation].edge_attr = edges
        legal = self.pairs.new_zeros(len(self.edges), dtype=torch.bool).index_fill_(0, self.pairs, True)
        data["job", "to", "machine"].update({"edge_index": self.job_machine, "edge_attr": self.edges, "legal": legal})
        data["machine", "to", "job"].update({"edge_index": self.machine_job, "edge_attr": self.edges})
        data["machine", "to", "factory"].edge_index = self.machine_factory
        data["factory", "to", "machine"].edge_index = self.machine_factory.flip(0)
        return data


def on(device: torch.device, array: np.ndarray) -> Tensor:
    """A decision makes dozens of small tensors, and from_numpy is the quickest way."""
    return torch.from_numpy(array) if device == _CPU else torch.as_tensor(array, device=device)


class Placing(Protocol):
    def __call__(
        self, values: np.ndarray, counts: np.ndarray | None = None, *into: np.ndarray | None, local: bool = False
    ) -> Any:
        """What becomes of an array that has `counts` rows for each graph. None is one for each.

        An array of row numbers has its rows along the last axis, and `into` has the counts of what they number. They
        count across the batch or, if `local`, from the start of their own graph.
        """


def placed(device: torch.device, values: np.ndarray, counts: Any = None, *into: Any, local: bool = False) -> Tensor:
    if local:
        starts = np.array([it.cumsum() - it for it in into]).repeat(counts, 1)
        values = np.add(starts, values, out=starts)
    return on(device, values)


ON_CPU: Placing = partial(placed, _CPU)


def _shares(counts: np.ndarray) -> np.ndarray:
    return 1 / np.maximum(counts, 1, dtype=np.float32)


def further_kinds(graph: Graph, kinds: Sequence[Kind], place: Placing) -> tuple[dict, dict]:
    """The `nodes` and `relations` of a GraphBatch."""
    tables = {kind.name: table for kind, table in zip(kinds, graph.tables, strict=True)}
    counts = dict(zip(("job", "machine", "factory"), graph.counts.T, strict=False))
    counts |= {name: table.counts for name, table in tables.items() if isinstance(name, str)}
    nodes, relations = {}, {}
    for name, (own, features, ends) in tables.items():
        if isinstance(name, str):
            owners, ones = np.arange(len(own)).repeat(own), np.ones((len(ends), 1), np.float32)
            shares = place(_shares(own)[:, None])
            nodes[name] = Nodes(place(features, own), place(owners, own, None), shares, place(ones, own))
        else:
            index = place(ends.T, own, counts[name[0]], counts[name[2]], local=True)
            relations[name] = Edges(index, place(features, own))
    return nodes, relations


def as_tensors(graph: Graph, pair_edges: np.ndarray, place: Placing = ON_CPU, kinds: Sequence[Kind] = ()) -> GraphBatch:
    def nodes(features: np.ndarray, kind: int, receivers: np.ndarray) -> Nodes:
        arc_share, own = _shares(np.bincount(receivers, minlength=len(features))[:, None]), rows[kind]
        owned = place(owners[kind], own, None)
        return Nodes(place(features, own), owned, place(shares[:, kind, None]), place(arc_share, own))

    counts = graph.counts.astype(np.int64)
    starts, shares, numbers, rows = counts.cumsum(0) - counts, _shares(counts), np.arange(len(counts)), [*counts.T]
    owners = [numbers.repeat(rows[kind]) for kind in range(EDGES + 1)]
    jobs, machines = (graph.ends[:, kind] + starts[owners[EDGES], kind] for kind in (JOBS, MACHINES))
    (housed,) = (graph.homes >= 0).nonzero()
    homes = owners[MACHINES][housed]
    factories, with_homes = graph.homes[housed] + starts[homes, FACTORIES], np.bincount(homes, minlength=len(counts))
    return GraphBatch(
        place(graph.shop),
        nodes(graph.jobs, JOBS, jobs),
        nodes(graph.machines, MACHINES, machines),
        nodes(graph.factories, FACTORIES, factories),
        place(graph.edges, rows[EDGES]),
        place(np.array((jobs, machines)), rows[EDGES], rows[JOBS], rows[MACHINES]),
        place(np.array((machines, jobs)), rows[EDGES], rows[MACHINES], rows[JOBS]),
        place(np.array((housed, factories)), with_homes, rows[MACHINES], rows[FACTORIES]),
        place(pair_edges, rows[PAIRS], rows[EDGES]),
        *further_kinds(graph, kinds, place),
    )
