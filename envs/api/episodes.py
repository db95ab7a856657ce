"""Where an environment's instances and weights come from."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from envs.errors import InputError
from envs.generators import Generator
from envs.generators.own import InstancePool, own_instances
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES, draw_weights, weight_vector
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
