"""Seeded instances of our own shops, and of those that plug-ins add."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from envs.errors import InputError, shown
from envs.generators.draws import Data, Range
from envs.generators.dynamic import dynamic
from envs.generators.flexible import LONGEST_JOB, flexible
from envs.generators.flow import blocking, dual, dual_dynamic, largest
from envs.generators.job_shop import job_shop
from envs.model import limits
from envs.model.instance import Instance
from envs.model.validation import build
from envs.plugins.choice import spelt
from envs.plugins.component import PluginError
from envs.plugins.registry import find, register
from envs.sim.units import units

JOB_SHOPS: dict[str, Callable[..., Data]] = {"job_shop": job_shop, "flexible": flexible, "dynamic": dynamic}
SHOPS: dict[str, Callable[..., Data]] = {**JOB_SHOPS, "blocking": blocking, "dual": dual, "dual_dynamic": dual_dynamic}
# Streams of one seed never share an instance.
USERS, TRAINING, VALIDATION, EVALUATION, ADAPTATION, TEACHING = range(6)
# Every machine of a flow shop has a jobs-by-jobs table of setups, and a file holds only so many values.
_MOST_JOBS = {"job_shop": 2000, "flexible": 2000, "dynamic": 4000, "blocking": 250, "dual": 400, "dual_dynamic": 400}
_MOST_MACHINES = limits.MACHINES // 5
SIZES = ("jobs", "machines")
# A plug-in's largest instance is taken to be this much larger than the largest of so many.
_HEADROOM, _SAMPLES = 1.5, 50

for _name, _function in SHOPS.items():
    register("shop", _name)(_function)


class Generator:
    """Draws instances of one shop. A size is a number or `[low, high]`; None is the shop's own."""

    def __init__(
        self,
        shop: str,
        jobs: int | Sequence[int] | None = None,
        machines: int | Sequence[int] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.shop, given = spelt(shop)
        self.component, given = find("shop", self.shop), given | dict(options or {})
        sizes = {"jobs": (jobs, _MOST_JOBS.get(self.shop, limits.JOBS)), "machines": (machines, _MOST_MACHINES)}
        self.sizes: dict[str, Range] = {}
        for name, (value, most) in sizes.items():
            spelt_out = given.pop(name, None)
            if (value := spelt_out if value is None else value) is None:
                continue
            if name not in self.component.defaults:
                why = "takes factories and stages instead" if self.component.built_in else "has no such option"
                raise InputError(f"{name}: the {self.shop} shop {why}; leave {name} out")
            self.sizes[name] = _size(name, value, most)
        self.options = self.component.options(given)

    def __call__(self, rng: np.random.Generator, name: str = "") -> Instance:
        """A function whose size has a range as its default gets the range. Any other gets a number drawn from it."""
        defaults, component = self.component.defaults, self.component
        sizes = {
            key: ends if isinstance(defaults[key], tuple | list) else int(rng.integers(ends[0], ends[1] + 1))
            for key, ends in self.sizes.items()
        }
        data = component.bound(self.options | sizes)(rng)
        if isinstance(data, Instance):
            return data.model_copy(update={"name": name or self.shop})
        if not isinstance(data, dict):
            raise component.wrong(shown(data), "a dict with `machines` and `jobs`, as in a shop/1 file")
        if component.built_in:
            return build(Instance, {"format": "shop/1", **data, "name": name or self.shop})
        try:
            units(instance := build(Instance, {"format": "shop/1", **_without_numpy(data), "name": name or self.shop}))
        except InputError as error:
            raise PluginError(f"{component} returned an instance with a fault: {error}") from None
        return instance

    def largest(self) -> tuple[int, ...]:
        """The most jobs, machines, factories, operations and eligible pairs of operation and machine that it draws."""
        if not self.component.built_in:
            return self._sampled_size
        sizes = self.component.defaults | self.sizes
        jobs = sizes["jobs"][1]
        if self.shop not in JOB_SHOPS:
            machines, factories, route = largest(self.shop, self.options)
            return jobs, machines, factories, jobs * route, jobs * machines
        machines = sizes["machines"][1]
        route = 40 if self.shop == "dynamic" else max(machines, LONGEST_JOB)
        return jobs, machines, 0, jobs * route, jobs * route * machines

    @cached_property
    def _sampled_size(self) -> tuple[int, ...]:
        sampled = np.max([it.size for it in self.series(_SAMPLES, 0)], 0)
        return tuple(math.ceil(_HEADROOM * most) for most in sampled.tolist())

    def series(self, count: int, seed: int, stream: int = USERS) -> Iterator[Instance]:
        for i in range(count):
            yield self(random_stream(seed, stream, i), f"{self.shop}_{seed}_{i + 1:03}")


def random_stream(seed: int, *key: int) -> np.random.Generator:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {shown(seed)}; give a whole number of 0 or more")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def generate(
    shop: str, seed: int = 0, jobs: int | Sequence[int] | None = None, machines: int | Sequence[int] | None = None
) -> Instance:
    """Draw one instance: the first that `marl generate` writes for the same arguments.

    Args:
        shop: `job_shop`, `flexible`, `dynamic`, `blocking`, `dual`, `dual_dynamic`, or a plug-in as `NAME` or
            `NAME:KEY=VALUE`.
        seed: The same seed always gives the same instance.
        jobs: A number, or `[low, high]` to draw it from. By default the shop has its own range.
        machines: The same for machines, in the shops that take it.

    Returns:
        The instance.

    Raises:
        InputError: The shop is unknown, or a size is out of range.
    """
    return next(Generator(shop, jobs, machines).series(1, seed))


def _size(name: str, value: int | Sequence[int], most: int) -> Range:
    ends = list(value) if isinstance(value, Sequence) else [value, value]
    if len(ends) != 2 or any(type(end) is not int for end in ends) or not 1 <= ends[0] <= ends[1] <= most:
        raise InputError(f"{name} is {shown(value)}; give a number or [low,high], from 1 to {most}")
    return ends[0], ends[1]


def _without_numpy(data: Any) -> Any:
    if isinstance(data, dict):
        return {_without_numpy(key): _without_numpy(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_without_numpy(item) for item in data]
    return data.tolist() if isinstance(data, np.ndarray | np.generic) else data
