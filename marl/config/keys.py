"""The config's dotted keys."""

import typing
from typing import Any

from marl.config.settings import Settings


def flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in data.items():
        found |= flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return found


def _types(model: Any, prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, field in getattr(model, "model_fields", {}).items():
        found |= {prefix + name: field.annotation} | _types(field.annotation, f"{prefix}{name}.")
    return found


def _holds_text(annotation: Any) -> bool:
    return annotation is str or (
        typing.get_origin(annotation) is not dict and any(map(_holds_text, typing.get_args(annotation)))
    )


KEYS = _types(Settings)
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
TEXT_KEYS = frozenset([*FOLDER_KEYS, *(key for key, annotation in KEYS.items() if _holds_text(annotation))])
