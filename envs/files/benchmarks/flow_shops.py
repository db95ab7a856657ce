"""Flow shops: plain, distributed, hybrid and with setups. Their times come as a matrix or as machine-time pairs."""

from typing import Any

from envs.errors import InputError
from envs.files.benchmarks.job_shops import job_shop, pairs
from envs.files.benchmarks.lines import Block, Line, all_of_width
from envs.model import limits

Matrix = list[list[float]]
_BY_MACHINE = "a row for each machine"


def flow_shop(block: Block) -> dict[str, Any]:
    if data := _in_another_order(block):
        return data
    times, rest = _times(block, block.rows)
    block.require_end(rest)
    return line(times)


def flow_shop_by_machine(block: Block) -> dict[str, Any]:
    return flow_shop(block._replace(labels={*block.labels, _BY_MACHINE}))


def _in_another_order(block: Block) -> dict[str, Any] | None:
    """Pairs in which all jobs share a route that does not count the machines up."""
    (n_jobs, n_machines), routes = block.size, {tuple(row.words[::2]) for row in block.rows}
    if not all_of_width(block.rows, n_jobs, 2 * n_machines) or len(routes) > 1 or len(set(*routes)) < n_machines:
        return None
    data = job_shop(block)
    return data | {
        "factories": [{"id": "F1", "permutation": True}],
        "machines": [it | {"factory": "F1"} for it in data["machines"]],
    }


def distributed_flow_shop(block: Block) -> dict[str, Any]:
    """The number of factories follows the header, as in Naderi and Ruiz's files, or ends it."""
    block.require_rows(1)
    own_line = len(block.rows[0].words) == 1
    if not own_line and len(block.header.words) != 3:
        raise block.rows[0].fault("is not the number of factories; give that on the line after the header")
    count = block.rows[0].whole(0, 1) if own_line else block.header.whole(2, 1)
    if count > limits.FACTORIES:
        raise block.rows[0].fault(f"over the limit of {limits.FACTORIES} factories; give fewer")
    times, rest = _times(block, block.rows[own_line:])
    block.require_end(rest)
    factories = [f"F{f + 1}" for f in range(count)]
    stages = [[{"id": f"{it}M{k + 1}", "factory": it} for it in factories] for k in range(block.size[1])]
    return _instance(times, stages, factories)


def hybrid_flow_shop(block: Block) -> dict[str, Any]:
    """The number of equal machines at each stage follows the header."""
    block.require_rows(1)
    if len((first := block.rows[0]).words) != block.size[1]:
        raise first.fault(f"{len(first.words)} fields; give the machines of each of the {block.size[1]} stages")
    counts = [first.whole(k, 1) for k in range(block.size[1])]
    if sum(counts) > limits.MACHINES:
        raise first.fault(f"over the limit of {limits.MACHINES:,} machines; give fewer")
    times, rest = _times(block, block.rows[1:])
    block.require_end(rest)
    return _instance(times, [[{"id": f"S{k}M{m + 1}"} for m in range(count)] for k, count in enumerate(counts, 1)], [])


def setup_flow_shop(block: Block) -> dict[str, Any]:
    """A matrix for each machine follows the times. An extra first row, or else the diagonal, has the first setups."""
    (n_jobs, n_machines), (times, rest) = block.size, _times(block, block.rows)
    height = n_jobs + (len(rest) == n_machines * (n_jobs + 1))
    if not all_of_width(rest, n_machines * height, n_jobs):
        odd = next((row for row in rest if len(row.words) != n_jobs), block.rows[-1])
        raise odd.fault(f"the setups do not fit; give {n_machines} matrices of {n_jobs} rows of {n_jobs} times")
    data = line(times)
    for m, machine in enumerate(data["machines"]):
        rows, stop = rest[(m + 1) * height - n_jobs : (m + 1) * height], height > n_jobs
        table = [[0.0 if i == j else row.time(j) for j in range(n_jobs)] for i, row in enumerate(rows)]
        firsts = [rest[m * height] if stop else row for row in rows]
        first = [0.0 if row.words[j] == "-1" else row.time(j) for j, row in enumerate(firsts)]
        machine |= {"setup": table, "first_setup": first if any(first) else None}
    return data


def is_matrix(block: Block) -> bool:
    n_jobs, n_machines = block.size
    return all_of_width(block.rows, n_jobs, n_machines) or all_of_width(block.rows, n_machines, n_jobs)


def is_taillards(block: Block) -> bool:
    """His files have a row for each machine."""
    return len(block.header.words) == 5 or "upper bound" in block.title or _BY_MACHINE in block.labels


def _times(block: Block, rows: list[Line]) -> tuple[Matrix, list[Line]]:
    """[job][stage], and the rows after them."""
    n_jobs, n_machines = block.size
    block._replace(rows=rows).require_rows(min(n_jobs, n_machines) if rows else n_jobs)
    width = len(rows[0].words)
    by_machine = width == n_jobs and (width != n_machines or is_taillards(block))
    in_pairs = width == 2 * n_machines and (not by_machine or (len(rows) >= n_jobs and _counts_up(rows[0])))
    count = n_machines if by_machine and not in_pairs else n_jobs
    block._replace(rows=rows).require_rows(count)
    for row in rows[:count]:
        if len(row.words) != width or not (in_pairs or by_machine or width == n_machines):
            raise row.fault(f"{len(row.words)} fields; give a time for each of {n_jobs} jobs on {n_machines} machines")
    if in_pairs:
        return _shared_route(block, rows[:count]), rows[count:]
    matrix = [[row.time(k) for k in range(width)] for row in rows[:count]]
    return [list(column) for column in zip(*matrix, strict=True)] if by_machine else matrix, rows[count:]


def _counts_up(row: Line) -> bool:
    named = row.words[::2]
    return any(named == [str(m + base) for m in range(len(named))] for base in (0, 1))


def _shared_route(block: Block, rows: list[Line]) -> Matrix:
    routes = pairs(block, rows)
    for row, route in routes:
        if not _counts_up(row) or len(route) != block.size[1]:
            raise row.fault("the job does not visit the machines in order, as in a flow shop; read it as a job_shop")
    return [[time for step in route for time in step.values()] for _, route in routes]


def line(times: Matrix) -> dict[str, Any]:
    return _instance(times, [[{"id": f"M{k + 1}", "factory": "F1"}] for k in range(len(times[0]))], ["F1"])


def _instance(times: Matrix, stages: list[list[dict[str, Any]]], factories: list[str]) -> dict[str, Any]:
    if len(times) * sum(map(len, stages)) > limits.VALUES:
        raise InputError(f"over the limit of {limits.VALUES:,} values; split it")
    return {
        "format": "shop/1",
        "factories": [{"id": name, "permutation": True} for name in factories],
        "machines": [machine for stage in stages for machine in stage],
        "jobs": [
            {
                "id": f"J{j}",
                "operations": [
                    {"times": {it["id"]: time for it in stage}} for time, stage in zip(row, stages, strict=True)
                ],
            }
            for j, row in enumerate(times, 1)
        ],
    }
