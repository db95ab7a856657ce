"""The text forms of public benchmarks. Each is told by its content, unless the user names it."""

from contextlib import suppress
from typing import Any

from envs.errors import InputError
from envs.files.benchmarks import flow_shops, foreign, job_shops
from envs.files.benchmarks.kinds import READERS, form_of, in_words, of_kind
from envs.files.benchmarks.lines import Block, blocks
from envs.files.reading import Reading

# A first row with more than this is more likely a job that the header did not count.
_MOST_AT_A_STAGE = 10
# A third number in the header may be that of the factories.
_FACTORIES = [[str(count)] for count in range(2, 8)]


def parse_benchmarks(text: str, kind: str | None = None) -> list[Reading]:
    """Each instance in the text, with jobs J1.. and machines M1.."""
    return [reading for block in blocks(text) for reading in _read_all(block, kind)]


def _read_all(block: Block, kind: str | None) -> list[Reading]:
    """Instances may follow one another with no title between them. A fault is blamed on the first reading."""
    try:
        return [_read(block, kind)]
    except InputError:
        with suppress(InputError):
            if len(pieces := _pieces(block)) > 1:
                return [_read(piece, kind) for piece in pieces]
        raise


def _pieces(block: Block) -> list[Block]:
    """Cut before each row that is as wide as the header, and narrower than the row above."""
    if block.of_jobs:
        return [block]
    lines, width = [block.header, *block.rows], len(block.header.words)
    cuts = [i for i in range(1, len(lines)) if len(lines[i].words) == width < len(lines[i - 1].words)]
    spans = zip([0, *cuts], [*cuts, len(lines)], strict=True)
    return [
        block._replace(header=lines[a], rows=lines[a + 1 : b], ends_line=block.ends_line or b < len(lines))
        for a, b in spans
    ]


def _read(block: Block, kind: str | None) -> Reading:
    foreign.refuse_other_sections(block)
    block, solved = job_shops.without_solution(job_shops.jobs_first(block))
    reading = of_kind(READERS[str(form_of(kind))](block), kind) if kind else _told_by_content(block)
    for key, rows in block.of_jobs.items():
        values = [row.time(k) for row in rows for k in range(len(row.words))]
        if len(values) != len(jobs := reading.data["jobs"]):
            raise rows[0].fault(f"{len(values)} values of `{key}` follow; give one for each of the {len(jobs)} jobs")
        for job, value in zip(jobs, values, strict=True):
            job[key] = value
    return reading._replace(remarks=["without the solution that follows it"] * solved)


def _told_by_content(block: Block) -> Reading:
    foreign.refuse_open_shop(block)
    fits: dict[str, dict[str, Any]] = {}
    faults: dict[str, InputError] = {}
    for kind, reader in READERS.items():
        try:
            if _is_plausible(kind, block):
                fits[kind] = reader(block)
        except InputError as fault:
            faults[kind] = fault
    if not fits:
        foreign.refuse_other_forms(block)
        raise faults.get(_likeliest(block, faults)) or next(iter(faults.values()))
    if "flow_shop" in fits and flow_shops.is_matrix(block):
        _require_one_reading(block, fits)
    kind = next(iter(fits))
    if kind == "job_shop" and job_shops.has_labelled_routes(block) and job_shops.is_taillard(block):
        raise block.header.fault(
            "this job shop has labelled sections of times and routes, and such sets differ; add --as job_shop if a "
            "job's times follow its route, or --as job_shop_by_machine if they have a column for each machine"
        )
    if kind == "job_shop" and job_shops.looks_cut(block):
        raise block.rows[-1].fault(
            "shorter than every other job, and with no line end, so the file looks cut; "
            "restore the rest, or add --as job_shop"
        )
    n_jobs, n_machines = block.size
    others = [it for it in fits if it != kind and (it != "flow_shop" or min(n_jobs, n_machines) > 1)]
    if others:
        raise block.header.fault(
            f"the rows fit both a {in_words(kind)} and a {in_words(others[0])}; add --as {kind} or --as {others[0]}"
        )
    return Reading(fits[kind], in_words(kind))


def _is_plausible(kind: str, block: Block) -> bool:
    """What a reader would take if the user named it, but what is too weak a sign alone."""
    first = block.rows[0].words if block.rows else []
    if kind == "job_shop":
        return not job_shops.looks_flexible(block)
    if kind == "flow_shop":
        # With these headers, a matrix is a flexible shop's jobs, or a job shop's times without its machines.
        return len(block.header.words) != 6 and not (len(block.header.words) == 3 and _is_flexible(block))
    if kind == "distributed_flow_shop":
        return len(first) == 1 < block.size[1] or (block.header.words[2:] in _FACTORIES and not _is_flexible(block))
    if kind == "hybrid_flow_shop":
        return block.size[0] > 1 and all(
            len(word) < 3 and word.isdecimal() and int(word) <= _MOST_AT_A_STAGE for word in first
        )
    return not kind.endswith("_by_machine")


def _is_flexible(block: Block) -> bool:
    with suppress(InputError):
        return bool(job_shops.flexible(block))
    return False


def _require_one_reading(block: Block, fits: dict[str, Any]) -> None:
    n_jobs, n_machines = block.size
    with suppress(InputError):
        fits = fits | {"job_shop": job_shops.job_shop(block)}
    if others := [kind for kind in fits if kind != "flow_shop"]:
        raise block.header.fault(
            f"the rows fit both a matrix of times and a {in_words(others[0])}; add --as flow_shop or --as {others[0]}"
        )
    if n_jobs == n_machines > 1 and not flow_shops.is_taillards(block):
        raise block.header.fault(
            "a square matrix of times may be an open shop, which is not modelled, or a flow shop; "
            "if it is one, add --as flow_shop for a row for each job, or else --as flow_shop_by_machine"
        )


def _likeliest(block: Block, faults: dict[str, InputError]) -> str:
    """The form in which to blame a text that fits none."""
    (n_jobs, n_machines), rows = block.size, block.rows
    if rows and len(rows[0].words) == 1 < n_machines:
        return "distributed_flow_shop"
    if len(block.header.words) == 2 and len(rows) > 2 * n_jobs + 1 and len(rows[-2].words) == n_jobs != n_machines:
        return "setup_flow_shop"
    even = rows and sum(len(row.words) == n_machines for row in rows) >= max(2, len(rows) - 1)
    if "flow_shop" in faults and (len(block.header.words) == 5 or (even and len(rows) <= n_jobs + 1)):
        return "flow_shop"
    return "flexible" if job_shops.looks_flexible(block) else "job_shop"
