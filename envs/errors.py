"""The error for anything that the user can put right."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cure; `marl` prints it and exits 2."""


class InputWarning(UserWarning):
    """Input was read, but a part of it was not used."""


def shown(value: object) -> str:
    """A user's value for a message: quoted, escaped and short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for a word that is not among the known ones."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(word.casefold()[:200], folded, n=1)
    if nearest:
        return f"did you mean {shown(folded[nearest[0]])}?"
    if not names:
        return "none is declared, so declare it first"
    return "use one of " + ", ".join(map(shown, names[:12])) + (", ..." if len(names) > 12 else "")
