"""NSGA-II and MOPSO on the open operations of the known jobs, for a number of generations."""

import numpy as np

from marl.solvers.genomes import Genome
from marl.solvers.random_keys import RandomKeys
from marl.solvers.rolling.horizon import KNOWN, Horizon


def by_evolution(horizon: Horizon, kind: str, size: int, generations: int) -> Genome:
    """The best plan that is met, under the weights. The first population holds the plan so far and the rules' plans."""
    least, best = np.inf, horizon.plan

    def score(genome: Genome) -> np.ndarray:
        nonlocal least, best
        values = horizon.values(genome)
        if (cost := float(horizon.cost(values))) < least:
            least, best = cost, horizon.played()
        return values

    keys = RandomKeys(horizon.shop(KNOWN), horizon.open, score, horizon.columns)
    population = keys.population(size, horizon.starts(), horizon.rng)
    algorithm = keys.algorithm(kind, population, int(horizon.rng.integers(2**31)))
    for _ in range(generations):
        algorithm.next()
    return best
