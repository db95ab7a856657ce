"""The names of jobs, steps and machines must come back from a table of results."""

import re

from envs.errors import InputError, shown
from envs.model import limits

# The apostrophe that keeps a spreadsheet from running a name as a formula.
_GUARD = re.compile(r"^'(?=\s*[-=+@]|[\t\n])")


def as_in_a_table(name: str) -> str:
    """Equal for names that a cell does not tell apart."""
    return name if name.isalnum() else _GUARD.sub("", re.sub("\r\n?", "\n", name).strip()).strip()


def require_writable(name: str, place: str) -> None:
    if len(name) > limits.NAME:
        raise InputError(f"{place}: has {len(name):,} characters, over the limit of {limits.NAME:,}; shorten it")
    if "\0" in name or not as_in_a_table(name):
        raise InputError(f"{place}: {shown(name)} is blank or holds a NUL, so no table can show it; rename it")
