"""Text in Hydra's overrides, whose grammar gives a meaning to brackets, commas and quotes."""

import re

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException


def key_of(word: str) -> str:
    return word.partition("=")[0].lstrip("+~")


def quoted(text: object) -> str:
    return QuotedString(str(text).replace("${", "\\${"), Quote.single).with_quotes()


def as_override(key: str, text: object) -> str:
    """Hydra takes the text as it is."""
    return f"{key}={quoted(text)}"


def readable(word: str) -> str:
    """A value that Hydra cannot parse is text: the shell has taken the user's quotes."""
    if not (found := re.fullmatch(r"(\+*[\w.]+)=(?![\[{])(.*)", word, re.S)):
        return word
    try:
        OverridesParser.create().parse_overrides([word])
    except HydraException:
        return as_override(found[1], found[2])
    return word
