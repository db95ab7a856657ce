"""What a reader makes of a file."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Reading(NamedTuple):
    data: Any
    """That of a `shop/1` instance."""
    kind: str = ""
    """The kind of shop in words, where the file's form tells it."""
    doubts: Sequence[str] = ()
    """What the file holds beside the shop, and was not read."""
    remarks: Sequence[str] = ()
    """For the line that says what was read."""
    unfit: Mapping[str, str] = {}
    """The objectives whose data the file gives in a form that is not read, each with its refusal."""
