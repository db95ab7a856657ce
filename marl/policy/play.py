"""Playing whole episodes with a network."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch

from envs.api.batch import ShopBatch
from envs.api.wishes import Bound
from envs.sim.records import Shop
from marl.policy.network import Chooser, Network, greedy

_BATCH_BYTES = 256 * 2**20
_BATCH_ROWS = 256


def rows_at_once(shops: Sequence[Shop]) -> int:
    """How many episodes of these to play side by side. Each row is as large as the largest."""
    return int(np.clip(_BATCH_BYTES // max(sum(array.nbytes for array in shop) for shop in shops), 1, _BATCH_ROWS))


@contextmanager
def one_thread() -> Iterator[None]:
    """For playing. Its tensors are so small that more threads gain nothing, and they stall when a core is busy."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def decide(
    network: Network, batch: ShopBatch, choose: Chooser = greedy, lookahead: bool = False, until: float = math.inf
) -> None:
    """Make every decision that is due, in every row. A network that reads lookahead features needs no other."""
    with torch.inference_mode(), one_thread():
        if lookahead and not network.spec.encoder.reads_lookahead and batch.deciding.any():
            from marl.policy.lookahead import decide_ahead

            decide_ahead(network, batch, until)
        while batch.deciding.any():
            decision = network(batch.observe(), choose, compute_values=False)
            batch.step(decision.pairs, decision.subgoal)


def play(
    network: Network,
    episodes: Sequence[tuple[Shop, np.ndarray]],
    choose: Chooser = greedy,
    hurried: bool = False,
    lookahead: bool = False,
    bounds: Sequence[Bound] = (),
    until: float = math.inf,
) -> ShopBatch:
    """Each packed instance under its weights, side by side. Lookahead ends at `until`. Returns the finished batch."""
    batch = network.spec.batch(len(episodes))
    for b, (shop, weights) in enumerate(episodes):
        batch.load(b, shop, weights, bounds[b] if bounds else None)
    batch.stats["hurried"] = hurried
    decide(network, batch, choose, lookahead, until)
    return batch
