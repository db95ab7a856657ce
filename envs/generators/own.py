"""A user's own instances, in place of a generator."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from envs.errors import InputError, shown, suggest
from envs.files import READING_OPTIONS, instance_files, load_instances
from envs.files.sheets import further_files
from envs.files.text import blamed_on
from envs.model.instance import Instance
from envs.sim.units import units

_HELD_OUT_EVERY = 5
_OPTION = re.compile(r"(?<= )--(?:as|(unit|dates|start|encoding))\b ?")
# Instances that came from another machine, by `source_key`. They stand for whatever is at their path here.
RECEIVED: dict[tuple[object, ...], list[Instance]] = {}


def source_key(source: str | Path, options: Mapping[str, Any]) -> tuple[object, ...]:
    return str(source), *sorted(options.items())


def own_instances(source: str | Path, **options: Any) -> list[Instance]:
    """Every instance of a file or a folder, each of which the simulator can play."""
    for name in options.keys() - set(READING_OPTIONS):
        raise InputError(f"unknown option of reading {shown(name)}; {suggest(name, READING_OPTIONS)}")
    if received := RECEIVED.get(source_key(source, options)):
        return received
    return [it for path in instance_files(source) for it in _read(path, _changed(path), **options)]


class InstancePool:
    """Each episode draws any of them."""

    def __init__(self, instances: Sequence[Instance]) -> None:
        self.all = list(instances)

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.all[rng.integers(len(self.all))]

    def largest(self) -> tuple[int, ...]:
        return tuple(map(max, zip(*(instance.size for instance in self.all), strict=True)))


class OwnInstances(InstancePool):
    """Of each five, the last validates, and with `testing` the one before it is kept for comparisons.

    Of fewer than five, all both train and validate.
    """

    def __init__(self, source: str | Path, testing: bool = False, **options: Any) -> None:
        try:
            super().__init__(own_instances(source, **options))
        except InputError as error:
            # A refusal names the option of `solve` that settles it, and training has a key in its place.
            raise InputError(_OPTION.sub(lambda it: f"shop.reading.{it[1] or 'kind'}=", str(error))) from None
        self.held_out = self.all[_HELD_OUT_EVERY - 1 :: _HELD_OUT_EVERY] or self.all
        tested = range(_HELD_OUT_EVERY - 1, len(self.all) * testing, _HELD_OUT_EVERY)
        self.test = [self.all[i - 1] for i in tested]
        self.trained_on = [it for i, it in enumerate(self.all, 1) if i % _HELD_OUT_EVERY and i not in tested]

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.trained_on[rng.integers(len(self.trained_on))]

    def series(self, count: int, seed: int, stream: int) -> Iterator[Instance]:
        return iter(self.held_out[:count])

    @property
    def objectives(self) -> list[str]:
        if len(named := {tuple(instance.objectives) for instance in self.all}) > 1:
            raise InputError("shop.instances: the files name different objectives; choose with shop.objectives=[a,b]")
        return list(named.pop())


def _changed(path: Path) -> tuple[int, ...]:
    states = (it.stat() for it in (path, *further_files(path)))
    return tuple(part for it in states for part in (it.st_ino, it.st_size, it.st_mtime_ns))


@lru_cache(maxsize=4096)
def _read(path: Path, changed: tuple[int, ...], **options: Any) -> list[Instance]:
    instances = load_instances(path, **options)
    with blamed_on(path):
        for instance in instances:
            units(instance)
    return instances
