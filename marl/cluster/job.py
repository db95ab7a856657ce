"""A submitted job's command line. It passes through several shells, so its words hold nothing that one would read."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from types import MappingProxyType
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import jinja2

from marl.config.files import CONF

# A wheel carries launch/ beside conf/.
LAUNCH = CONF.parent / "launch"
# Fields that travel compressed, among the hierarchies. No hierarchy from a file has such a name.
_PACKED = ("plugins", "instances")


class Job(NamedTuple):
    folder: Path | PurePosixPath
    """Of the run, or of the sweep."""
    words: Sequence[str]
    """Those of `marl train`."""
    hierarchies: dict[str, Any]
    """A user's own, whose files the job may not see."""
    plugins: Mapping[str, str] = MappingProxyType({})
    """The source of each plug-in file, by its path, for a job that cannot see them."""
    instances: Sequence[dict[str, Any]] = ()
    """The same for the user's own instances, as bundles."""

    def arguments(self) -> list[str]:
        """For `marl`, percent-encoded."""
        packed = {name: _packed(value) for name in _PACKED if (value := getattr(self, name))}
        words = [str(self.folder), json.dumps(self.hierarchies | packed, separators=(",", ":")), *self.words]
        return ["job", *(quote(word, safe="=,/:@+", errors="surrogateescape") or "%20" for word in words)]

    @staticmethod
    def parse(arguments: Sequence[str]) -> "Job":
        folder, files, *words = (unquote(word, errors="surrogateescape") for word in arguments)
        hierarchies = json.loads(files)
        packed = {name: _unpacked(hierarchies.pop(name)) for name in _PACKED if name in hierarchies}
        return Job(Path(folder), words, hierarchies, **packed)


def _packed(value: Any) -> str:
    return base64.urlsafe_b64encode(zlib.compress(json.dumps(value, separators=(",", ":")).encode(), 9)).decode()


def _unpacked(code: str) -> Any:
    return json.loads(zlib.decompress(base64.urlsafe_b64decode(code)))


def rendered(template: str, **values: Any) -> str:
    options: dict[str, Any] = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "keep_trailing_newline": True}
    return jinja2.Template((LAUNCH / template).read_text(), **options).render(values)
