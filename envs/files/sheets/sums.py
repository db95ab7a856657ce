"""Rows that add others up, and so are no work."""

import math
import re

from envs.errors import shown
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import folded
from envs.files.sheets.table import Table

_SUM = r"(grand |sub[- ]?)?(totals?|sums?|overall|average|summe|gesamt\w*|totale|totaal|итого|合计|合計|\u03c3|\u2211)"
_LABEL = re.compile(rf"\W*{_SUM}(?!\w).*|.* {_SUM}\W*", re.S)
_ALONE = re.compile(rf"\W*{_SUM}\W*")
_CURE = "delete the row if it is a sum, and if not, give it its job and a number in a column `step`"


def drop_sums(table: Table) -> None:
    sums = {row.line for row in table if _is_sum(row)}
    table.body = [it for it in table.body if it[0] not in sums]
    _require_no_bare_sum(table)


def _is_sum(row: Row) -> bool:
    if row.raw("machine") in (None, "-", "all", "All"):
        return any(is_label(it) for it in row.cells)
    labelled = [key for key in ("machine", "job", "step") if is_label(row.raw(key))]
    if not labelled:
        return False
    alone = [key for key in labelled if is_label(row.raw(key), alone=True)]
    if None not in (row.raw("job"), row.raw("step")) and "step" not in alone:
        return False
    if "machine" in alone or ("machine" in labelled and _has_only_a_machine(row)):
        return True
    if alone:
        raise row.fault(f"{shown(row.raw(alone[0]))} may be a sum of other rows, or work; {_CURE}")
    return False


def is_label(cell: object, alone: bool = False) -> bool:
    """Whether it has a word for a sum, or is only that."""
    return isinstance(cell, str) and (_ALONE if alone else _LABEL).fullmatch(folded(cell)) is not None


def _has_only_a_machine(row: Row) -> bool:
    return "job" in row.table.columns and row.raw("job") is None and row.raw("step") is None


def _require_no_bare_sum(table: Table) -> None:
    """A last row may be a sum under a word that we do not know."""
    if len(rows := list(table)) < 3:
        return
    *above, last = rows
    if _has_only_a_machine(last) and all(it.raw("machine") != last.raw("machine") for it in above):
        for key in ("duration", "piece_time"):
            if (time := last.measure(key)) and math.isclose(time, sum(it.measure(key) or 0.0 for it in above)):
                raise last.fault(
                    f"{shown(last.raw('machine'))} may be a machine, or the sum of the rows above; {_CURE}"
                )
