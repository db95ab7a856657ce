"""Columns that are not read, but that would change the schedule. Each is refused with what to do in its place."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from envs.errors import InputError, shown
from envs.files.sheets.columns import LOT, TO_IGNORE
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import folded
from envs.files.sheets.table import Table


class Sign(NamedTuple):
    title: str
    """A pattern for words of the title."""
    meaning: str
    cure: str
    unless: str = ""
    """The key of a column that already says this."""
    harmless: Sequence[float] = (0,)
    words: bool = False
    """Whether cells of words count, and not only numbers, times and dates."""
    varied: bool = False
    """Whether it matters only if its rows differ."""


_OF_OTHER_THINGS = re.compile(r"\b(costs?|price|value|eur|usd|notes?|comments?|remarks?|descriptions?)\b")
_NOTHING = {"", "no", "false", "none", "n/a", "na"}
_MACHINE = "(machine|resource|work ?cent(er|re)|(work)?station)s?"
_TIME = "(time|duration|min|mins|minutes|h|hrs?|hours|s|sec|seconds|days)"
_AS_A_SHARE = "give the times as they are on that machine"
ROUTING = [
    Sign("released?|earliest|not before|material (date|available|ready)", "a release", "head it `release`", "release"),
    Sign("(actual|real) (start|begin)\\w*|started", "the start of work", "head it `actual start`", "started"),
    Sign("set ?up|changeover", "a setup", "head it `setup`", "setup"),
    Sign(
        "wait|waiting|queue|dry|drying|cooling|cure|curing",
        "a wait",
        "head it `least wait`, on the step before the wait",
        "least_wait",
    ),
    Sign(
        f"(move|transport|transfer|travel|transit) {_TIME}|transport|move",
        "a time between steps",
        "add it to `least wait`",
    ),
    Sign(f"tear ?down|(clean ?up|cleaning|(un)?load(ing)?) {_TIME}", "time on the machine", "add it to `setup`"),
    Sign(
        f"(alt|alternate|alternative|backup|eligible|other|second) {_MACHINE}|alternatives?",
        "another machine",
        "give each machine a row",
        words=True,
    ),
    Sign(f"(actual|real) {_MACHINE}", "the machine that really did it", "write that under `machine`", words=True),
    Sign(f"{_MACHINE} ?[2-9]", "another machine", "give each machine a row", words=True),
    Sign(
        "predecessors?|successors?|depends|dependenc(y|ies)|parent (job|order)",
        "an order of work",
        "number each job's steps as one chain",
        words=True,
    ),
    Sign("efficiency|oee", "a factor of the times", _AS_A_SHARE, harmless=(0, 1, 100)),
    Sign(
        "^(per|basis|cavities)$|(parts|pieces|pcs) per (cycle|shot|stroke|load)",
        "the pieces that a time is for",
        "head it `base quantity`",
        "base",
        (0, 1),
    ),
]
QUANTITY = Sign(
    "qty|quantity|pieces|pcs|demand|^count$|units|menge|anzahl", "a quantity", "head it `quantity`", "quantity", (0, 1)
)
MACHINES = [
    Sign(
        f"^(count|quantity|qty|units|capacity|copies|parallel)$|(no|number) of {_MACHINE}",
        "a number of machines",
        "list each, and give each its rows in the routing table",
        harmless=(0, 1),
    ),
    Sign("efficiency|oee|speed factor", "a factor of the times", _AS_A_SHARE, harmless=(0, 1, 100)),
    Sign(
        "(available|open|closed|down) (from|until|to)|shift (start|end)|hours per day",
        "working hours",
        "put them in a table `shifts`",
    ),
]
CALENDAR = [
    Sign("valid|effective", "the dates for which hours hold", "give one week's hours, and the exceptions as closures"),
    Sign("repeats?|every|recurr\\w+|frequency", "a repeat", "name its `days`, or give each date a row", words=True),
    Sign(
        "(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?",
        "a day of the week",
        "list them in one column `days`",
        words=True,
    ),
    Sign("calendar", "the name of a calendar", "give each machine its own rows", "machine", words=True, varied=True),
    Sign("breaks?|lunch|pause", "a break", "give it a row whose `state` is closed"),
]
DUE = Sign(
    "due|deadline|promised?|(needed|required|finish(ed)?|completed?|done|ship) (by|date)",
    "a due date",
    "head it `due`",
    "due",
)
ENERGY = Sign(
    "energy|k ?wh?|power|consumption",
    "the energy of a step, while only a machine's is modelled",
    "give each machine its `power` in a table `machines`",
)


def is_about_something(title: str) -> bool:
    """Whether a column of numbers says something of a job, and so is no machine's."""
    others = (
        r"\b(priority|prio|rank|customer|revenue|profit|penalty|margin|slack)\b|^(id|no|nr|index|row)$|"
        rf"\b(start|end)( ({_TIME}|date|day))?$"
    )
    return bool(_OF_OTHER_THINGS.search(title) or re.search(rf"{others}|\b({DUE.title}|{QUANTITY.title})\b", title))


def require_harmless(table: Table, signs: Sequence[Sign]) -> None:
    for sign in signs:
        if fault := objection(table, sign):
            raise fault


def routing_signs(table: Table) -> list[Sign]:
    """For the routing table and its orders. A time that is for all pieces needs no quantity."""
    whole = "duration" in table.columns and table.columns["duration"].per == LOT
    return [*ROUTING, *[QUANTITY] * (not whole)]


def objection(table: Table, sign: Sign) -> InputError | None:
    for key in table.unread if sign.unless not in table.columns else []:
        title = " ".join((column := table.columns[key]).words)
        if re.search(rf"\b({sign.title})\b", title) and not _OF_OTHER_THINGS.search(title):
            if sign.varied and len({row.raw(key) for row in table} - {None}) < 2:
                continue
            for row in (it for it in table if _counts(it, key, sign)):
                why = f"{shown(column.title)} seems to give {sign.meaning}, and would not be read"
                return row.fault(f"{why}; {sign.cure}, or to leave the column out, {TO_IGNORE}")
    return None


def _counts(row: Row, key: str, sign: Sign) -> bool:
    if (value := row.measure(key)) is not None:
        return value not in sign.harmless
    text = folded(str(row.raw(key) or "")).strip("-")
    if sign.words:
        return text not in (*_NOTHING, folded(row.name("machine") or ""))
    return bool(re.match(r"[0-9]+([-./: ]|$)|[a-z]{3,9} [0-9]{1,2},", text))
