"""The batched simulator as a Gymnasium vector environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from envs.api.batch import ShopBatch
from envs.api.episodes import next_episode, require_choice, source_of
from envs.api.views import usual_view
from envs.errors import InputError, shown
from envs.generators import Generator
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.observation.graph import EDGES, FACTORIES, JOBS, MACHINES, PAIR_EDGE, PAIRS, Graph
from envs.observation.kinds import Size, plain
from envs.plugins.choice import all_options
from envs.sim.pack import pack

Arrays = dict[str, np.ndarray]


def _named(graph: Graph, kinds: Sequence[str]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each array of rows, with the number of them in each graph."""
    counts = graph.counts.T
    found = {
        "jobs": (graph.jobs, counts[JOBS]),
        "machines": (graph.machines, counts[MACHINES]),
        "homes": (graph.homes, counts[MACHINES]),
        "factories": (graph.factories, counts[FACTORIES]),
        "edges": (graph.edges, counts[EDGES]),
        "ends": (graph.ends, counts[EDGES]),
        "pairs": (graph.pairs[:, PAIR_EDGE], counts[PAIRS]),
    }
    for name, table in zip(kinds, graph.tables, strict=True):
        found[name] = table.features, table.counts
        found |= {f"{name}_ends": (table.ends, table.counts)} if table.ends.shape[1] else {}
    return found


class VectorShopEnv(VectorEnv):
    """A Gymnasium vector environment, in which one agent picks a legal pair in each of `size` episodes at once.

    An observation is a dict of arrays that begin with [env], and whose rows are padded with zeros. `shop`, `jobs`,
    `machines`, `factories` and `edges` hold features. `ends` has each edge's job and machine, and `homes` each
    machine's factory or -1. `pairs` has the edge that each action takes, and `action_mask` is 1 where it is legal.
    `counts` has the rows in use: of jobs, machines, factories, edges and pairs, and then of the view's further kinds.

    An episode that ends is replaced within the same step. Infos have each objective's reward as `reward_NAME`, and
    under `final_info` the objectives of the episodes that ended. `instances` holds the present ones.

    Args:
        shop: A generator's name; or an instance, a list, a file or a folder.
        size: The number of episodes side by side.
        weights: One for each of the instance's objectives. Without them, each episode draws its own.
        jobs: A number or `[low, high]`, for a generator.
        machines: The same for machines.
        view: The graph, as in `ShopEnv`.
        reward: `estimate`, a paper's, or a plug-in.
        features: Plug-ins whose values are added to the graph's edges.
        reuse: The number of episodes on each instance, since drawing one takes longer than playing it.
        illegal: What an action outside the mask does: `replace` or `raise`, as in `env`.

    Raises:
        InputError: An argument is wrong.
    """

    def __init__(
        self,
        shop: str | Path | Instance = "flexible",
        size: int = 128,
        weights: Sequence[float] | None = None,
        jobs: int | Sequence[int] | None = None,
        machines: int | Sequence[int] | None = None,
        view: str | None = None,
        reward: str = "estimate",
        features: Sequence[str] = (),
        *,
        reuse: int = 4,
        illegal: str = "replace",
    ) -> None:
        require_choice("illegal", illegal, ("replace", "raise"))
        for name, value in (("size", size), ("reuse", reuse)):
            if type(value) is not int or value < 1:
                raise InputError(f"{name}: is {shown(value)}; give a whole number of 1 or more")
        self.num_envs, self.metadata = size, {"autoreset_mode": AutoresetMode.SAME_STEP}
        self._weights, self._reuse, self._illegal = weights, reuse, illegal
        self._source = source = source_of(shop, jobs, machines)
        view = view or usual_view(source.shop if isinstance(source, Generator) else None)
        self._batch = ShopBatch(size, view, None, reward, options := all_options("feature", features))
        drawn = self._batch.view.with_features(options)
        self._room = drawn.room(Size(*(source.size if isinstance(source, Instance) else source.largest())))
        self._kinds = [it.name if isinstance(it.name, str) else "_".join(it.name) for it in drawn.kinds]
        empty = Graph.from_arrays([plain(it) for it in drawn.buffers(1, self._room).arrays()])
        self._shapes = {name: rows.shape for name, (rows, _) in _named(empty, self._kinds).items()}
        boxes: dict[str, spaces.Space] = {
            name: spaces.Box(-(2**20), 2**20, it.shape[1:], it.dtype.type)
            for name, it in self._padded(empty.cut(1)).items()
        }
        self.single_observation_space = spaces.Dict(boxes | {"action_mask": spaces.MultiBinary(self._room.pairs)})
        self.single_action_space = spaces.Discrete(self._room.pairs)
        self.observation_space = batch_space(self.single_observation_space, size)
        self.action_space = batch_space(self.single_action_space, size)
        self.instances: list[Instance] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Arrays, dict[str, Any]]:
        """Begin new episodes in all rows. `options` may give an `instance` and five `weights`, until the next reset."""
        super().reset(seed=seed)
        self._options, self._begun = options or {}, 0
        self.instances = [self._begin(b) for b in range(self.num_envs)]
        return self._observation(), {}

    def step(self, actions: Any) -> tuple[Arrays, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take an action in each row. Returns the observation, rewards, terminations, truncations and infos."""
        if not self.instances:
            raise InputError("no episode is running; call reset()")
        actions, batch = np.asarray(actions), self._batch
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu" or actions.min() < 0:
            raise InputError(f"step takes a whole number of 0 or more for each of the {self.num_envs} episodes")
        if (illegal := actions >= self._legal).any() and self._illegal == "raise":
            row = illegal.argmax()
            raise InputError(f"{actions[row]} is illegal in episode {row}; choose below {self._legal[row]}")
        falls = batch.step(actions % self._legal)
        rewards, ended = (falls * batch.stats["weights"]).sum(1), ~batch.deciding
        infos: dict[str, Any] = {"illegal": illegal} | {f"reward_{it}": falls[:, k] for k, it in enumerate(OBJECTIVES)}
        if ended.any():
            values = (batch.stats["estimates"] * ended[:, None]).T
            infos |= {"final_info": dict(zip(OBJECTIVES, values, strict=True)), "_final_info": ended.copy()}
            for b in np.flatnonzero(ended).tolist():
                self.instances[b] = self._begin(b)
        return self._observation(), rewards, ended, np.zeros_like(ended), infos

    def _begin(self, b: int) -> Instance:
        again = {"instance": self._drawn[0]} if self._begun % self._reuse else {}
        instance, weights = next_episode(self._source, self._weights, again | self._options, self.np_random)
        if not self._begun or instance is not self._drawn[0]:
            if np.greater(self._batch.view.room(Size(*instance.size)), self._room).any():
                raise InputError("the instance is larger than this environment's spaces; make an environment from it")
            self._drawn: tuple[Instance, Any] = instance, pack(instance)
        self._batch.load(b, self._drawn[1], weights)
        self._begun += 1
        return instance

    def _observation(self) -> Arrays:
        graph = self._batch.observe()
        self._legal = graph.counts[:, PAIRS]
        return self._padded(graph) | {"action_mask": (np.arange(self._room.pairs) < self._legal[:, None]).view(np.int8)}

    def _padded(self, graph: Graph) -> Arrays:
        counts = np.column_stack([graph.counts[:, : PAIRS + 1], *(table.counts for table in graph.tables)])
        arrays = {"shop": graph.shop, "counts": counts}
        for name, (rows, used) in _named(graph, self._kinds).items():
            arrays[name] = np.zeros((len(used), *self._shapes[name]), rows.dtype)
            arrays[name][np.arange(self._shapes[name][0]) < used[:, None]] = rows
        return arrays
