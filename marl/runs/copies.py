"""A run's copies of the user's instances. It trains on them, so that it resumes whatever becomes of the originals."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from envs.generators.own import OwnInstances
from marl.runs.folder import RunFolder

SOURCES = ("instances", "validation_set", "test_set")
"""The keys of `shop` that name files."""


def places_of_copies(folder: Path, shop: Mapping[str, Any]) -> dict[str, Path]:
    """By key. A split of the user's own has a subfolder for each part."""
    root, given = RunFolder(folder).instances, [key for key in SOURCES if shop.get(key) is not None]
    return {key: root / key if len(given) > 1 else root for key in given}


def on_copies(folder: Path, shop: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of `shop` that make it read the copies."""
    places = {key: str(path.resolve()) for key, path in places_of_copies(folder, shop).items()}
    return places | {"reading": {}} if places else {}


def copied_instances(folder: Path, shop: Mapping[str, Any]) -> OwnInstances:
    places = places_of_copies(folder, shop)
    sets = places.get("validation_set"), places.get("test_set")
    return OwnInstances(places["instances"], bool(shop.get("keep_test")), *sets)
