"""Teams whose members see only their own part of the shop. envs/observation/local.py says what each knows."""

from abc import abstractmethod

import numpy as np

from envs.agents.candidates import Candidates
from envs.agents.team import Team
from envs.observation.graph import EDGES, JOBS, MACHINES, PAIRS, Graph
from envs.observation.kinds import Size
from envs.plugins.registry import register

# The columns that end a member's row. They say whose it is and how large its graph is, and no network reads them.
BOOKKEEPING, _OWNER, _SIZES = 4, -4, slice(-3, None)


def owners(graph: Graph) -> np.ndarray:
    """[member]: the number of its machine, job or factory."""
    return graph.tables[0].features[:, _OWNER].astype(np.int64)


def own_graphs(graph: Graph) -> Graph:
    """A graph for each member, which any encoder of jobs and machines can read. Their pairs keep their order."""
    members = graph.tables[0]
    sizes, counts = members.features[:, _SIZES].astype(np.int32), graph.counts.repeat(members.counts, 0)
    starts = (
        sizes.cumsum(0)
        - sizes
        - (graph.counts.cumsum(0) - graph.counts)[:, [JOBS, MACHINES, PAIRS]].repeat(members.counts, 0)
    )
    counts[:, [JOBS, MACHINES, EDGES, PAIRS]] = sizes[:, [0, 1, 2, 2]]
    ends = graph.ends - starts[:, :2].repeat(sizes[:, 2], 0)
    return graph._replace(shop=members.features[:, :-BOOKKEEPING].copy(), counts=counts, ends=ends, tables=())


class LocalTeam(Team):
    @abstractmethod
    def member_names(self, size: Size) -> list[str]:
        """In an environment, by the owners' numbers."""

    def actions(self, candidates: Candidates) -> np.ndarray:
        pairs = candidates.graph.tables[0].features[:, -1].astype(np.int64)
        return np.arange(len(pairs)).repeat(pairs)

    def take(self, candidates: Candidates, actions: np.ndarray) -> None:
        """Every factory is open."""
        candidates.opened = np.full_like(candidates.opened, -1)


@register("agent", "machines_local")
class LocalMachines(LocalTeam):
    view = "local/machines"

    def member_names(self, size: Size) -> list[str]:
        return [f"machine_{m}" for m in range(size.machines)]


@register("agent", "jobs")
class Jobs(LocalTeam):
    view = "local/jobs"

    def member_names(self, size: Size) -> list[str]:
        return [f"job_{j}" for j in range(size.jobs)]


@register("agent", "factories")
class Factories(LocalTeam):
    view = "local/factories"

    def member_names(self, size: Size) -> list[str]:
        return ["shared", *(f"factory_{f}" for f in range(size.factories))]
