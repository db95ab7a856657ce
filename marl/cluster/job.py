"""A submitted job's command line. It passes through several shells, so its words hold nothing that one would read."""

import json
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import jinja2

from marl.training.compose import CONF

# A wheel carries launch/ beside conf/.
LAUNCH = CONF.parent / "launch"


class Job(NamedTuple):
    folder: Path | PurePosixPath
    """Of the run, or of the sweep."""
    words: Sequence[str]
    """Those of `marl train`."""
    hierarchies: dict[str, Any]
    """A user's own, whose files the job may not see."""

    def arguments(self) -> list[str]:
        """For `marl`, percent-encoded."""
        words = [str(self.folder), json.dumps(self.hierarchies, separators=(",", ":")), *self.words]
        return ["job", *(quote(word, safe="=,/:@+", errors="surrogateescape") or "%20" for word in words)]

    @staticmethod
    def parse(arguments: Sequence[str]) -> "Job":
        folder, hierarchies, *words = (unquote(word, errors="surrogateescape") for word in arguments)
        return Job(Path(folder), words, json.loads(hierarchies))


def rendered(template: str, **values: Any) -> str:
    options: dict[str, Any] = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "keep_trailing_newline": True}
    return jinja2.Template((LAUNCH / template).read_text(), **options).render(values)
