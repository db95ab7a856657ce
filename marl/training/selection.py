"""Keeping the best network on validation, or the last: one in all, or one for each weight that is trained in turn."""

from typing import Any

import torch

from marl.config.settings import Settings
from marl.policy.arrays import plain
from marl.policy.file import Metadata, Policy
from marl.policy.network import Network, unfilled


class Selection:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        # For each weight so far: the best score, that network's tensors, and the operations it had trained on.
        self.best: list[dict[str, Any]] = []

    def offer(self, stage: int, score: float, network: Network, operations: int) -> bool:
        """True if it is kept. A weight that got no time of its own takes its neighbour's network."""
        if self.settings.train.keep == "best" and stage < len(self.best) and score >= self.best[stage]["score"]:
            return False
        self.best += self.best[-1:] * (stage - len(self.best))
        self.best[stage:] = [{"score": score, "tensors": plain(dict(network.state_dict())), "operations": operations}]
        return True

    def policy(self) -> Policy:
        settings, weights = self.settings, self.settings.stage_weights
        kept = self.best + self.best[-1:] * (len(weights) - len(self.best))
        networks = unfilled(settings.network, len(kept))
        for network, best in zip(networks, kept, strict=True):
            network.load_state_dict({name: torch.tensor(array) for name, array in best["tensors"].items()}, assign=True)
        metadata = Metadata(
            network=settings.network,
            preferences=[tuple(settings.shop.weights(weight).tolist()) for weight in weights if weight is not None],
            method=settings.method.name,
            shop=settings.shop.name,
            objectives=settings.shop.objectives,
            operations=kept[-1]["operations"],
            lookahead=settings.method.lookahead and settings.hierarchy.can_look_ahead,
            temperature=settings.method.temperature,
        )
        return Policy(metadata, networks)
