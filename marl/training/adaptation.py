"""DMRLIG's iterated greedy, which moves the reward weight towards the objective that the policy serves worse."""

import numpy as np

from envs.generators import ADAPTATION, random_stream
from envs.sim.pack import pack
from marl.policy.network import Network
from marl.policy.play import play
from marl.solvers.genomes import Decoder
from marl.solvers.greedy import Walk
from marl.solvers.request import Request
from marl.training.settings import Settings

PERIOD = 5
_FIRST_STEP = 0.1
_BOUNDS = (0.05, 0.95)


def next_weight(weight: float, first_gain: float, other_gain: float, turn: int) -> float:
    """The supplement's D.5: a bounded signal, and steps whose sum is finite."""
    signal = (first_gain - other_gain) / (abs(first_gain) + abs(other_gain) + 1e-12)
    return float(np.clip(weight + _FIRST_STEP / turn**1.1 * signal, *_BOUNDS))


def adapt(settings: Settings, network: Network, weight: float, turn: int) -> float:
    """Improve the policy's schedule of a fresh instance, and see which objective gave way most."""
    rng = random_stream(settings.seed, ADAPTATION, turn)
    instance, weights = settings.shop.generator()(rng), settings.shop.weights(weight)
    request = Request(instance, list(settings.shop.objectives), weights)
    decoder = Decoder(request)
    start = decoder.from_schedule(request.scored(play(network, [(pack(instance), weights)]).tasks(0, instance)))
    walk = Walk(decoder, weights, [(start, before := decoder(start))])
    for _ in range(settings.method.ig_iterations):
        walk.step(rng)
    first, *others = ((before - walk.best) / decoder.scales)[decoder.columns]
    return next_weight(weight, first, float(np.mean(others)), turn) if others else weight
