"""Paths and names stay as they were typed. Hydra and YAML would read 2026_01, 1.10 and 4:00:00 as numbers."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf._utils import get_yaml_loader

from marl.config.keys import FOLDER_KEYS, TEXT_KEYS
from marl.config.words import as_override, key_of, quoted, readable

_LAST_NAMES = {key.rpartition(".")[2] for key in TEXT_KEYS}
_NUMBER_TAGS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")


def at_home(path: object) -> str:
    """A shell leaves the `~` in `key=~/path` as it is."""
    return os.path.expanduser(str(path))  # noqa: PTH111, since Path would raise for a file named ~x


def as_typed(word: str) -> str:
    """An override, with quotes around any text that Hydra would change or could not read."""
    spelt, equals, value = word.partition("=")
    # Quotes, escapes and interpolations are Hydra's own ways to say what is meant.
    if not equals or key_of(word) not in TEXT_KEYS or value.startswith(("'", '"')) or re.search(r"\$\{|\\", value):
        return readable(word)
    if key_of(word) in FOLDER_KEYS:
        return as_override(spelt, value)
    if (safe := readable(word)) != word or set(value) & set("'\"(){}"):
        return safe
    return f"{spelt}={re.sub(r'[^][, ]([^][,]*[^][, ])?', lambda it: _element(it[0]), value)}"


def _element(text: str) -> str:
    """Quotes would change the name of a trial's folder, so only what needs them gets them."""
    if readable(word := f"key={text}") != word:
        return quoted(text)
    value = OverridesParser.create().parse_override(word).value()
    return text if text == "null" or (str(value) == text and not isinstance(value, bool)) else quoted(text)


@contextmanager
def files_as_typed() -> Iterator[None]:
    """The same for the YAML files that Hydra reads."""

    class Loader(get_yaml_loader()):  # type: ignore[misc]
        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
            texts = [value for key, value in node.value if str(key.value).rpartition(".")[2] in _LAST_NAMES]
            for key, options in node.value:
                if str(key.value).endswith("sbatch") and isinstance(options, yaml.MappingNode):
                    texts += [value for _, value in options.value]
            for value in texts:
                if value.tag in _NUMBER_TAGS and not re.fullmatch(r"[1-9]\d*", value.value):
                    value.tag = "tag:yaml.org,2002:str"
            return super().construct_mapping(node, deep)

    with patch("omegaconf._utils.get_yaml_loader", lambda *_, **__: Loader):
        yield
