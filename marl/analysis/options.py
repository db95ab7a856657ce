"""What a user asks of a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

GENERATED = 20
"""The instances of a generator, unless their count is given."""


@dataclass
class Options:
    count: int | None = None
    jobs: int | list[int] | None = None
    baselines: Sequence[str] = ("best_rule",)
    seconds: float = 1.0
    samples: int | None = None
    seed: int = 0
    instances: str | Path | None = None
    factors: Mapping[str, Any] = field(default_factory=dict)
    """Of the generator."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """How to read `instances`: the options of `load_instance`."""
    control: Sequence[str] = ()
    """Each is `KEY=VALUE`."""
    objectives: Sequence[str] | None = None
    lookahead: bool = False
