"""Networks and settings small enough for tests."""

import torch

from marl.algorithms.base import Setup, build_algorithm
from marl.algorithms.records import Records
from marl.config.compose import compose
from marl.policy.file import Metadata, Policy
from marl.policy.network import Network

TINY = [
    "shop.jobs=4",
    "train.envs=4",
    "train.steps=8",
    "train.validations=1",
    "train.validation_instances=2",
    "method.minibatch=16",
    "cluster.threads=1",
    "tracking.mode=disabled",
]
NARROW = ["encoder.width=8", "encoder.head=8"]


def swayed(spec, seed):
    torch.manual_seed(seed)
    network = Network(spec)
    with torch.no_grad():
        for parameter in network.heads.parameters():
            parameter.add_(0.3 * torch.randn_like(parameter))
    return network


def untrained(*overrides, seed=0):
    network = swayed(spec := compose(overrides).network, seed)
    preferences = [(0.9, 0, 0.1, 0, 0)] if "method=mocarl" in overrides else []
    return Policy(Metadata(network=spec, preferences=preferences, objectives=["makespan", "energy"]), [network])


def same_weights(a, b):
    pairs = zip(a.networks, b.networks, strict=True)
    return all(torch.equal(x, y) for m, n in pairs for x, y in zip(m.parameters(), n.parameters(), strict=True))


def agents_of(hierarchy, *overrides):
    spec = compose([f"hierarchy={hierarchy}", *overrides]).network
    return spec.hierarchy.build(spec.view)


def algorithm_of(*overrides, phase=-1):
    """With a blank network, as one process would have it."""
    settings = compose(overrides)
    return build_algorithm(
        phase, Setup(settings, Network(settings.network), torch.float32, Records(torch.device("cpu")))
    )
