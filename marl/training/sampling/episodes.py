"""A worker's own numbered series of episodes: the instance and the weights of each."""

import math

import numpy as np

from envs.agents.objective import Bound
from envs.generators import TRAINING, random_stream
from envs.model.instance import Instance
from envs.model.objectives import columns, draw_weights
from envs.sim.pack import pack
from envs.sim.records import Shop
from marl.config.settings import Settings
from marl.solvers.rule_front import rule_points

# Whole episodes are played side by side until the longest ends. So that few rows stand empty, the instances of a few
# iterations are sorted by size, cut into parts of equal operations, and played in this order.
_PARTS = (1, 3, 0, 2)
# The parts of small instances have more of them, so the mean part fills only this share of the rows.
_FILL = 0.75
# A limit lies so far over the value of the best rule on its instance.
_OVER_THE_RULES = (-0.05, 0.3)


class Episodes:
    """Drawing an instance costs as much as playing it, so each serves a few. A group also shares its weights."""

    def __init__(self, settings: Settings, worker: int) -> None:
        self.settings, self.worker, self.generator = settings, worker, settings.shop.generator()
        self._drawn: dict[int, tuple[Instance, Shop]] = {}
        self._bound: tuple[int, Bound | None] = -1, None

    def instance(self, number: int) -> tuple[Instance, Shop]:
        key = self._key(number)
        if key not in self._drawn:
            if not self.settings.whole_episodes:
                self._drawn.clear()
            instance = self.generator(random_stream(self.settings.seed, TRAINING, self.worker, key))
            self._drawn[key] = instance, pack(instance)
        return self._drawn[key]

    def _key(self, number: int) -> int:
        train = self.settings.train
        if self.settings.group or not train.whole_episodes:
            return number // (self.settings.group or train.reuse)
        iteration, row = divmod(number, train.envs)
        return iteration // train.reuse * train.envs + row

    def bound(self, number: int) -> Bound | None:
        """For steering, every other group has a limit on its first objective."""
        names, key = self.settings.shop.objectives, self._key(number)
        if not self.settings.hierarchy.steering or len(names) == 1 or key % 2:
            return None
        if self._bound[0] != key:
            best = rule_points(self.instance(number)[0], names[:1]).min()
            share = random_stream(self.settings.seed, TRAINING, self.worker, key, 1).uniform(*_OVER_THE_RULES)
            self._bound = key, Bound(columns(names)[0], best + share * abs(best))
        return self._bound[1]

    def weights(self, number: int, first: float | None) -> np.ndarray:
        if self.bound(number):
            first = 0.5
        if first is not None:
            return self.settings.shop.weights(first)
        rng = random_stream(self.settings.seed, TRAINING, self.worker, number // (self.settings.group or 1), 0)
        return draw_weights(self.settings.shop.objectives, rng)

    def groups(self, iteration: int) -> list[range]:
        """The episodes of each of an iteration's groups. Without groups, all its episodes are one range."""
        if not (group := self.settings.group):
            first = iteration * self.settings.train.envs
            self._drawn = {key: it for key, it in self._drawn.items() if key >= self._key(first)}
            return [range(first, first + self.settings.train.envs)]
        turn = iteration % len(_PARTS)
        most = self.settings.train.envs // group
        count = math.ceil(_FILL * most)
        first, stop = (iteration - turn) * count, (iteration - turn + len(_PARTS)) * count
        self._drawn = {key: it for key, it in self._drawn.items() if key >= first}
        # A share of the next instances is drawn now, so that no iteration has to wait for them all.
        for key in range(stop + turn * count, stop + (turn + 1) * count):
            self.instance(key * group)
        sizes = np.array([len(self.instance(key * group)[1].ops) for key in range(first, stop)])
        keys, sizes = first + sizes.argsort(kind="stable"), np.sort(sizes)
        parts = (sizes.cumsum() - sizes / 2) * len(_PARTS) // sizes.sum()
        chosen = keys[parts == _PARTS[turn]][-most:] if (parts == _PARTS[turn]).any() else keys[-1:]
        return [range(key * group, (key + 1) * group) for key in sorted(chosen.tolist())]
