"""What a central critic and the objective agent read of the whole shop, where the other agents have local views."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from envs.observation.features import count
from envs.observation.kinds import View
from marl.policy.encoders.parts import Linear
from marl.policy.tensors import Nodes, summed


class StateEncoder(nn.Module):
    """Sets of jobs and of machines. It also sums the jobs, since what each will cost adds up."""

    def __init__(self, view: View, width: int) -> None:
        super().__init__()
        self.columns, (_, jobs, machines) = count(view.shop), view.kinds
        self.shop, self.out = Linear(self.columns, width), Linear(3 * width, width)
        self.machine, self.job = Linear(count(machines.features), width), Linear(count(jobs.features), width)
        self.context, self.again = Linear(width, width), Linear(width, width)

    def forward(self, shop: Tensor, state: Sequence[Nodes]) -> Tensor:
        """[graph, width]"""
        (jobs, machines), shop = state, self.shop(shop[:, : self.columns])
        floor = machines.mean((self.machine(machines.features) + shop.index_select(0, machines.graph)).relu_())
        each = (self.job(jobs.features) + (shop + self.context(floor)).index_select(0, jobs.graph)).relu_()
        total = summed(self.again(each).relu_(), jobs.graph, len(shop))
        return self.out(torch.cat([floor, total * jobs.share, total / 8], 1))
