"""A header's titles, matched by their words to the usual names of columns."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from envs.files.sheets.cells import Cell
from envs.files.sheets.spelling import PIECES, UNITS, folded
from envs.model.clock import Unit

Names = Mapping[str, str]
"""Each column's key, and its names with a comma between them, from the best to the least."""
TO_IGNORE = "begin its name with `ignore`"
LOT = 0.0
"""What a time is `per`, where the title says that it is for all pieces."""
MINUTES_AND_SECONDS = re.compile(r"m(in)?s?:s", re.I)
_NUMBERING = {"no", "nr", "num", "number"}
_FILLERS = {
    "id",
    "name",
    "code",
    "dt",
    "ref",
    "reference",
    "in",
    "std",
    "standard",
    "estimated",
    "est",
    "planned",
    "expected",
    "required",
    "needed",
    "target",
    "nominal",
    "total",
    *_NUMBERING,
}
_MASSES = {"kg", "g", "t", "lb", "lbs"}
STEP_TIMES = ("duration", "piece_time", "setup")
_LOTS = {"lot", "batch", "order", "job", "all"}
# A time for one of these may be for each piece, or for all.
_OCCASIONS = {"cycle", "run", "step", "op", "operation", "setup"}
_COUNTS = {"dozen": "12", "hundred": "100", "thousand": "1000"}
_COUNT = rf"[1-9][0-9]{{0,2}}(?:[,. '][0-9]{{3}})+|[1-9][0-9]*|{'|'.join(_COUNTS)}"
_PER = re.compile(rf"(?:/|\bper\b|\bfor\b) *({_COUNT})? *([^\W\d]*)")
_SETUP_CLAUSE = re.compile(r"\b(?:(incl|including|with|inc)|excl|excluding|without|ex)\b\.? *set[- ]?up\b")


class Column(NamedTuple):
    place: int
    title: str
    unit: Unit | None = None
    per: float | None = None
    """The number of pieces that a time is for, or `LOT`."""
    has_setup: bool | None = None
    """Whether a time holds the setup, if the title says."""
    meaning: str = ""
    """What the user says that it is."""

    @property
    def words(self) -> list[str]:
        return words(f"{self.meaning} {self.title}")


def columns(header: list[Cell], names: Names, said: Mapping[str, str] = {}) -> dict[str, list[Column]]:
    """Each key's columns, the one with the best name first. Those with no known name are under the empty key.

    `said` has the meanings that the user gave, by folded titles.
    """
    found = []
    for place, title in enumerate(header):
        meaning = said.get(folded(title), "") if isinstance(title, str) else ""
        if isinstance(title, str) and not is_ignored(meaning or title):
            key, rank, column = _classified(place, title, names)
            if meaning and (told := _classified(place, meaning, names))[0]:
                own = column if told[0] == key else Column(place, title, column.unit)
                per = own.per if told[2].per is None or (told[2].per == 1 and own.per) else told[2].per
                has_setup = own.has_setup if told[2].has_setup is None else told[2].has_setup
                key, rank, column = (
                    told[0],
                    told[1],
                    Column(place, title, told[2].unit or own.unit, per, has_setup, meaning),
                )
            found.append((not column.meaning, rank, key, column))
    grouped: dict[str, list[Column]] = {}
    for unsaid, _, key, column in sorted(found):
        # Among steps and durations the best is chosen by their cells, unless the user has chosen.
        overruled = unsaid and key in ("step", "duration") and key in grouped and grouped[key][0].meaning
        grouped.setdefault("" if overruled else key, []).append(column)
    return grouped


def _classified(place: int, title: str, names: Names) -> tuple[str, tuple[int, ...], Column]:
    known, its, column = _known(tuple(names.items())), words(title), Column(place, title, unit_of(title))
    key, rank, tried = _looked_up(title, known)
    if "piece_time" in names:
        key, rank, column = _with_basis(key, rank, column, known)
    return "" if _MASSES & set(its) else key, (rank, "name" in its, tried, place), column


def is_ignored(name: str) -> bool:
    return name.lower().startswith("ignore")


def words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", _spaced(title).replace("#", " no "))


def _spaced(title: str) -> str:
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", title[:200]))


def unit_of(title: str) -> Unit | None:
    if MINUTES_AND_SECONDS.search(title):
        return "minutes"
    return next((UNITS[it] for it in reversed(words(title)) if it in UNITS), None)


@lru_cache
def _known(names: tuple[tuple[str, str], ...]) -> dict[str, tuple[str, int]]:
    return {it.replace(" ", ""): (key, rank) for key, its in names for rank, it in enumerate(its.split(","))}


def _looked_up(title: str, known: dict[str, tuple[str, int]]) -> tuple[str, int, int]:
    """Its key, the rank of its name, and how far it had to be cut down.

    It is tried as it stands; without fillers; also without units; and without what is in brackets. Then each of
    these in the singular, and in the other order.
    """
    plain = [it for it in words(title) if it not in _FILLERS]
    bare = [it for it in words(re.sub(r"[(\[].*", "", title)) if it not in _FILLERS]
    cut = words(title), plain, [it for it in plain if it not in UNITS], bare
    forms = ["".join(it) for it in cut]
    forms += [form.removesuffix("s") for form in forms] + ["".join(reversed(it)) for it in cut]
    return next(((*known[form], i) for i, form in enumerate(forms) if form in known), ("", 0, 0))


def _with_basis(key: str, rank: int, column: Column, known: dict[str, tuple[str, int]]) -> tuple[str, int, Column]:
    """A time's title may say what it is for, as in `run time (min/100 pcs)` or `total time incl. setup`."""
    text, its = _spaced(column.title), set(column.words)
    if clause := _SETUP_CLAUSE.search(text):
        text, column = text.replace(clause[0], ""), column._replace(has_setup=bool(clause[1]))
    per = _PER.search(text)
    if not per and re.search(r"\b(units?\W*$|units? of\b|uom\b)", text) and its & {"time", "duration", "run", "setup"}:
        return "unit", 0, column
    count, noun = per.groups() if per else (None, "")
    text = text.replace(per[0], " ") if per else text
    if noun in UNITS and not count and not unit_of(text) and its & {*PIECES, "rate", "output", "qty", "quantity"}:
        return "rate", 0, column._replace(unit=UNITS[noun])
    sized = its & {"time", "duration", "run", "hours", "minutes", "seconds"}
    rest = re.sub(r"\b(each|piece|pc|unit|cycle|lot|batch|whole|overall)\b", "", text) if sized else text
    timed, its_rank, _ = _looked_up(rest, known)
    if timed not in STEP_TIMES and key not in STEP_TIMES:
        return key, rank, column
    if timed in STEP_TIMES:
        key, rank = timed, its_rank
    if re.search("[0-9]", text) or (per and noun not in (*PIECES, *_LOTS, *_OCCASIONS) and (noun or not count)):
        # It is for an amount that we cannot count, such as a metre.
        return "", 0, column
    pieces: float | None
    if count or noun in PIECES:
        pieces = float(re.sub(r"\D", "", _COUNTS.get(count or "", count or "1")))
    elif noun in _LOTS or its & {"lot", "batch", "whole", "overall"}:
        pieces = LOT
    elif key == "piece_time" or its & {"each", "piece", "pc", "unit", "cycle"}:
        pieces = 1.0
    else:
        pieces = LOT if "total" in its or clause else None
    key = key if key == "setup" else "piece_time" if pieces else "duration"
    return key, rank, column._replace(per=pieces, unit=unit_of(text))
