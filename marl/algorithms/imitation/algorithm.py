"""Imitation of the search: fresh demonstrations in each iteration, and earlier ones to revise."""

from functools import cached_property
from typing import Any

import numpy as np
from torch import Tensor

from envs.api.batch import ShopBatch
from envs.generators import TEACHING, random_stream
from envs.model.instance import Instance
from envs.model.objectives import MAKESPAN, OBJECTIVES, draw_weights
from envs.plugins.registry import register
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.algorithms.base import Algorithm, Setup, Update, Worker
from marl.algorithms.imitation.demonstrations import Demonstrations, log_right
from marl.algorithms.imitation.labels import PLAN
from marl.algorithms.imitation.teacher import plan_all, planned, replay
from marl.algorithms.losses import by_agent
from marl.policy.tensors import Placing
from marl.policy.turns import Script

_FLOW_SHOP = Instance.model_validate(
    {
        "format": "shop/1",
        "machines": [{"id": "M"}],
        "jobs": [{"id": name, "operations": [{"times": {"M": 1}}]} for name in "AB"],
    }
)


@register("algorithm", "imitation")
class Imitation(Algorithm):
    """The agents imitate the search. It is the first phase of a run with `train.teacher`."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.settings, self.own = setup.settings, self.method.imitation
        self.lr, self.final_lr_share, self.muon = self.own.lr, self.own.final_lr_share, self.own.muon
        self.uses_critic, self.epochs = False, 1
        self.buffer: list[tuple[dict[str, Any], Demonstrations]] = []

    def warm_up(self) -> None:
        """Compile the kernels of tabu search, of annealing and of the labels."""
        shop, even = pack(_FLOW_SHOP), np.full(len(OBJECTIVES), 1 / len(OBJECTIVES))
        for weights in (np.eye(len(OBJECTIVES))[MAKESPAN], even):
            self._batch.load(0, shop, weights)
            replay(self._batch, [planned(shop, weights, even, 1, self._stream())])

    def collect(self, worker: Worker) -> Demonstrations:
        rng = self._stream(worker.iteration)
        plans = plan_all(self._batch, self._load(worker.iteration, worker.weight), self.own.moves, rng)
        new = replay(self._batch, plans).informative()
        revised = [self.buffer[i][1] for i in rng.permutation(len(self.buffer))[: self.own.revision]]
        worker.demonstrated = sum(map(len, plans)) * (1 + min(worker.iteration, self.own.revision))
        as_bytes = [plan.view(np.uint8) for plan in plans]
        self.buffer.append(({"iteration": worker.iteration, "weight": worker.weight, "plans": as_bytes}, new))
        while sum(demonstrations.size + 1 for _, demonstrations in self.buffer) > self.own.memory:
            del self.buffer[0]
        return Demonstrations.join([new, *revised])

    def prepare(self, samples: Demonstrations, place: Placing, update: Update) -> tuple[Any, Any]:
        return samples.as_tensors(self.network, place)

    def loss(self, decisions: Script, targets: list[Tensor]) -> Tensor:
        losses = -log_right(self.score(decisions), targets).mean(0)
        self.setup.records.add("imitation", self.settings.hierarchy.names, by_agent(losses, len(targets)))
        return losses.sum()

    def state(self) -> dict[str, Any]:
        """The teacher's schedules, from which the demonstrations are made again."""
        return {"buffer": [saved for saved, _ in self.buffer]}

    def load_state(self, state: dict[str, Any]) -> None:
        self.buffer = []
        for it in state.get("buffer", []):
            shops, plans = self._load(it["iteration"], it["weight"]), [plan.view(PLAN) for plan in it["plans"]]
            # Another release's generator may have drawn other instances.
            if [len(shop.ops) for shop in shops] == [len(plan) for plan in plans]:
                self.buffer.append((it, replay(self._batch, plans).informative()))

    @cached_property
    def _batch(self) -> ShopBatch:
        return self.network.spec.batch(self.own.instances)

    @cached_property
    def _generator(self) -> Any:
        return self.settings.shop.generator()

    def _stream(self, *key: int) -> np.random.Generator:
        return random_stream(self.settings.seed, TEACHING, self.setup.worker, *key)

    def _load(self, iteration: int, weight: float | None) -> list[Shop]:
        shops, shop = [], self.settings.shop
        for b in range(self._batch.size):
            rng = self._stream(iteration, b)
            shops.append(pack(self._generator(rng)))
            self._batch.load(
                b, shops[b], draw_weights(shop.objectives, rng) if weight is None else shop.weights(weight)
            )
        return shops
