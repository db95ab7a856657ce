"""NSGA-II on a whole instance, until a deadline."""

import time

import numpy as np

from envs.generators import random_stream
from envs.model.schedule import Schedule
from marl.solvers.genomes import STARTING_RULES, Decoder, Genome
from marl.solvers.random_keys import RandomKeys
from marl.solvers.request import Request

DEFAULT_SECONDS = 10.0
POPULATION = 100


def nsga2(request: Request, from_rules: bool = True) -> list[Schedule]:
    """Every non-dominated schedule that is met is kept."""
    decoder, deadline = Decoder(request), request.deadline(DEFAULT_SECONDS)

    def score(genome: Genome) -> np.ndarray:
        values = decoder(genome)  # This comes first, so that there is a schedule however short the time.
        if time.monotonic() > deadline:
            raise TimeoutError
        return values

    keys = RandomKeys(decoder.packed, np.arange(len(decoder.packed.ops)), score, decoder.columns)
    rules = STARTING_RULES if from_rules else ()
    starts = (decoder.from_rule(name) for i, name in enumerate(rules) if i == 0 or time.monotonic() < deadline)
    algorithm = keys.algorithm("nsga2", keys.population(POPULATION, starts, random_stream(request.seed)), request.seed)
    try:
        while True:
            algorithm.next()
    except (TimeoutError, KeyboardInterrupt):
        return decoder.schedules()
