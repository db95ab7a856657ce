"""Checks that show most of a run's faults before a worker starts."""

import torch

from envs.errors import InputError
from envs.generators import VALIDATION
from envs.generators.own import OwnInstances
from envs.model.measurable import require_measurable
from marl.config.settings import Settings
from marl.policy.network import Network

_DECISIONS = 3
_DRAWS = 8


def require_objectives(settings: Settings) -> None:
    """A run would learn nothing of an objective whose data its shop lacks."""
    shop = settings.shop.generator()
    instances = shop.all if isinstance(shop, OwnInstances) else list(shop.series(_DRAWS, 0, VALIDATION))
    try:
        require_measurable(instances, settings.shop.objectives)
    except InputError as error:
        raise InputError(f"shop.objectives: {error}") from None


def try_out(settings: Settings) -> None:
    """A few decisions with its plug-ins."""
    if all(component.built_in for component in settings.components):
        return
    shop = settings.shop.generator()
    with torch.random.fork_rng([]), torch.no_grad():
        network, batch = Network(settings.network), settings.network.batch(1, settings.reward)
        batch.load(0, next(shop.series(1, 0, VALIDATION)), settings.shop.weights(0.5))
        for _ in range(_DECISIONS):
            if batch.deciding[0]:
                batch.step(network(batch.observe()).pairs)
