"""Members of a team talk before they act. They learn what to say, since gradients flow through the messages."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.utils import scatter

from envs.observation.graph import PAIR_JOB, PAIR_MACHINE, PAIRS, Graph
from marl.policy.encoders.parts import Linear, mlp, start_small
from marl.policy.tensors import Placing


class Topic(NamedTuple):
    """Pairs that hear each other."""

    groups: Tensor  # [pair]
    sizes: Tensor  # [group]


def topics(graph: Graph, owners: np.ndarray, place: Placing) -> tuple[Topic, ...]:
    """The pairs of one job, those of one machine, and all those of one decision. `owners` are the pairs' graphs."""
    found = []
    for ids in (graph.pairs[:, PAIR_JOB], graph.pairs[:, PAIR_MACHINE], 0 * owners):
        keys, groups, sizes = np.unique(owners * (ids.max() + 1) + ids, return_inverse=True, return_counts=True)
        counts = np.bincount(keys // (ids.max() + 1), minlength=len(graph.counts))
        found.append(Topic(place(groups, graph.counts[:, PAIRS], counts), place(sizes, counts)))
    return tuple(found)


class MessageRound(nn.Module):
    """Each pair makes a bid on each topic, and hears how far the highest is over its own, and the mean of all."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bid_width = max(width // 2, 2)
        self.say, self.hear = Linear(width, 3 * self.bid_width), mlp(width + 4 * self.bid_width, width, width)
        start_small(self.hear[-1])

    def forward(self, pairs: Tensor, topics: tuple[Topic, ...]) -> Tensor:
        heard = [pairs]
        for bids, (groups, sizes) in zip(self.say(pairs).split(self.bid_width, 1), topics, strict=True):
            heard.append(scatter(bids, groups, 0, len(sizes), "max").index_select(0, groups) - bids)
        heard.append((scatter(bids, groups, 0, len(sizes), "sum") / sizes[:, None]).index_select(0, groups))
        return pairs + self.hear(torch.cat(heard, 1))
