"""The further tables, which add to the machines: their own data and their setups."""

from typing import Any

from envs.errors import shown, suggest
from envs.files.sheets import unread
from envs.files.sheets.names import POWERS
from envs.files.sheets.row import Row
from envs.files.sheets.spelling import folded
from envs.files.sheets.sums import drop_sums
from envs.files.sheets.table import Table

Machines = dict[str, dict[str, Any]]


def listed(table: Table) -> Machines:
    machines: Machines = {}
    drop_sums(table)
    unread.require_harmless(table, unread.MACHINES)
    for row in table:
        row.require("machine")
        if (name := str(row.name("machine"))) in machines:
            raise row.fault(f"machine {shown(name)} repeats; keep one row")
        machines[name] = {
            "id": name,
            "factory": row.name("factory"),
            "power": {it: row.number(it) or 0.0 for it in POWERS},
        }
    return machines


def is_for_all(row: Row) -> bool:
    return (row.name("machine") or "all").lower() in ("all", "*")


def named_machines(row: Row, machines: Machines) -> list[str]:
    """A row without a machine is for all."""
    name = row.name("machine")
    if name in machines:
        return [name]
    if is_for_all(row):
        return list(machines)
    raise row.fault(f"unknown machine {shown(name)}; {suggest(str(name), machines)}")


def add_setups(table: Table, machines: Machines, jobs: list[dict[str, Any]]) -> None:
    """A job without a family that the table names is a family of its own. A machine's own row beats one for all."""
    known = {folded(job[key]): job[key] for key in ("id", "family") for job in jobs if key in job}
    named: dict[str, Row] = {}
    stated: dict[tuple[str | None, str, str], Row] = {}
    for row in sorted(table, key=lambda row: row.name("machine") in machines):
        row.require("from", "to", "duration")
        before, after = (known.get(folded(it := str(row.name(key))), it) for key in ("from", "to"))
        named.setdefault(before, row)
        named.setdefault(after, row)
        time, whose = row.duration("duration"), row.name("machine") if row.name("machine") in machines else None
        if (first := stated.setdefault((whose, before, after), row)).duration("duration") != time:
            raise row.fault(
                f"has another setup from {shown(before)} to {shown(after)} than row {first.line}; "
                "keep one, or give each its `machine`"
            )
        for name in named_machines(row, machines):
            machines[name].setdefault("family_setup", {}).setdefault(before, {})[after] = time
    for job in jobs:
        if "family" not in job and job["id"] in named:
            job["family"] = job["id"]
    _require_families(named, machines, jobs)


def _require_families(named: dict[str, Row], machines: Machines, jobs: list[dict[str, Any]]) -> None:
    """The table may name families that are not in this plan, but then no job may be left to guess at."""
    unused = sorted(named.keys() - {job.get("family") for job in jobs})
    for job in (it for it in jobs if unused and it.get("family") not in named):
        if any("family_setup" in machines[name] for op in job["operations"] for name in op["times"]):
            raise named[unused[0]].fault(
                f"names {shown(unused[0])}, which no job has as its name or `family`, while job {shown(job['id'])} "
                "has no setups; give that job its `family`, or correct or delete this row"
            )
