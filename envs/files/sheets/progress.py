"""What a routing table says of work that is done or running must agree with what is planned from it."""

import math
import re

from envs.errors import shown
from envs.files.sheets.columns import TO_IGNORE
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import folded
from envs.files.sheets.table import Table

_TITLES = {
    "remaining": r"remaining|(time|min|minutes|hours) left",
    "end": r"(actual|real) (end|finish|completion)|end actual|ended|(finished|completed) (at|on|date|time)",
    "done": r"done|completed|complete$|finished$|progress|produced|(qty|quantity) (finished|confirmed)",
    "status": r"status|state",
}
# The first that a cell holds counts. `open` says nothing of whether a step has begun.
_STATES = {
    "dropped": r"cancell?ed|deleted|void|scrapped|hold",
    "waiting": r"(not|to be)( yet)? (started|begun)",
    "open": r"(not|to be)( yet)? (done|completed?|finished)|incomplete",
    "running": r"running|started|wip|in (process|work)|progress|ongoing|partial\w*|pcnf",
    "done": r"done|completed?|finished|closed|cnf|teco",
}
_OPEN = re.compile(
    r"\W*|\d.*|n/?a|no?|.*\b(open|new|draft|created|crtd|planned|firm\w*|scheduled|released?|rel|approved|submitted|active|"
    r"ready|pending|waiting|queued?|to ?do|backlog|ok|normal|rush|urgent|late|overdue|on (time|track))\b.*"
)
_CURE = (
    "Delete the steps that are not to be planned, and give one that is running its `actual start` and the duration "
    f"that it really takes; or to leave the column out, {TO_IGNORE}"
)
# Clocks are read to the minute.
_SLACK_SECONDS = 60


def progress_columns(table: Table) -> dict[str, str]:
    """What each of them tells, by its key."""
    found = {}
    for key in table.unread:
        title = " ".join(table.columns[key].words)
        if kind := next((kind for kind, words in _TITLES.items() if re.search(rf"\b({words})\b", title)), None):
            found[key] = kind
    return found


def require_agreement(row: Row, columns: dict[str, str], time: float) -> None:
    timeline = row.table.timeline
    start = row.moment("fixed")
    for key, kind in columns.items():
        slack = _SLACK_SECONDS / timeline.seconds("") if timeline.start and timeline.unit else 1e-6
        left = time if start is None else min(time, max(start + time - timeline.now, 0.0))
        planned = "waiting" if start is None else "running" if left > slack else "done"
        if not _agrees(row, key, kind, planned, math.nan if start is None else start + time, left, slack):
            said = "nothing" if row.cell(key) is None else shown(row.name(key))
            taken = "not yet begun" if start is None else f"{planned}, by its start and its duration"
            raise row.fault(
                f"has {said} under {shown(row.table.columns[key].title)}, but would be planned as {taken}. {_CURE}"
            )


def _agrees(row: Row, key: str, kind: str, planned: str, end: float, left: float, slack: float) -> bool:
    if row.cell(key) is None:
        return kind != "end" or planned != "done"
    if kind == "end":
        return abs((row.moment(key) or 0.0) - end) <= slack
    amount = row.measure(key)
    if kind == "remaining":
        if {"qty", "quantity", "pcs", "pieces"} & set(row.table.columns[key].words):
            return planned != "waiting" or row.measure("quantity") in (None, amount)
        return amount is None or abs((row.duration(key) or 0.0) - left) <= slack
    text = re.sub("[-_]", " ", folded(str(row.cell(key))))
    if kind == "done" and (amount or re.fullmatch(r"y|yes|true|x|✓|[0-9]+[ ./][0-9].*", text)):
        return planned == "done" or (planned == "running" and amount is not None)
    if state := next((state for state, words in _STATES.items() if re.search(rf"\b({words})\b", text)), None):
        return state in ("open", planned)
    # A status that is not known may mean done, as `confirmed` does in some systems.
    return planned != "waiting" or "status" not in row.table.columns[key].words or bool(_OPEN.fullmatch(text))
