"""Random numbers for kernels, from a state that each thread has for itself."""

import numpy as np

from envs.kernel import inlined


def seeded(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**63, size=1).astype(np.uint64)


@inlined
def uniform(seed: np.ndarray) -> float:
    """SplitMix64, in [0, 1)."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    x = (seed[0] ^ seed[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(x >> np.uint64(11)) * 2.0**-53


@inlined
def below(seed: np.ndarray, stop: int) -> int:
    return int(uniform(seed) * stop)
