"""Job shops in OR-Library and Taillard form, and flexible job shops."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from envs.errors import InputError
from envs.files.benchmarks.lines import ROUTES, Block, Line, all_of_width

Route = list[dict[int, float]]
_END = ["-1", "-1"]


def job_shop(block: Block) -> dict[str, Any]:
    block.require_rows(block.size[0])
    return _instance(_taillard(block) if is_taillard(block) else pairs(block, block.rows), block.size[1])


def job_shop_by_machine(block: Block) -> dict[str, Any]:
    """Two matrices, of which that of the times has a column for each machine, and not for each step."""
    block.require_rows(block.size[0])
    return _instance(_taillard(block, by_machine=True), block.size[1])


def flexible(block: Block) -> dict[str, Any]:
    (n_jobs, n_machines), rows, routes, at = block.size, block.rows, [], 0
    block.require_rows(n_jobs)
    for job in range(n_jobs):
        row, at = rows[at], at + 1
        # With lines to spare, a job may be wrapped over several.
        while len(rows) - at > n_jobs - job - 1 and _runs_out(row):
            row, at = Line(row.number, row.words + rows[at].words), at + 1
        routes.append((row, _flexible_job(row)))
    rest, n_operations = rows[at:], sum(len(route) for _, route in routes)
    if all_of_width(rest, n_machines * n_operations, n_operations):
        raise rest[0].fault(
            "setup times between operations follow the jobs, but shop/1 has setups between jobs only; "
            "write them as machines[].setup in JSON or YAML, or delete them"
        )
    if any(all_of_width(rest, side, side) for side in (n_machines, n_machines + 1)):
        raise rest[0].fault(
            "a matrix of transport times follows the jobs, but a load station and a limited fleet are not modelled; "
            "write the times between machines as transport.times in JSON or YAML"
        )
    block.require_end(rest)
    return _instance(routes, n_machines)


def are_tours(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether each row lists machines, from 0 or 1, and none twice. A shorter job is padded with -1."""
    used = [[it for it in row if it != -1] for row in rows]
    return all(len(set(row)) == len(row) for row in used) and any(
        set().union(*used) == set(range(base, base + len(rows[0]))) for base in (0, 1)
    )


def list_machines(rows: list[Line]) -> bool:
    with suppress(InputError):
        return are_tours([[-1 if it == "-1" else row.time(k) for k, it in enumerate(row.words)] for row in rows])
    return False


def has_labelled_routes(block: Block) -> bool:
    return any(re.fullmatch(ROUTES, it) for it in block.labels)


def jobs_first(block: Block) -> Block:
    """Where a label names the routes, their rows may show that the header has the machines first."""
    if len(block.header.words) != 2 or not has_labelled_routes(block):
        return block
    turned = block._replace(header=Line(block.header.number, block.header.words[::-1]))
    return turned if all_of_width(block.rows, 2 * block.header.whole(1), block.header.whole(0)) else block


def without_solution(block: Block) -> tuple[Block, bool]:
    """Sets for training end with a makespan, and each machine's order of operations or of jobs."""
    counts = [it for it in block.header.words if it.isascii() and it.isdigit() and len(it) < 6]
    if len(counts) != 2 or len(block.header.words) != 2:
        return block, False
    n_jobs, n_machines = map(int, counts)
    jobs, makespan, orders = block.rows[:n_jobs], block.rows[n_jobs : n_jobs + 1], block.rows[n_jobs + 1 :]
    solved = (
        all_of_width(jobs, n_jobs, 2 * n_machines)
        and all_of_width(makespan, 1, 1)
        and all_of_width(orders, n_machines, n_jobs)
        and (list_machines(orders) or list_machines([Line(0, [it for row in orders for it in row.words])]))
    )
    return block._replace(rows=jobs, ends_line=True) if solved else block, solved


def is_taillard(block: Block) -> bool:
    (n_jobs, n_machines), header, rows = block.size, block.header, block.rows
    if len(header.words) == 6 and rows and len(rows[0].words) == n_machines:
        return True
    even = all(len(row.words) == n_machines for row in rows[:-1])
    return len(header.words) == 2 and even and len(rows) > n_jobs and len(rows[-1].words) <= n_machines


def looks_flexible(block: Block) -> bool:
    """Whether the rows read better so than as machine-time pairs. A damaged row is then blamed in the right form."""
    (n_jobs, n_machines), rows = block.size, block.rows[: block.size[0]]
    full = [row for row in rows if len(row.words) == 2 * n_machines]
    tours = [{str(m) for m in range(base, base + n_machines)} for base in (0, 1)]
    classic = sum(set(row.words[::2]) in tours for row in full)
    fitting = sum(map(_reads_as_flexible, rows))
    if any(row.words[-2:] == _END for row in rows):
        return False
    if len(block.header.words) == 3:
        return fitting > 0 or classic == 0
    if is_taillard(block) or classic or fitting:
        return fitting > classic and not is_taillard(block)
    return len(full) < n_jobs and not (n_jobs > 2 and all(len(row.words) % 2 == 0 for row in rows))


def looks_cut(block: Block) -> bool:
    """The file stops in the middle of a line, and only that line's job is short."""
    widths = [len(row.words) for row in block.rows]
    return (
        not block.ends_line
        and len(set(widths[:-1])) == 1
        and widths[-1] < widths[0]
        and block.rows[-1].words[-2:] != _END
    )


def pairs(block: Block, rows: list[Line]) -> list[tuple[Line, Route]]:
    """A row for each job, of a machine and a time for each operation."""
    block.require_end(rows[block.size[0] :])
    routes = []
    for row in rows:
        width = len(row.words) - 2 * (row.words[-2:] == _END)
        if width % 2:
            raise row.fault("an odd number of fields; give a machine and a time for each operation")
        if not width:
            raise row.fault("a job with no operations; remove it and correct the header")
        routes.append((row, [{row.whole(i): row.time(i + 1)} for i in range(0, width, 2)]))
    return routes


def _reads_as_flexible(row: Line) -> bool:
    with suppress(InputError):
        return bool(_flexible_job(row))
    return False


def _taillard(block: Block, by_machine: bool = False) -> list[tuple[Line, Route]]:
    (n_jobs, n_machines), rows = block.size, block.rows
    for row in rows[: 2 * n_jobs]:
        if len(row.words) != n_machines:
            raise row.fault(f"{len(row.words)} fields; give one for each of the {n_machines} machines")
    if len(rows) < 2 * n_jobs:
        raise rows[-1].fault(f"the file ends here; it needs {n_jobs} rows of times, then {n_jobs} rows of machines")
    block.require_end(rows[2 * n_jobs :])
    first, second = rows[:n_jobs], rows[n_jobs:]
    if list_machines(first) and not list_machines(second):
        if all(word == "-1" or row.time(k) <= n_machines for row in second for k, word in enumerate(row.words)):
            raise first[0].fault(
                "the matrix of machines may come before that of times, or after it; "
                "give each job a row of machine-time pairs"
            )
        first, second = second, first
    if by_machine and not list_machines(second):
        raise second[0].fault("the routes do not list each machine once, so the times cannot be theirs; correct them")
    steps = [{k: row.whole(k) for k, word in enumerate(row.words) if word != "-1"} for row in second]
    base = int(all(0 not in it.values() for it in steps))
    return [
        (row, [{m: times.time(m - base if by_machine else k)} for k, m in machines.items()])
        for times, row, machines in zip(first, second, steps, strict=True)
    ]


def _runs_out(row: Line) -> bool:
    at = 1
    for _ in range(row.whole(0, 1)):
        if at >= len(row.words):
            return True
        at += 1 + 2 * row.whole(at, 1)
    return at > len(row.words)


def _flexible_job(row: Line) -> Route:
    n_operations = row.whole(0, 1)
    if _runs_out(row):
        raise row.fault(f"ends before its {n_operations} operations do; restore the rest or correct the counts")
    route, at = [], 1
    for k in range(n_operations):
        count = row.whole(at, 1)
        times: dict[int, float] = {}
        for i in range(at + 1, at + 1 + 2 * count, 2):
            if times.setdefault(row.whole(i), row.time(i + 1)) != row.time(i + 1):
                raise row.fault(f"operation {k + 1} has two times for machine {row.words[i]}; keep one")
        route.append(times)
        at += 1 + 2 * count
    if at < len(row.words):
        raise row.fault(f"it goes on after its {n_operations} operations, at field {at + 1}; correct the counts")
    return route


def _instance(routes: list[tuple[Line, Route]], n_machines: int) -> dict[str, Any]:
    base = 0 if any(0 in times for _, route in routes for times in route) else 1
    for row, route in routes:
        if (highest := max(map(max, route), default=0)) >= base + n_machines:
            raise row.fault(
                f"unknown machine {highest}: the header's {n_machines} machines count from {base} to "
                f"{base + n_machines - 1}; correct one or the other"
            )
    return shop([route for _, route in routes], n_machines, base)


def shop(routes: list[Route], n_machines: int, base: int) -> dict[str, Any]:
    """The routes count their machines from `base`."""
    return {
        "format": "shop/1",
        "machines": [{"id": f"M{m + 1}"} for m in range(n_machines)],
        "jobs": [
            {"id": f"J{j}", "operations": [{"times": {f"M{m + 1 - base}": t for m, t in op.items()}} for op in route]}
            for j, route in enumerate(routes, 1)
        ],
    }
