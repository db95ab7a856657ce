"""A view is a way to draw a shop as a Graph. Each is registered under a name."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from envs.kernel import inlined
from envs.observation.features import named
from envs.observation.graph import DECISIONS, EDGES, FACTORIES, JOBS, MACHINES, PAIRS, SUBGOAL, Graph, Table


class Size(NamedTuple):
    """The most that a shop has of each thing."""

    jobs: int
    machines: int
    factories: int
    operations: int
    options: int


class Room(NamedTuple):
    """The most rows of each kind that a view draws."""

    jobs: int
    machines: int
    factories: int
    edges: int
    pairs: int


class Kind(NamedTuple):
    """A further kind of node or edge."""

    name: str | tuple[str, str, str]
    """As torch-geometric has it: an edge's is the kind that it runs from, a relation, and the kind that it runs to."""
    features: np.dtype
    most: int
    """The most rows in one graph."""

    def buffers(self, graphs: int) -> Table:
        rows, ends = graphs * self.most, 0 if isinstance(self.name, str) else 2
        return Table(np.zeros(graphs, np.int32), np.zeros(rows, self.features), np.zeros((rows, ends), np.int32))


def _skip_none(batch: object, rows: np.ndarray) -> None:
    return


class View(NamedTuple):
    # The named features of each kind of row. The shop's begin with the five weights, and include `horizon`.
    shop: np.dtype
    job: np.dtype
    machine: np.dtype
    factory: np.dtype
    edge: np.dtype
    room: Callable[[Size], Room]
    observe: Callable[..., None]
    """The kernel that draws: (out, batch, cache, rows, used)."""
    features: int = 1
    memory: int = 1
    """How many numbers it keeps from one decision to the next."""
    skip: Callable[..., None] = _skip_none
    """For a view that offers fewer pairs than the simulator: it makes the decisions that this leaves no choice in."""
    kinds: tuple[Kind, ...] = ()
    """What it has beside jobs, machines and factories, in the order of `Graph.tables`."""
    local: bool = False
    """Whether it is the graphs of a team's members end to end. Its first further kind then has a row for each,
    and the others are the whole shop's state."""
    name: str = ""
    """That it was found under."""

    def with_features(self, names: Iterable[str]) -> "View":
        """As it looks once these plug-in features have been added to its edges."""
        return self._replace(edge=named(*self.edge.names or (), *(f"features.{name}" for name in names)))

    def buffers(self, graphs: int, room: Room) -> Graph:
        return Graph(
            shop=np.zeros(graphs, self.shop),
            counts=np.zeros((graphs, SUBGOAL + 1), np.int32),
            jobs=np.zeros(graphs * room.jobs, self.job),
            machines=np.zeros(graphs * room.machines, self.machine),
            homes=np.zeros(graphs * room.machines, np.int32),
            factories=np.zeros(graphs * room.factories, self.factory),
            edges=np.zeros(graphs * room.edges, self.edge),
            ends=np.zeros((graphs * room.edges, 2), np.int32),
            pairs=np.zeros((graphs * room.pairs, 4), np.int32),
            tables=tuple(kind.buffers(graphs) for kind in self.kinds),
        )


def plain(rows: np.ndarray) -> np.ndarray:
    """Records of named features as a matrix."""
    return rows.view(np.float32).reshape(len(rows), len(rows.dtype.names)) if rows.dtype.names else rows


@inlined
def unused(out: Graph, i: int, used: np.ndarray) -> Graph:
    """The part of the buffers from graph `i` on. `used` counts the rows of the graphs before it.

    It has no tables: a view that has some keeps its own place in them.
    """
    return Graph(
        out.shop[i:],
        out.counts[i:],
        out.jobs[used[JOBS] :],
        out.machines[used[MACHINES] :],
        out.homes[used[MACHINES] :],
        out.factories[used[FACTORIES] :],
        out.edges[used[EDGES] :],
        out.ends[used[EDGES] :],
        out.pairs[used[PAIRS] :],
        (),
    )


@inlined
def count_rows(out: Graph, i: int, used: np.ndarray) -> None:
    for kind in range(DECISIONS):
        used[kind] += out.counts[i, kind]
