"""The optimisers of a learner: Adam, and Muon for an algorithm that asks for it."""

from typing import Any

import torch

from marl.policy.arrays import as_torch
from marl.policy.network import Network

# Muon is for the matrices between hidden layers. Those with a shorter side than this give scores or values.
_LEAST_SIDE = 16
_WEIGHT_DECAY = 0.03


class Optimizers:
    """Every parameter has a gradient in every step, so no step depends on which of them a minibatch used."""

    def __init__(self, network: Network, muon: bool, objective_lr_share: float = 1.0) -> None:
        self._names: dict[torch.Tensor, str] = {it: name for name, it in network.named_parameters() if it.requires_grad}
        self.parameters = list(self._names)
        sizes = [it.numel() for it in self.parameters]
        self.gradient = self.parameters[0].new_zeros(sum(sizes))
        for parameter, part in zip(self.parameters, self.gradient.split(sizes), strict=True):
            parameter.grad = part.view_as(parameter)
        slow = network.objective_parameters() if objective_lr_share < 1 else []
        rest = [it for it in self.parameters if it not in set(slow)]
        matrices = [it for it in rest if muon and it.dim() == 2 and min(it.shape) >= _LEAST_SIDE]
        others = [it for it in rest if it not in set(matrices)]
        groups, self._slow_share = [{"params": it} for it in (others, matrices, slow)], objective_lr_share
        self.adam = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-6, fused=True)
        if self.gradient.is_cpu:
            # In each step Adam would ask a GPU for its stream, which opens a context on it.
            vars(self.adam)["_accelerator_graph_capture_health_check"] = lambda: None
        self._all: dict[str, torch.optim.Optimizer] = {"adam": self.adam}
        if matrices:
            # Its steps are as large as Adam's, so that one rate serves both.
            self._all["muon"] = torch.optim.Muon(matrices, weight_decay=_WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw")

    def step(self, lr: float, by_muon: bool) -> None:
        """Along `gradient`."""
        others, matrices, slow = self.adam.param_groups
        others["lr"], matrices["lr"], slow["lr"] = lr, 0.0 if by_muon else lr, lr * self._slow_share
        if by_muon and matrices["params"]:
            self._all["muon"].param_groups[0]["lr"] = lr
            self._all["muon"].step()
        self.adam.step()

    def snapshot(self) -> dict[str, Any]:
        """Each one's state, by the name of the parameter."""
        return {
            kind: {self._names[parameter]: dict(state) for parameter, state in optimizer.state.items()}
            for kind, optimizer in self._all.items()
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for kind, optimizer in self._all.items():
            parameters = [it for group in optimizer.param_groups for it in group["params"]]
            number = {self._names[it]: i for i, it in enumerate(parameters)}
            state = {number[name]: as_torch(moments) for name, moments in saved[kind].items()}
            optimizer.load_state_dict({"state": state, "param_groups": optimizer.state_dict()["param_groups"]})
