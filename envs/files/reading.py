"""What a reader makes of a file."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Reading(NamedTuple):
    data: Any
    """That of a `shop/1` instance."""
    kind: str = ""
    """The kind of shop in words, where the file's form tells it."""
    doubts: Sequence[str] = ()
