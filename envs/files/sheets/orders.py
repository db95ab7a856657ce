"""A table of orders, which gives each job its routing, quantity and dates."""

from collections import Counter, defaultdict
from typing import NamedTuple

from envs.errors import InputError, shown, suggest
from envs.files.sheets import names
from envs.files.sheets.cells import Sheet
from envs.files.sheets.columns import Column, words
from envs.files.sheets.grouping import Steps
from envs.files.sheets.row import Row
from envs.files.sheets.shared import Timeline
from envs.files.sheets.spelling import folded
from envs.files.sheets.sums import is_label
from envs.files.sheets.table import Table
from envs.model import limits

_OF_ORDERS = {"job", "order", "wo", "mo", "lot", "batch"}


class Ordered(NamedTuple):
    name: str
    steps: Steps
    order: Row | None = None


def find(sheet: Sheet, shared: Timeline, is_named: bool) -> Table | None:
    """Unless its name says what it is, a column must name orders: a list of parts may be of stock."""
    if Table.find(sheet, names.ROUTING, [["job"], ["machine"]], shared):
        return None
    table = Table.find(sheet, names.ORDERS, names.ORDERS_NEEDS, shared)
    if is_named and not table:
        table = next((it for it in Table.each(sheet, names.ORDERS, [["job"]], shared) if len(it.columns) > 1), None)
    return table if table and (is_named or any(_names_orders(table.columns[it]) for it in _naming(table))) else None


def joined(routings: dict[str, Steps], main: Table, orders: Table | None) -> list[Ordered]:
    """A job for each order. A part that nobody ordered is not made."""
    if orders is None or not routings:
        return [Ordered(*it) for it in routings.items()]
    links, by_key = _links(main, orders), defaultdict(list)
    for name, steps in routings.items():
        rows = [row for _, its in steps for row in its]
        by_key[tuple(_first(rows, it) or folded(name) for it in links)].append(name)
    rows = [row for row in orders if not any(is_label(row.raw(it), alone=True) for it in _naming(orders))]
    if not rows:
        raise InputError(f"{orders.where}there are no orders under the header; add one for each job")
    keys = [tuple(folded(row.name(it) or "") for it in links.values()) for row in rows]
    for row, key in ((row, key) for row, key in zip(rows, keys, strict=True) if key not in by_key):
        if not any(key):
            raise row.fault("does not say what is ordered; fill that in, or remove the row")
        cure = suggest(" ".join(key), map(" ".join, by_key))
        raise row.fault(f"{shown(' '.join(row.name(it) or '' for it in links.values()))} has no routing; {cure}")
    pairs = [(row, name) for row, key in zip(rows, keys, strict=True) for name in by_key[key]]
    if len(pairs) > limits.JOBS or sum(len(routings[name]) for _, name in pairs) > limits.OPERATIONS:
        raise rows[-1].fault(f"over the limit of {limits.JOBS:,} jobs or {limits.OPERATIONS:,} operations; split it")
    are_jobs = _names_orders(main.columns["job"]) and len(set(keys)) == len(keys)
    own = None if are_jobs else next((it for it in _naming(orders) if it not in links.values()), None)
    for column in filter(None, (own, *links.values())):
        orders.use(column)
    found, ordered = _named(pairs, own), {name for _, name in pairs}
    _note_unordered(routings, ordered, main, are_jobs)
    jobs = [Ordered(job, routings[name], row) for job, (row, name) in zip(found, pairs, strict=True)]
    return jobs + [Ordered(*it) for it in routings.items() if are_jobs and it[0] not in ordered]


def _note_unordered(routings: dict[str, Steps], ordered: set[str], main: Table, are_jobs: bool) -> None:
    """A slip in a part's name would take a step from its routing."""
    near, others = {_letters(it): it for it in ordered}, [it for it in routings if it not in ordered and not are_jobs]
    for name in (it for it in others if _letters(it) in near):
        raise routings[name][0][1][0].fault(
            f"nobody ordered {shown(name)}, which may be {shown(near[_letters(name)])}; spell them alike, or delete it"
        )
    if others:
        main.remarks.append(f"without {len(others)} part{'s' * (len(others) > 1)} that nobody ordered")


def _letters(name: str) -> str:
    return folded(name).strip(" .,;:'*")


def _named(pairs: list[tuple[Row, str]], key: str | None) -> list[str]:
    """An order of several parts is a job for each."""
    orders: list[str] = []
    for row, routing in pairs:
        # An empty cell repeats the one above.
        orders.append((row.name(key) or [routing, *orders[-1:]][-1]) if key else routing)
    counts = Counter(orders)
    seen: dict[str, Row] = {}
    for order, (row, routing) in zip(orders, pairs, strict=True):
        if (name := f"{order} {routing}" if key and counts[order] > 1 else order) in seen:
            raise row.fault(f"repeats row {seen[name].line}; give each order its own name in a column `order`")
        seen[name] = row
    return list(seen)


def _links(main: Table, orders: Table) -> dict[str, str]:
    """For columns of the routing table, those of the orders that have their titles, or else their kind of name."""
    titles = {_title(orders.columns[it]): it for it in (*orders.unread, *_naming(orders))}
    ours = [it for it in _naming(main) if it not in main.unread]
    links = {it: titles[title] for it in ours if (title := _title(main.columns[it])) in titles}
    if "job" in links:
        return links
    alike = [it for it in _naming(orders) if _names_orders(orders.columns[it]) == _names_orders(main.columns["job"])]
    if len(alike) != 1:
        title = shown(main.columns["job"].title)
        raise InputError(f"{orders.where}no one column ties these orders to the routings; head it {title}, as there")
    return links | {"job": alike[0]}


def _naming(table: Table) -> list[str]:
    return ["job", *table.rivals("job")]


def _title(column: Column) -> str:
    return "".join(words(column.title))


def _names_orders(column: Column) -> bool:
    return not _OF_ORDERS.isdisjoint(column.words[column.meaning == "job" :])


def _first(rows: list[Row], key: str) -> str | None:
    return next((folded(it) for row in rows if (it := row.name(key))), None)
