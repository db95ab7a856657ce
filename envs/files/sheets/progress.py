"""What a table says has happened. It is taken as fact, and what is done is not planned again."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from envs.errors import InputError, shown
from envs.files.sheets.columns import TO_IGNORE
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import FLAGS, folded
from envs.files.sheets.table import Table
from envs.model.history import facts
from envs.model.instance import Instance
from envs.model.tolerance import slack
from envs.model.validation import build

_TITLES = {
    "remaining": r"remaining|(time|min|minutes|hours) left",
    "ended": r"(actual|real) (end|finish|completion)|end actual|ended|(finished|completed) (at|on|date|time)",
    "done": r"(done|completed|progress|produced)(?! (by|notes?|comments?)\b)|complete$|finished$|"
    r"(qty|quantity) (finished|confirmed)",
    "status": r"status|state",
}
# `To be completed by` and `qty to be produced` tell of the plan.
_INTENDED = re.compile(r"\b(to be|must|should|plan(ned)?|scheduled|target|expected|estimated|required|due)\b")
# The first that a cell holds counts. `open` says nothing of whether a step has begun.
_STATES = {
    "unknown": r"scrapped|hold",
    "cancelled": r"cancel(l?ed)?|deleted|void",
    "waiting": r"(not|to be)( yet)? (started|begun)",
    "open": r"(not|to be)( yet)? (done|completed?|finished)|incomplete",
    "running": r"running|started|wip|in (process|work)|progress|ongoing|partial\w*|pcnf",
    "done": r"done|completed?|finished|closed|cnf|teco",
}
_OPEN = re.compile(
    r"\W*|0|\d+[ ./]\d+[ ./]\d.*|n/?a|no?|.*\b(open|new|draft|created|crtd|planned|firm\w*|scheduled|released?|rel|"
    r"approved|submitted|active|ready|pending|waiting|queued?|to ?do|backlog|ok|normal|rush|urgent|late|overdue|"
    r"on (time|track))\b.*"
)
# What may stand beside a word that takes a step from the plan. `Setup done` and `50% complete` do not.
_BESIDE = re.compile(r"[0-9]+|fully|technically|and|ok|late|early|on|time")
_OF_PIECES = {"qty", "quantity", "pcs", "pieces"}
# A status such as that of the material or of the invoice is not that of the work.
_OF_WORK = {"status", "state", "operation", "op", "step", "task", "job", "order", "work", "wo", "mo", "production"}
_OF_WORK |= {"manufacturing", "system", "current", "card", "routing", "process"}


class Step(NamedTuple):
    operation: dict[str, Any]
    rows: list[Row]
    counted: Row
    """The row that has its quantity."""


class _Told(NamedTuple):
    row: Row
    state: str | None = None
    start: float | None = None
    end: float | None = None
    remaining: float | None = None


def start_of(row: Row) -> float | None:
    return row.moment("started" if row.cell("started") is not None else "fixed")


def find_columns(table: Table) -> None:
    """Those that tell of progress under titles that are not among the usual names."""
    for key in [it for it in table.unread if it.startswith(":")]:
        title = " ".join((column := table.columns[key]).words)
        kind = next((kind for kind, words in _TITLES.items() if re.search(rf"\b({words})\b", title)), None)
        is_of_plan = kind in ("done", "ended") and _INTENDED.search(title)
        # The days that remain of an order are those until it is due.
        is_of_due = kind == "remaining" and column.unit and "machine" not in table.columns
        if kind and not (is_of_plan or is_of_due):
            table.add_as(kind, key)


def _order_state(row: Row) -> str | None:
    """By a row of a table of orders."""
    state = _one_state(row, _keys(row.table, "status"))
    shares = [it for key in _keys(row.table, "done") if (it := _share(row, key, row))]
    left = {row.measure(key) for key in _keys(row.table, "remaining")} - {None, row.measure("quantity")}
    if state in ("done", "cancelled"):
        return state
    if row.date("ended") or row.number("ended") or 1 in shares or 0 in left:
        return "done"
    return "running" if shares or left else state


class Progress:
    def __init__(self, table: Table) -> None:
        self.table, self.dropped = table, 0
        self.keys = {kind: _keys(table, kind) for kind in ("status", "done", "remaining")}
        self.is_told = any(self.keys.values()) or not table.columns.keys().isdisjoint(("fixed", "started", "ended"))
        whose = {"job", "order", *table.columns["job"].words}
        self.of_jobs = [it for it in self.keys["status"] if table.columns[it].words[0] in whose]
        self._running: dict[tuple[str, int], Row] = {}

    def apply(self, job: dict[str, Any], steps: list[Step], order: Row | None) -> list[dict[str, Any]]:
        """The job's operations that are to be planned, or that are known to have had their machine."""
        state = order and _order_state(order)
        if not self.is_told and state in (None, "open", "waiting"):
            return [it.operation for it in steps]
        told = self._of_job(steps, state, order)
        last = max((k for k, it in enumerate(told) if it.state == "done" or self._has_begun(it)), default=-1)
        kept = []
        for k, (step, it) in enumerate(zip(steps, told, strict=True)):
            if k < last and it.state in (None, *["open"] * (told[last].start is not None)):
                it = it._replace(state="done")
            if it.state == "cancelled" or (it.state == "done" and it.start is None):
                self._drop(job, step, it, is_last=k == last < len(steps) - 1)
                continue
            if it.start is None and k < last and told[last].start is not None:
                raise it.row.fault("has not begun, but a later step has; renumber the steps, or correct its status")
            if it.start is not None:
                machine = it.row.name("machine")
                remaining = 0.0 if it.state == "done" and it.end is None else it.remaining
                step.operation["fixed"] = {"machine": machine, "start": it.start, "end": it.end, "remaining": remaining}
            kept.append(step.operation)
            if it.state == "running" and it.end is None and it.remaining is None:
                self._running[job["id"], len(kept)] = it.row
        return kept

    def require_still_running(self, shop: dict[str, Any]) -> None:
        """A step that has overrun holds its machine for a time that only the user knows."""
        known = facts(build(Instance, shop)) if self._running else {}
        for key, row in self._running.items():
            if key in known and known[key].end < shop["now"]:
                raise row.fault(
                    "is still running, but by its start and its duration, or by the work after it, it would be done; "
                    "give the time that it still needs in a column `remaining`, or its `actual end`"
                )

    def _has_begun(self, told: _Told) -> bool:
        return told.start is not None and (told.start < self.table.timeline.now or told.state == "running")

    def _of_job(self, steps: list[Step], state: str | None, source: Row | None) -> list[_Told]:
        rows = [row for step in steps for row in step.rows]
        stated = {it: row for row in rows if (it := _one_state(row, self.of_jobs))}
        if state in (None, "open") and len(stated) == 1:
            state, source = stated.popitem()
        keys = [it for it in self.keys["status"] if len(stated) > 1 or it not in self.of_jobs]
        told = [self._of_step(step, keys) for step in steps]
        if source and state in ("done", "cancelled"):
            return [
                it._replace(state="done", remaining=None) if self._has_begun(it) else _Told(source, state, None, it.end)
                for it in told
            ]
        if source and state == "unknown":
            raise _unknown(source)
        if source and state == "running" and not any(it.state == "done" or self._has_begun(it) for it in told):
            raise source.fault(
                "is under way or partly done, but no step says so; give those that have begun their `actual start`, "
                f"or plan only what is left: give that as its quantity, and for a column of its progress, {TO_IGNORE}"
            )
        if any(it.state == "cancelled" for it in told) and (blank := [it for it in told if it.state is None]):
            raise blank[0].row.fault("has no status, while a step of its job is cancelled; say whether it is too")
        return told

    def _of_step(self, step: Step, keys: list[str]) -> _Told:
        """Of its rows, one for each machine, the one with a start tells."""
        rows = [it for it in step.rows if start_of(it) is not None]
        if len(rows) > 1:
            raise rows[1].fault(f"has a start, and so has row {rows[0].line} of the same step; keep one")
        found = [self._of_row(row, step, keys) for row in rows or step.rows]
        said = {it.state: it for it in reversed(found) if it.state}
        if "cancelled" in said and len(said) > 1:
            raise said["cancelled"].row.fault("is cancelled, but another row of its step is not; delete the row")
        return said.get("done") or next(iter(said.values()), found[0])

    def _of_row(self, row: Row, step: Step, keys: list[str]) -> _Told:
        now, start, state = self.table.timeline.now, start_of(row), _one_state(row, keys)
        time = step.operation["times"].get(row.name("machine"), max(step.operation["times"].values()))
        end, left = row.moment("ended", end_of_day=True), self._remaining(row, step.counted, time)
        shares = [it for key in self.keys["done"] if (it := _share(row, key, step.counted))]
        began = start is not None and (start < now or (start == now and row.cell("started") is not None))
        if self.table.timeline.stated is not None and (row.moment("ended") or 0.0) > now + slack(now):
            if not began or state == "waiting":
                raise row.fault("ends after now, but has not begun; give it its `actual start`, or clear its end")
            return _Told(row, "running", start, end)
        end = end and min(end, now)
        if state == "cancelled":
            return _Told(row, "done", start, end) if began else _Told(row, state)
        if state == "done" or end is not None or (left == 0 < time and (began or state is None)) or 1 in shares:
            if state == "waiting" or (state == "running" and end is not None) or (start is not None and not began):
                raise row.fault("is done by one column, and not by another; correct one of them")
            return _Told(row, "done", start, end)
        if start is None and state == "running" and left and self.table.timeline.stated is not None:
            return _Told(row, state, now, None, left)
        if began:
            if state == "waiting":
                raise row.fault("has not begun by its status, but has a start before now; correct one of them")
            if left is None and (known := [it for it in shares if not math.isnan(it)]):
                left = time * (1 - max(known))
            running = state == "running" or shares or left or "ended" in self.table.columns
            return _Told(row, "running" if running else None, start, None, left)
        if state == "unknown":
            raise _unknown(row)
        if state == "running" or shares or (left is not None and abs(left - time) > 0.02 * time):
            raise row.fault(
                "is under way or partly done, but since when? Give it its `actual start`; if it is not on its "
                f"machine, give it the duration that is left and the status open; or to leave a column out, {TO_IGNORE}"
            )
        return _Told(row, state, start)

    def _remaining(self, row: Row, counted: Row, time: float) -> float | None:
        for key in (it for it in self.keys["remaining"] if row.measure(it) is not None):
            if _OF_PIECES.isdisjoint(self.table.columns[key].words):
                return row.duration(key)
            left, quantity = row.measure(key) or 0.0, counted.measure("quantity")
            if quantity or not left:
                return time * left / (quantity or 1.0)
        return None

    def _drop(self, job: dict[str, Any], step: Step, told: _Told, is_last: bool) -> None:
        timeline, self.dropped = self.table.timeline, self.dropped + 1
        if told.state == "done" and timeline.stated is None and (timeline.start or told.end is not None):
            raise told.row.fault("is done, but what time is it now? Say so, as in --start 2026-03-05T12:00")
        if is_last and (wait := step.operation.get("least_wait")):
            if told.end is None:
                raise told.row.fault("is done, but has its wait passed? Give its `actual end`, or clear the wait")
            job["release"] = max(job.get("release", 0.0), told.end + wait)


def _share(row: Row, key: str, counted: Row) -> float:
    """How much of it is done, by a tick, a date, a word, a percentage or a number of pieces. NaN is some."""
    text, column = folded(str(row.cell(key) or "")), row.table.columns[key]
    if (amount := row.measure(key)) is None:
        if FLAGS.get(text) or text in ("✓", "✔") or row.has_date(key):
            return 1.0
        state = _state(text) or ("open" if text in FLAGS or _OPEN.fullmatch(text) else None)
        return 1.0 if state == "done" else 0.0 if state in ("open", "waiting") else math.nan
    largest = row.table.largest(key)
    if "%" in text + column.title + column.meaning or {"percent", "pct", "progress"} & set(column.words):
        return min(1.0, amount / (100 if "%" in text or largest > 1 else 1))
    whole = counted.measure("quantity") or float(largest == 1)
    return min(1.0, amount / whole) if whole else amount and math.nan


def _keys(table: Table, kind: str) -> list[str]:
    keys = [it for it in (kind, *table.rivals(kind)) if it in table.columns]
    for key in keys:
        table.use(key)
    return keys


def _state(text: str) -> str | None:
    text = re.sub("[-_]", " ", text)
    state = next((state for state, words in _STATES.items() if re.search(rf"\b({words})\b", text)), None)
    # SAP lists all of an operation's codes.
    if state in ("done", "cancelled") and not re.search(r"\b(cnf|teco)\b", text):
        others = re.findall(r"\w+|%", re.sub(rf"\b({_STATES[state]})\b|\b100 ?%", "", text))
        return state if all(it in _OF_WORK or _BESIDE.fullmatch(it) for it in others) else "unknown"
    return state


def _one_state(row: Row, keys: Sequence[str]) -> str | None:
    """A status that is not known may mean done, as `confirmed` does in some systems. So may two that differ."""
    states = set()
    for key in (it for it in keys if row.cell(it) is not None):
        text, title = folded(str(row.cell(key))), row.table.columns[key].words
        is_of_work = row.table.columns[key].meaning or _OF_WORK.issuperset(title)
        is_address = "status" not in title and (not is_of_work or re.fullmatch("[a-z]{2}", text))
        state = _state(text) or ("open" if _OPEN.fullmatch(re.sub("[-_]", " ", text)) or is_address else "unknown")
        states.add(state if is_of_work or state in ("open", "waiting") else "unknown")
    states = states - {"open"} or states
    return "unknown" if len(states) > 1 else next(iter(states), None)


def _unknown(row: Row) -> InputError:
    keys = [it for it in _keys(row.table, "status") if row.cell(it) is not None]
    said = " and ".join(f"{shown(row.name(it))} under {shown(row.table.columns[it].title)}" for it in keys)
    return row.fault(
        f"has {said}, which does not say whether it is to be planned; write open, done or cancelled, "
        f"or to leave the column out, {TO_IGNORE}"
    )
