"""Observations as graphs. Many graphs lie end to end in the same arrays, so there is no padding."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

# Columns of Graph.counts.
JOBS, MACHINES, FACTORIES, EDGES, PAIRS, DECISIONS, SUBGOAL = range(7)
# Columns of Graph.pairs. PAIR_FACTORY is 0 where the pair leaves the job's factory as it is, else the factory plus 1.
# The last two are there only for hierarchies with rules as actions: marks.py explains them.
PAIR_EDGE, PAIR_JOB, PAIR_FACTORY, PAIR_MACHINE, JOB_MARKS, MACHINE_MARKS = range(6)


def _rows(sizes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The rows of the chosen graphs, from the number that each graph has."""
    starts, wanted = (sizes.cumsum() - sizes)[chosen], sizes[chosen]
    return np.repeat(starts - (wanted.cumsum() - wanted), wanted) + np.arange(wanted.sum())


class Table(NamedTuple):
    """The nodes or the edges of one further kind, which the view names."""

    counts: np.ndarray  # [graph]
    features: np.ndarray  # [row, feature]
    ends: np.ndarray  # [row, 2]: the rows that an edge runs from and to. For nodes it has no columns

    def select(self, chosen: np.ndarray) -> "Table":
        rows = _rows(self.counts, chosen)
        return Table(self.counts[chosen], self.features.take(rows, axis=0), self.ends.take(rows, axis=0))


class Graph(NamedTuple):
    """Rows count from the start of their own graph. features.py names the columns of the float arrays.

    Agents act on jobs, machines and factories, so every view has those. It may add any other kinds of node and edge.
    """

    shop: np.ndarray  # [graph, feature]
    counts: np.ndarray  # [graph, 7]: rows of each kind, decisions made so far, the subgoal
    jobs: np.ndarray  # [job, feature]
    machines: np.ndarray  # [machine, feature]
    homes: np.ndarray  # [machine]: the row of its factory, or -1
    factories: np.ndarray  # [factory, feature]
    edges: np.ndarray  # [edge, feature]
    ends: np.ndarray  # [edge, 2]: the rows of its job and machine
    pairs: np.ndarray  # [pair, 4]: the legal edges, with their job, factory and machine as the instance counts them
    tables: tuple[Table, ...] = ()  # one for each of the view's further kinds

    def arrays(self) -> list[np.ndarray]:
        return [*self[:-1], *(array for table in self.tables for array in table)]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays())

    @staticmethod
    def from_arrays(arrays: Sequence[np.ndarray]) -> "Graph":
        starts = range(len(_CORE), len(arrays), len(Table._fields))
        tables = tuple(Table._make(arrays[start : start + len(Table._fields)]) for start in starts)
        return Graph._make([*arrays[: len(_CORE)], tables])

    def columns(self) -> dict[str, np.ndarray]:
        names = [*_CORE, *(f"table_{i}_{name}" for i in range(len(self.tables)) for name in Table._fields)]
        return dict(zip(names, self.arrays(), strict=True))

    @staticmethod
    def from_columns(columns: Mapping[str, np.ndarray]) -> "Graph":
        tables: list[Table] = []
        while (start := f"table_{len(tables)}_") + "counts" in columns:
            tables.append(Table._make(columns[start + name] for name in Table._fields))
        return Graph._make([*(columns[name] for name in _CORE), tuple(tables)])

    @staticmethod
    def join(graphs: Sequence["Graph"]) -> "Graph":
        return Graph.from_arrays([np.concatenate(parts) for parts in zip(*map(Graph.arrays, graphs), strict=True)])

    def rows(self, chosen: np.ndarray) -> list[np.ndarray]:
        """For each kind of row, JOBS to PAIRS: those of the graphs with these numbers."""
        return [_rows(self.counts[:, kind], chosen) for kind in range(DECISIONS)]

    def select(self, chosen: np.ndarray, rows: list[np.ndarray] | None = None) -> "Graph":
        """The graphs with these numbers. A caller that has their `rows` passes them on."""
        rows = rows or self.rows(chosen)
        picks = [chosen, chosen, *(rows[kind] for kind in ROW_KINDS)]
        core = [array.take(pick, axis=0) for array, pick in zip(self[:-1], picks, strict=True)]
        return Graph._make([*core, tuple(table.select(chosen) for table in self.tables)])

    def cut(self, graphs: int) -> "Graph":
        """Of arrays with room to spare, the part that the first graphs fill. Nothing is copied."""
        used = self.counts[:graphs].sum(0)
        lengths = (graphs, graphs, *(used[kind] for kind in ROW_KINDS))
        for table in self.tables:
            lengths += (graphs, *[table.counts[:graphs].sum()] * 2)
        return Graph.from_arrays([array[:length] for array, length in zip(self.arrays(), lengths, strict=True)])


_CORE = Graph._fields[:-1]
# The column of Graph.counts that gives the length of each array from `jobs` to `pairs`.
ROW_KINDS = (JOBS, MACHINES, MACHINES, FACTORIES, EDGES, EDGES, PAIRS)
