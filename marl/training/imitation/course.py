"""One runner's lessons: new ones in each iteration, and earlier ones to revise."""

from typing import Any

import numpy as np

from envs.generators import TEACHING, random_stream
from envs.model.instance import Instance
from envs.model.objectives import MAKESPAN, OBJECTIVES, draw_weights
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.config.settings import Settings
from marl.training.imitation.labels import PLAN
from marl.training.imitation.lessons import Lessons
from marl.training.imitation.teacher import plan_all, planned, replay

_FLOW_SHOP = Instance.model_validate(
    {
        "format": "shop/1",
        "machines": [{"id": "M"}],
        "jobs": [{"id": name, "operations": [{"times": {"M": 1}}]} for name in "AB"],
    }
)


class Course:
    """It is saved as the teacher's schedules, from which the lessons are made again."""

    def __init__(self, settings: Settings, worker: int, saved: list[dict[str, Any]]) -> None:
        self.settings, self.worker, self.generator = settings, worker, settings.shop.generator()
        self.batch = settings.network.batch(settings.method.imitation.instances)
        self._warm_up()
        self.rounds: list[tuple[dict[str, Any], Lessons]] = []
        for it in saved:
            shops, plans = self._load(it["iteration"], it["weight"]), [plan.view(PLAN) for plan in it["plans"]]
            # Another release's generator may have drawn other instances.
            if [len(shop.ops) for shop in shops] == [len(plan) for plan in plans]:
                self.rounds.append((it, replay(self.batch, plans).telling()))

    def snapshot(self) -> list[dict[str, Any]]:
        return [saved for saved, _ in self.rounds]

    def teach(self, iteration: int, weight: float | None) -> Lessons:
        imitation, rng = self.settings.method.imitation, self._stream(iteration)
        plans = plan_all(self.batch, self._load(iteration, weight), imitation.moves, rng)
        new = replay(self.batch, plans).telling()
        revised = [self.rounds[i][1] for i in rng.permutation(len(self.rounds))[: imitation.revision]]
        as_bytes = [plan.view(np.uint8) for plan in plans]
        self.rounds.append(({"iteration": iteration, "weight": weight, "plans": as_bytes}, new))
        while sum(lessons.size + 1 for _, lessons in self.rounds) > imitation.memory:
            del self.rounds[0]
        return Lessons.join([new, *revised])

    def _stream(self, *key: int) -> np.random.Generator:
        return random_stream(self.settings.seed, TEACHING, self.worker, *key)

    def _load(self, iteration: int, weight: float | None) -> list[Shop]:
        shops, shop = [], self.settings.shop
        for b in range(self.batch.size):
            rng = self._stream(iteration, b)
            shops.append(pack(self.generator(rng)))
            self.batch.load(b, shops[b], draw_weights(shop.objectives, rng) if weight is None else shop.weights(weight))
        return shops

    def _warm_up(self) -> None:
        """Compile the kernels of tabu search, of annealing and of the labels."""
        shop, even = pack(_FLOW_SHOP), np.full(len(OBJECTIVES), 1 / len(OBJECTIVES))
        for weights in (np.eye(len(OBJECTIVES))[MAKESPAN], even):
            self.batch.load(0, shop, weights)
            replay(self.batch, [planned(shop, weights, even, 1, self._stream())])
