"""DMRLIG's iterated greedy, which moves the reward weight towards the objective that the policy serves worse."""

from typing import Annotated

import numpy as np
from pydantic import Field

from envs.generators import ADAPTATION, random_stream
from envs.plugins.registry import register
from envs.sim.pack import pack
from marl.policy.play import play
from marl.runs.callbacks import Iteration
from marl.solvers.genomes import Decoder
from marl.solvers.greedy import Walk
from marl.solvers.request import Request

_PERIOD = 5
_FIRST_STEP = 0.1
_BOUNDS = (0.05, 0.95)


def next_weight(weight: float, first_gain: float, other_gain: float, turn: int) -> float:
    """The supplement's D.5: a bounded signal, and steps whose sum is finite."""
    signal = (first_gain - other_gain) / (abs(first_gain) + abs(other_gain) + 1e-12)
    return float(np.clip(weight + _FIRST_STEP / turn**1.1 * signal, *_BOUNDS))


@register("callback", "iterated_greedy", adapts_weight=True)
def iterated_greedy(now: Iteration, iterations: Annotated[int, Field(ge=1)] = 10) -> None:
    """At every fifth iteration, improve a schedule of the policy's, and shift weight to the objective that gained.

    Args:
        iterations: The number of times that the schedule is destroyed and built again.
    """
    turn, rest = divmod(now.number, _PERIOD)
    if rest or now.weight is None:
        return
    shop, rng = now.settings.shop, random_stream(now.settings.seed, ADAPTATION, turn)
    instance, weights = shop.generator()(rng), shop.weights(now.weight)
    request = Request(instance, list(shop.objectives), weights)
    decoder = Decoder(request)
    start = decoder.from_schedule(request.scored(play(now.network, [(pack(instance), weights)]).tasks(0, instance)))
    walk = Walk(decoder, weights, [(start, before := decoder(start))])
    for _ in range(iterations):
        walk.step(rng)
    first, *others = ((before - walk.best) / decoder.scales)[decoder.columns]
    if others:
        now.weight = next_weight(now.weight, first, float(np.mean(others)), turn)
