"""How fast training runs, and where its time goes."""

import time
from collections import Counter
from collections.abc import Sequence

from marl.training.compose import compose
from marl.training.session import algorithm

PARTS = ("time/simulator", "time/network", "time/learning")


def training_speed(overrides: Sequence[str], seconds: float) -> list[float]:
    """Operations a second, then each part's share of the time. The first iteration warms up and is not counted."""
    totals: Counter[str] = Counter()
    settings = compose(overrides)
    with algorithm(settings) as mappo:
        mappo.weight = settings.stage_weights[0]
        mappo.train()
        began = time.perf_counter()
        while (elapsed := time.perf_counter() - began) < seconds:
            totals.update(mappo.train()["figures"])
    return [totals[name] / elapsed for name in ("new_operations", *PARTS)]
