"""The time of a step, from the columns for its setup, its pieces and its whole."""

import math
import re

from envs.errors import shown
from envs.files.sheets.columns import LOT, TO_IGNORE, words
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import UNITS
from envs.files.sheets.table import Table
from envs.model.clock import SECONDS

# A total is rounded, and so are its parts.
_ROUNDING = 0.02
# What systems call the time that they have worked out for a step of an order, with all its pieces.
_OF_THE_ORDER = re.compile(
    "(expected|planned|estimated) duration|duration expected|expected time|operation (time|duration)|"
    "(expected )?(time|duration) (required|needed)|required (time|duration)"
)


def choose_duration(table: Table, orders: Table | None) -> None:
    """Beside a quantity, a time that says what it is for is better than one that does not."""
    if "duration" not in table.columns:
        return
    if "base" in table.columns and table.columns["duration"].per is None and "piece_time" not in table.columns:
        table.read_as("piece_time", "duration")
    elif "quantity" in table.columns or (orders and "quantity" in orders.columns):
        keys = ("duration", *table.rivals("duration"))
        table.read_as("duration", next((it for it in keys if table.columns[it].per == LOT), "duration"))
        column = table.columns["duration"]
        # A routing that serves many orders cannot hold the time of each.
        if column.per is None and not orders and table.columns.keys().isdisjoint(("piece_time", "rate")):
            is_whole = _OF_THE_ORDER.fullmatch(" ".join(it for it in words(column.title) if it not in {*UNITS, "in"}))
            table.columns["duration"] = column._replace(per=LOT if is_whole else None)


def step_time(row: Row, counted: Row) -> float:
    """`counted` is the row that has its quantity."""
    columns = row.table.columns
    setup = row.duration("setup") or 0.0
    if setup and (per := columns["setup"].per):
        setup *= _quantity(row, counted) / per
    if (whole := row.duration("duration")) is None:
        row.require(key := next(it for it in ("piece_time", "rate", "duration") if it in columns))
        return round(setup * (not columns[key].has_setup) + _of_pieces(row, counted), 9)
    return whole if _holds_setup(row, counted, whole, setup) else setup + whole


def _quantity(row: Row, counted: Row) -> float:
    if (quantity := counted.number("quantity")) is None:
        raise row.fault("has a time for each piece, but no quantity; fill in a column `quantity`")
    return quantity


def _of_pieces(row: Row, counted: Row) -> float:
    columns = row.table.columns
    if (each := row.duration("piece_time")) is not None:
        return each * _quantity(row, counted) / (row.number("base") or columns["piece_time"].per or 1.0)
    if not (rate := row.number("rate")):
        raise row.fault("has a rate of 0, so it would never end; correct it")
    unit = columns["rate"].unit or "hours"
    return _quantity(row, counted) / rate * SECONDS[unit] / row.table.timeline.seconds(f"it is in {unit}")


def _holds_setup(row: Row, counted: Row, whole: float, setup: float) -> bool:
    """The title may say so, or the other columns may add up to it. What stays in doubt is refused."""
    column, many = (
        row.table.columns["duration"],
        counted.cell("quantity") is not None and counted.measure("quantity") != 1,
    )
    title, parts = shown(column.title), _parts(row, counted, whole)
    errors = [(abs(whole - it - setup * held), held) for it in parts for held in (False, True)]
    error, held = min(errors, default=(math.inf, False))
    adds_up = error <= _ROUNDING * whole
    if many and column.per is None and row.table.columns.keys().isdisjoint(("piece_time", "rate")):
        raise row.fault(
            f"has a quantity, and {title} does not say whether it is for one piece or for all; "
            f"head it `time per piece` or `time per lot`, or say so, as in --column time_per_lot={title}"
        )
    is_total = {"total", "overall"} & set(column.words) and not {"run", "processing"} & set(column.words)
    if parts and not adds_up and (is_total or row.cell("piece_time") is not None):
        raise row.fault(f"{title} is not what the other times add up to; correct it, or {TO_IGNORE}")
    if column.has_setup is not None:
        return column.has_setup
    if adds_up or not is_total:
        return held and adds_up
    if setup and (many or whole < setup):
        raise row.fault(
            f"{title} may hold the setup or not; head it `total time incl. setup` or `total time excl. setup`"
        )
    return True


def _parts(row: Row, counted: Row, whole: float) -> list[float]:
    """What the other columns give as the time without its setup."""
    table, parts = row.table, []
    quantity = counted.measure("quantity")
    if quantity is not None and (row.cell("piece_time"), row.cell("rate")) != (None, None):
        parts.append(_of_pieces(row, counted))
    for key in table.rivals("duration"):
        if row.measure(key) is None or (other := row.duration(key)) is None:
            continue
        one, rival = (table.columns[it] for it in ("duration", key))
        alike = one.words == rival.words or all(it in UNITS for it in (*one.words, *rival.words))
        if alike and not math.isclose(other, whole, rel_tol=_ROUNDING):
            raise row.fault(f"{shown(one.title)} and {shown(rival.title)} give two times; put its time in one column")
        if rival.per != LOT or "total" not in rival.words:
            parts += [other] * (other != whole or one.per == LOT) + [other * it for it in [quantity] if it and it != 1]
    return parts
