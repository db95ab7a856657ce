"""Runs that are over in a moment, and what their folders hold."""

from tests.networks import NARROW, TINY

QUICK = [*TINY, *NARROW, "train.iterations=2"]


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
