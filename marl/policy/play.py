"""Playing whole episodes with a network."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from envs.agents.objective import Bound
from envs.api.batch import ShopBatch
from envs.model.objectives import OBJECTIVES
from envs.sim.records import Shop
from marl.policy.choosers import Chooser, greedy
from marl.policy.network import Network

_BATCH_BYTES = 256 * 2**20
_BATCH_ROWS = 256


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
) -> np.ndarray:
    """Make every decision that is due, in every row. A network that reads lookahead features needs no other.

    Returns [row, objective]: the sum of the rewards for the decisions that were made without lookahead.
    """
    paid = np.zeros((batch.size, len(OBJECTIVES)))
    with torch.inference_mode(), one_thread():
        if lookahead and not network.spec.encoder.reads_lookahead and batch.deciding.any():
            from marl.policy.lookahead import decide_ahead

            decide_ahead(network, batch, until)
        while (rows := batch.deciding).any():
            decision = network(batch.observe(), choose, compute_values=False)
            paid[rows] += batch.step(decision.pairs, decision.subgoal)
    return paid


def play(
    network: Network,
    episodes: Sequence[tuple[Shop, np.ndarray]],
    choose: Chooser = greedy,
    fewer_playouts: bool = False,
    lookahead: bool = False,
    bounds: Sequence[Bound] = (),
    until: float = math.inf,
) -> ShopBatch:
    """Each packed instance under its weights, side by side. Lookahead ends at `until`. Returns the finished batch."""
    batch = network.spec.batch(len(episodes))
    for b, (shop, weights) in enumerate(episodes):
        batch.load(b, shop, weights, bounds[b] if bounds else None)
    batch.stats["fewer_playouts"] = fewer_playouts
    decide(network, batch, choose, lookahead, until)
    return batch


def in_batches(
    network: Network, shops: Sequence[Shop], weights: np.ndarray, repeats: int = 1, **how: Any
) -> Iterator[tuple[np.ndarray, ShopBatch]]:
    """Each shop under each row of `weights`, as many at once as memory allows. Yields the rows' shops too."""
    largest = max(sum(array.nbytes for array in shop) for shop in shops)
    rows, count = int(np.clip(_BATCH_BYTES // largest, 1, _BATCH_ROWS)), len(shops) * (each := len(weights) * repeats)
    for first in range(0, count, rows):
        owners, own = np.divmod(np.arange(first, min(first + rows, count)), each)
        yield (
            owners,
            play(network, [(shops[i], weights[k % len(weights)]) for i, k in zip(owners, own, strict=True)], **how),
        )


def outcomes(network: Network, shops: Sequence[Shop], weights: np.ndarray, **how: Any) -> np.ndarray:
    """[shop, row of weights]: the last stats of each episode, whose `estimates` are then its objectives."""
    return np.concatenate([it.stats for _, it in in_batches(network, shops, weights, **how)]).reshape(len(shops), -1)
