"""What learning costs with each encoder, and what more of it buys."""

import time
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from envs.errors import InputError
from envs.generators import EVALUATION, Generator
from marl.analysis.statistics import margin
from marl.bench.quality import YARDSTICK, greedy_values, require_generated
from marl.config.compose import compose
from marl.policy.file import load_policy

# Each with the method that trains it.
ENCODERS = {it: f"encoder={it}" for it in ("hgnn", "operations", "operations_large")}
PAPERS_ENCODERS = {"gin": "method=mocarl", "hgnn_operations": "method=hdg", "mlp": "method=hmappo"}


def learner_rates(shop: str | None, seconds: float, teaching: bool) -> Iterator[list[object]]:
    """On a shop, our encoders; on none, the papers' on their own shops. On each device, they learn in turn."""
    from marl.training.rates import Stopwatch

    chosen = {name: [it, f"shop={shop}"] for name, it in ENCODERS.items()}
    chosen = chosen if shop else {name: [it, "train.envs=4"] for name, it in PAPERS_ENCODERS.items()}
    for gpu in (None, *range(torch.cuda.device_count())):
        watches = [Stopwatch(compose(it), 0 if teaching else -1, gpu) for it in chosen.values()]
        ends = time.perf_counter() + seconds
        while time.perf_counter() < ends:
            for watch in watches:
                watch.lap()
        device = "one CPU core" if gpu is None else torch.cuda.get_device_name(gpu)
        for name, watch in zip(chosen, watches, strict=True):
            rates, names = watch.rates(), (watch.learner.settings.shop.name, "lessons" if teaching else "play", name)
            yield [*names, device, f"{rates.learner:,.0f}", f"{rates.worker:,.0f}", f"{rates.fed:.2f}"]


def steps_between(sources: Sequence[str], count: int) -> Iterator[list[object]]:
    """Each policy's mean first objective on the yardstick, and its paired change from the one before."""
    policies = [load_policy(source) for source in sources]
    require_generated(policies[0])
    shop, objective, before = policies[0].metadata.shop, policies[0].metadata.objectives[0], None
    if any(policy.metadata.shop != shop for policy in policies):
        raise InputError("these policies are of different shops; give those of one")
    instances = list(Generator(shop, *YARDSTICK[shop]).series(count, 0, EVALUATION))
    for source, policy in zip(sources, policies, strict=True):
        found = np.array(greedy_values(policy, instances, objective, lookahead=False))
        change = ["", ""]
        if before is not None:
            shares = (found - before) / before.mean()
            change = [f"{shares.mean():+.2%}", f"± {margin(shares.tolist()):.2%}"]
        yield [source, f"{found.mean():.1f}", *change]
        before = found
