"""The routing table: a row for each job, step and eligible machine."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any, get_args

from envs.errors import shown, suggest
from envs.files.sheets.columns import TO_IGNORE
from envs.files.sheets.grouping import Steps, grouped
from envs.files.sheets.orders import joined
from envs.files.sheets.progress import Progress, Step, start_of
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import folded
from envs.files.sheets.table import Table
from envs.files.sheets.times import step_time
from envs.model.parts import Link

_OR = re.compile(r" *(?:[/\\|,;\n]|\bor\b)[ \n]*", re.I)
_ALIKE = re.compile(r"([^\W\d]+\W?)[0-9]+\W+(\w+ )?\1[0-9]+")
_NO_MACHINE = {"n/a", "none", "null", "nan", "tbd", "any", "all", "-", "?", "*"}


def jobs(
    progress: Progress, orders: Table | None, listed: Collection[str], changing: Collection[str]
) -> tuple[list[dict[str, Any]], set[str]]:
    """Those with work left, and the machines of all.

    `listed` are the machines of the table of machines, and `changing` those that the table of setups names.
    """
    table = progress.table
    machines, found = _Machines(table, listed), []
    used: set[str] = set()
    for name, steps, order in joined(grouped(table), table, orders):
        job, its = _job(name, steps, order, machines)
        used.update(name for step in its for name in step.operation["times"])
        _add_family(job, its, changing)
        if operations := progress.apply(job, its, order):
            for k, operation in enumerate(operations, 1):
                # A step that is only its own count needs no name.
                operation["id"] = None if operation["id"] == str(k) else operation["id"]
            found.append(job | {"operations": operations})
    return found, used


class _Machines:
    """A cell may name several, of which any can do the step."""

    def __init__(self, table: Table, listed: Collection[str]) -> None:
        self.listed = listed
        named = list(filter(None, (row.name("machine") for row in table)))
        self.known = {folded(it): it for it in (*named, *listed)}
        self.mentions = Counter(folded(part) for name in named for part in _OR.split(name))
        self.found: dict[str, list[str]] = {}

    def of(self, row: Row) -> list[str]:
        row.require("machine")
        if (name := str(row.name("machine"))) not in self.found:
            self.found[name] = [name] if name in self.listed else self._split(row, name)
        if len(found := self.found[name]) > 1:
            lists = any(_OR.search(str(row.cell(it) or "")) for it in ("duration", "piece_time", "setup"))
            if lists or start_of(row) is not None:
                raise row.fault(f"{shown(name)} is several machines, so whose are its times? Give each machine a row")
        return found

    def _holds_two(self, name: str) -> bool:
        """Whether it begins with one machine's name and ends with another's, as `saw + drill` does."""
        text = folded(name)[:200]
        joints = list(re.finditer(r"\W+", text))
        ends = [it.start() for it in joints if text[: it.start()] in self.known]
        return any(it.start() >= ends[0] and text[it.end() :] in self.known for it in joints if ends)

    def _split(self, row: Row, name: str) -> list[str]:
        as_one = "if it is one machine's name, list it in a table `machines`, or rename it"
        if folded(name) in _NO_MACHINE:
            raise row.fault(f"{shown(name)} names no machine; give each machine that can do it a row, or {as_one}")
        choices = [folded(it) for it in _OR.split(name) if it]
        if len(choices) > 1 and all(it in self.known for it in choices):
            return [self.known[it] for it in choices]
        # A word and a number are one name, as in WC/01. If no other row has any of the parts, it makes no difference.
        is_one = re.fullmatch(r"[^\W\d]+/[0-9]+", name) or all(self.mentions[it] == 1 for it in choices)
        is_wrapped = not _OR.search(folded(name))
        if (len(choices) > 1 and not is_one and not is_wrapped) or _ALIKE.match(folded(name)) or self._holds_two(name):
            raise row.fault(
                f"{shown(name)} may be several machines. If any of them can do the step, give each a row; {as_one}"
            )
        if self.listed:
            raise row.fault(f"machine {shown(name)} is not in the table of machines; {suggest(name, self.listed)}")
        return [name]


def _job(name: str, steps: Steps, order: Row | None, machines: _Machines) -> tuple[dict[str, Any], list[Step]]:
    job: dict[str, Any] = {"id": name}
    rows = sorted((row for _, its in steps for row in its), key=lambda row: row.line)
    counted, quantities = rows[0], {}
    for row in (*rows, *filter(None, [order])):
        _agree(row, job, release=row.moment("release"), due=row.moment("due", end_of_day=True))
        _agree(row, job, weight=row.number("weight"))
    for row in rows:
        quantities[row.line] = counted = row if row.cell("quantity") is not None else counted
    if order and order.cell("quantity") is not None:
        for row in (it for it in rows if it.measure("quantity") not in (None, order.measure("quantity"))):
            raise row.fault(
                f"has another quantity than its order in row {order.line}; if it is the number of pieces that its time "
                f"is for, head it `base quantity`, and if not, {TO_IGNORE}"
            )
        quantities = dict.fromkeys(quantities, order)
    if order and (family := order.name("family")):
        job["family"] = family
    _require_of_whole_job(steps, rows[0])
    found = []
    for step, its in steps:
        operation: dict[str, Any] = {"id": step, "times": {}}
        for row in its:
            _agree(row, operation, least_wait=row.duration("least_wait"), then=_link(row))
            _agree(row, operation["times"], **dict.fromkeys(machines.of(row), step_time(row, quantities[row.line])))
        found.append(Step(operation, its, quantities[its[0].line]))
    return job, found


def _add_family(job: dict[str, Any], steps: list[Step], changing: Collection[str]) -> None:
    """A family matters only on machines with setups, so steps on the others may have their own."""
    named = [(name, row, step) for step in steps for row in step.rows if (name := row.name("family"))]
    if len({name for name, _, _ in named}) > 1:
        named = [it for it in named if "all" in changing or any(name in changing for name in it[2].operation["times"])]
    for name, row, _ in named:
        if job.setdefault("family", name) != name:
            raise row.fault(
                f"has the family {shown(name)}, but its job also has {shown(job['family'])}, and a family for each "
                "step is not modelled; give the job one, such as its product, and setups between those for each machine"
            )


def _require_of_whole_job(steps: Steps, top: Row) -> None:
    """A release and a due date are the job's, and the job ends with its last step."""
    first, last = steps[0][1], steps[-1][1]
    for key, rows, place in (("release", first, "first"), ("due", [top, *first, *last], "last")):
        if all(row.cell(key) is None for row in rows):
            for row in (it for _, its in steps for it in its if it.moment(key)):
                raise row.fault(
                    f"only this step has a {shown(row.table.columns[key].title)}, and a step cannot have its own. "
                    f"If it is the whole job's, move it to the {place} step; if not, make two jobs of it"
                )
    for row in last:
        if row.duration("least_wait"):
            raise row.fault(
                "has a wait after the job's last step, which would not count. If the job is done only after it, "
                "make it a step on a machine of its own, such as a rack for each job; if not, clear the cell"
            )


def _agree(row: Row, data: dict[str, Any], /, **values: Any) -> None:
    """A value may stand on one of its rows or on all."""
    for key, value in values.items():
        if value is not None and data.setdefault(key, value) != value:
            raise row.fault(
                f"{shown(key)} has {shown(value)} here, but {shown(data[key])} on an earlier row; make them agree"
            )


def _link(row: Row) -> str | None:
    if (word := row.name("then")) is None:
        return None
    if (link := re.sub(r"[- ]", "_", word.lower())) not in get_args(Link):
        raise row.fault(f"unknown link {shown(word)}; {suggest(link, get_args(Link))}")
    return link
