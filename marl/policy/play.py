"""Playing whole episodes with a network."""

from collections.abc import Sequence

import numpy as np
import torch

from envs.batch import ShopBatch
from envs.sim.records import Shop
from marl.policy.network import Chooser, Network, greedy


def decide(network: Network, batch: ShopBatch, choose: Chooser = greedy) -> None:
    """Make every decision that is due, in every row."""
    with torch.inference_mode():
        while batch.deciding.any():
            decision = network(batch.observe(), choose)
            batch.step(decision.pairs, decision.focus)


def play(network: Network, episodes: Sequence[tuple[Shop, np.ndarray]], choose: Chooser = greedy) -> ShopBatch:
    """Each packed instance under its weights, side by side. Returns the finished batch."""
    batch = network.spec.batch(len(episodes))
    for b, (shop, weights) in enumerate(episodes):
        batch.load(b, shop, weights)
    decide(network, batch, choose)
    return batch
