"""pymoo's algorithms on random keys: two numbers for each operation, its priority and its machine."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.core.termination import NoTermination

from envs.sim.records import Shop
from marl.solvers.genomes import Genome

_ALGORITHMS = {"nsga2": partial(NSGA2, eliminate_duplicates=False), "mopso": MOPSO_CD}
Config.warnings["not_compiled"] = False


class RandomKeys(Problem):
    """The problem of placing some of a shop's operations. The others go last, on the machine that is then best.

    `score` gives a genome's five objectives, signed so that less is better, and those in `columns` are minimised.
    """

    def __init__(self, shop: Shop, ops: np.ndarray, score: Callable[[Genome], np.ndarray], columns: list[int]) -> None:
        super().__init__(n_var=2 * len(ops), n_obj=len(columns), xl=0.0, xu=1.0)
        self.score, self.columns = score, columns
        self.ops, self.size, self.machines = ops, len(shop.ops), shop.options["machine"]
        self.first = shop.ops["first_option"][ops]
        self.count = shop.ops["stop_option"][ops] - self.first

    def population(self, size: int, starts: Iterable[Genome], rng: np.random.Generator) -> np.ndarray:
        """The keys of the `starts`, filled up with random ones."""
        population = rng.random((size, self.n_var))
        for row, genome in zip(population, starts, strict=False):
            row[:] = self._encode(genome)
        return population

    def algorithm(self, name: str, population: np.ndarray, seed: int) -> Algorithm:
        """Each call of its `next` scores one generation, beginning with this population."""
        algorithm = _ALGORITHMS[name](pop_size=len(population), sampling=_Given(population))
        return algorithm.setup(self, termination=NoTermination(), seed=seed)

    def _evaluate(self, population: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = np.array([self.score(self._decode(keys))[self.columns] for keys in population])

    def _decode(self, keys: np.ndarray) -> Genome:
        genome, n = Genome(np.full(self.size, 2.0), np.full(self.size, -1, np.int32)), len(self.ops)
        genome.priorities[self.ops] = keys[:n]
        genome.machines[self.ops] = self.machines[
            self.first + np.minimum(keys[n:] * self.count, self.count - 1).astype(int)
        ]
        return genome

    def _encode(self, genome: Genome) -> np.ndarray:
        places = np.arange(self.count.sum()) - np.repeat(self.count.cumsum() - self.count, self.count)
        taken = self.machines[np.repeat(self.first, self.count) + places] == np.repeat(
            genome.machines[self.ops], self.count
        )
        return np.concatenate([genome.priorities[self.ops].clip(0, 1), (places[taken] + 0.5) / self.count])


class _Given(Sampling):
    """MOPSO takes a first population only in this form."""

    def __init__(self, population: np.ndarray) -> None:
        super().__init__()
        self.population = population

    def _do(self, *args: Any, **kwargs: Any) -> np.ndarray:
        return self.population
