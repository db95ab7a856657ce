"""A user's own instances, in place of a generator."""

import json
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
    return str(source), json.dumps(options, sort_keys=True, default=str)


def own_instances(source: str | Path, **options: Any) -> list[Instance]:
    """Every instance of a file or a folder, each of which the simulator can play."""
    for name in options.keys() - set(READING_OPTIONS):
        raise InputError(f"unknown option of reading {shown(name)}; {suggest(name, READING_OPTIONS)}")
    if received := RECEIVED.get(source_key(source, options)):
        return received
    titles = json.dumps(options.pop("columns", None), default=dict)
    return [it for path in instance_files(source) for it in _read(path, _changed(path), titles, **options)]


class InstancePool:
    """Each episode draws any of them."""

    def __init__(self, instances: Sequence[Instance]) -> None:
        self.all = list(instances)

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.all[rng.integers(len(self.all))]

    def largest(self) -> tuple[int, ...]:
        return tuple(map(max, zip(*(instance.size for instance in self.all), strict=True)))


def content_of(instance: Instance) -> str:
    """The same for one instance under two names."""
    return instance.model_dump_json(exclude={"name"})


class OwnInstances(InstancePool):
    """Of each five, the last validates, and with `testing` the one before it is kept for comparisons.

    A `validation_set` or `test_set` takes the place of that part. Of fewer than five, all both train and validate.
    """

    def __init__(
        self,
        source: str | Path,
        testing: bool = False,
        validation_set: str | Path | None = None,
        test_set: str | Path | None = None,
        **options: Any,
    ) -> None:
        try:
            pool, held_out, test = (
                [] if it is None else own_instances(it, **options) for it in (source, validation_set, test_set)
            )
        except InputError as error:
            # A refusal names the option of `solve` that settles it, and training has a key in its place.
            message = _OPTION.sub(lambda it: f"shop.reading.{it[1] or 'kind'}=", str(error))
            raise InputError(message.replace(" --column ", " +shop.reading.columns.")) from None
        # The two sets may lie within the source's folder.
        named = set(map(content_of, [*held_out, *test]))
        if not (pool := [it for it in pool if not named or content_of(it) not in named]):
            raise InputError("shop.instances: all are in the validation or test set; give others to train on")
        super().__init__([*pool, *held_out, *test])
        fifths = range(_HELD_OUT_EVERY - 1, len(pool), _HELD_OUT_EVERY)
        validating, tested = [] if held_out else [*fifths], [i - 1 for i in fifths if testing and not test]
        self.held_out = held_out or [pool[i] for i in validating] or pool
        self.test = test or [pool[i] for i in tested]
        self.trained_on = [pool[i] for i in sorted({*range(len(pool))} - {*validating, *tested})]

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
def _read(path: Path, changed: tuple[int, ...], titles: str, **options: Any) -> list[Instance]:
    """`titles` is the option `columns` in JSON, since a mapping cannot be the key of a cache."""
    instances = load_instances(path, columns=json.loads(titles), **options)
    with blamed_on(path):
        for instance in instances:
            units(instance)
    return instances
