"""The optimisers of a learner: Adam, and for imitation perhaps Muon."""

from typing import Any

import torch
from torch import nn

from marl.policy.arrays import as_torch

# Muon is for the matrices between hidden layers. Those with a shorter side than this give scores or values.
_LEAST_SIDE = 16
_WEIGHT_DECAY = 0.03


class Optimizers:
    def __init__(self, network: nn.Module, muon: bool) -> None:
        self.parameters = list(network.parameters())
        self._names: dict[torch.Tensor, str] = {parameter: name for name, parameter in network.named_parameters()}
        self.adam = torch.optim.Adam(self.parameters, betas=(0.9, 0.99), eps=1e-6, fused=True)
        self._all: dict[str, torch.optim.Optimizer] = {"adam": self.adam}
        self._matrices = [it for it in self.parameters if muon and it.dim() == 2 and min(it.shape) >= _LEAST_SIDE]
        if self._matrices:
            # Its steps are as large as Adam's, so that one rate serves both.
            options: dict[str, Any] = {"weight_decay": _WEIGHT_DECAY, "adjust_lr_fn": "match_rms_adamw"}
            self._all["muon"] = torch.optim.Muon(self._matrices, **options)

    def step(self, lr: float, imitating: bool) -> None:
        for optimizer in self._all.values():
            optimizer.param_groups[0]["lr"] = lr
        if imitating and self._matrices:
            self._all["muon"].step()
            # Adam passes over what has no gradient.
            self._all["muon"].zero_grad()
        self.adam.step()

    def snapshot(self) -> dict[str, Any]:
        """Each one's state, by the name of the parameter."""
        return {
            kind: {self._names[parameter]: dict(state) for parameter, state in optimizer.state.items()}
            for kind, optimizer in self._all.items()
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for kind, optimizer in self._all.items():
            number = {self._names[it]: i for i, it in enumerate(optimizer.param_groups[0]["params"])}
            state = {number[name]: as_torch(moments) for name, moments in saved[kind].items()}
            optimizer.load_state_dict({"state": state, "param_groups": optimizer.state_dict()["param_groups"]})
