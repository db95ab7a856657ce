"""The methods that know nothing of the future, side by side on a dynamic shop."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from envs.generators import EVALUATION, Generator
from marl.analysis.statistics import margin
from marl.bench.quality import YARDSTICK
from marl.solvers.measuring import solve_whole

METHODS = ("alone", "lookahead", "edd", "job1+machine5", "atc", "covert", "mod", "pt_winq_sl", "rolling_search")
HEADER = ["shop", "method", "tardiness", "over the first", "95% interval", "ms an operation"]


def side_by_side(shop: str, methods: Sequence[str], count: int, policy: str | None) -> Iterator[list[object]]:
    """Each through `solve` on one thread, so its time includes checking the schedule."""
    instances, first = list(Generator(shop, *YARDSTICK[shop]).series(count, 0, EVALUATION)), None
    for method in methods:
        learnt = method in ("alone", "lookahead")
        how: dict = (
            {"policy": policy or f"shipped:{shop}", "lookahead": method == "lookahead"}
            if learnt
            else {"method": method}
        )
        if learnt:
            from marl.policy.file import load_policy

            how["policy"] = load_policy(how["policy"])
        how |= {"objectives": ["tardiness"], "threads": 1}
        # The first call compiles.
        solve_whole(instances[0], **how)
        began = time.perf_counter()
        found = np.array([solve_whole(it, **how).schedules[0].objectives["tardiness"] for it in instances])
        each = 1000 * (time.perf_counter() - began) / sum(it.n_operations for it in instances)
        first = found if first is None else first
        gap = (found - first).mean()
        half = margin((found - first).tolist())
        yield [
            shop,
            method,
            f"{found.mean():.0f}",
            f"{gap:+.0f}",
            f"{gap - half:+.0f} to {gap + half:+.0f}",
            f"{each:.2f}",
        ]
