"""What the PettingZoo environments share: where their episodes come from, and how they show one and take an action."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from envs.api.batch import ShopBatch
from envs.errors import InputError, shown, suggest
from envs.generators import Generator
from envs.generators.own import InstancePool, own_instances
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES, draw_weights, weight_vector
from envs.model.schedule import Schedule
from envs.observation.kinds import Size
from envs.plugins.registry import is_known

Source = Generator | InstancePool | Instance


def source_of(shop: Any, jobs: Any, machines: Any) -> Source:
    if isinstance(shop, Source):
        return shop
    if isinstance(shop, str) and (
        is_known("shop", shop.partition(":")[0]) or (shop.isidentifier() and not Path(shop).exists())
    ):
        return Generator(shop, jobs, machines)
    instances = shop if isinstance(shop, list | tuple) else own_instances(shop)
    if not instances or not all(isinstance(it, Instance) for it in instances):
        raise InputError("shop: a list must hold instances; read each with marl.load_instance")
    return InstancePool(instances) if len(instances) > 1 else instances[0]


def next_episode(
    source: Source, weights: Sequence[float] | None, options: Mapping[str, Any], rng: np.random.Generator
) -> tuple[Instance, np.ndarray]:
    """The instance and five weights. The options of `reset` may give either."""
    instance = options.get("instance") or (source if isinstance(source, Instance) else source(rng))
    if "weights" in options:
        return instance, weight_vector(OBJECTIVES, options["weights"])
    names = instance.objectives
    return instance, draw_weights(names, rng) if weights is None else weight_vector(names, weights)


def require_choice(name: str, value: object, known: tuple[str, ...]) -> None:
    if value not in known:
        raise InputError(f"{name}: unknown choice {shown(value)}; {suggest(str(value), known)}")


def legal_action(action: Any, legal: Sequence[int], count: int, agent: str, illegal: str) -> tuple[int, bool]:
    """The action or the legal one that replaces it, and whether it was illegal."""
    number = np.asarray(action)
    if number.size != 1 or number.dtype.kind not in "iu" or not 0 <= (chosen := number.item()) < count:
        raise InputError(f"{agent}: {shown(action)} is no action; give a whole number below {count}")
    if chosen not in legal and illegal == "raise":
        raise InputError(f"{chosen} is illegal for the {agent} agent; choose from {list(legal)}")
    return (chosen, False) if chosen in legal else (legal[chosen % len(legal)], True)


class OneEpisode:
    """It comes before PettingZoo's class among an environment's bases."""

    observation_spaces: dict[str, Any]
    action_spaces: dict[str, Any]
    possible_agents: list[str]

    def __init__(self, source: Source, weights: Sequence[float] | None, render_mode: str | None) -> None:
        require_choice("render_mode", render_mode or "rgb_array", ("rgb_array",))
        self._source, self._weights, self.render_mode = source, weights, render_mode
        self._size = Size(*(source.size if isinstance(source, Instance) else source.largest()))
        self._batch: ShopBatch
        self.np_random = np.random.default_rng()
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def schedule(self) -> Schedule:
        """What is scheduled so far. Until the episode ends, its objectives are estimates."""
        return self._batch.schedule(0, self.instance)

    def render(self) -> Any:
        """With `render_mode="rgb_array"`, the Gantt chart so far, as [height, width, 3] bytes."""
        from envs.charts.gantt import gantt
        from envs.charts.output import pixels

        return pixels(gantt(self.instance, self.schedule())) if self.render_mode else None

    def close(self) -> None:
        """Nothing is held open."""

    def _fits(self, size: Size) -> bool:
        raise NotImplementedError

    def _begin_episode(self, seed: int | None, options: Mapping[str, Any] | None) -> None:
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
        instance, weights = next_episode(self._source, self._weights, options or {}, self.np_random)
        if not self._fits(Size(*instance.size)):
            raise InputError("the instance is larger than this environment's spaces; make an environment from it")
        self._batch.load(0, instance, weights)
        self.instance, self.weights, self.agents = instance, weights, list(self.possible_agents)
        self._falls = np.zeros(len(OBJECTIVES))

    def _require_running(self) -> None:
        if not self.agents:
            raise InputError("no episode is running; call reset()")

    def _flat_info(self, illegal: bool) -> dict[str, float]:
        info = {"operations": float(self._batch.simulator.state["committed"][0]), "illegal": float(illegal)}
        info |= {f"reward_{name}": fall for name, fall in zip(OBJECTIVES, self._falls.tolist(), strict=True)}
        return info | self._batch.objectives(0)
