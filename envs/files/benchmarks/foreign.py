"""Forms that circulate, of shops that we do not model. Each is refused by its name."""

import re
from contextlib import suppress

from envs.errors import InputError
from envs.files.benchmarks.job_shops import list_machines
from envs.files.benchmarks.lines import Block, Line, all_of_width

UNCERTAIN = "has uncertain times, several for each operation, and that is not modelled; keep one, such as the mode"


def refuse_open_shop(block: Block) -> None:
    """Taillard's open shops differ from his job shops only in their labels."""
    if re.search(r"open[- ]?shop", block.title) or block.labels >= {"processing times", "machines"}:
        raise block.header.fault(
            "this is an open shop, whose operations have no order, and that is not modelled; "
            "if it is not one, name its kind with --as"
        )


def refuse_other_sections(block: Block) -> None:
    if "reldue" in block.labels:
        raise block.header.fault(
            "its section `Reldue` of releases and due dates is not read; give the shop as a spreadsheet or JSON"
        )


def refuse_other_forms(block: Block) -> None:
    for rows in (block.rows, [block.header, *block.rows]):
        firsts = [row.words[0] for row in rows if len(row.words) == len(rows[0].words) > 2]
        if len(rows) > 1 and any(firsts == [str(j + base) for j in range(len(rows))] for base in (0, 1)):
            raise rows[0].fault(
                "the rows seem to begin with a column of job numbers; delete it, and begin the file with a line that "
                "has the numbers of jobs and machines"
            )
    n_jobs, n_machines = block.size
    if any(all_of_width(block.rows, it * n_jobs, n_machines) for it in (3, 4, 5)) and list_machines(
        block.rows[-n_jobs:]
    ):
        raise block.header.fault(UNCERTAIN)
    if len(block.header.words) != 3 or not all(
        word.isascii() and word.isdigit() and len(word) < 10 for word in block.header.words
    ):
        return
    first, second, _ = map(int, block.header.words)
    if len(block.rows) == first + second and all_of_width(block.rows[:second], second, 2):
        raise block.header.fault(
            "this is a precedence graph of operations, and that is not modelled; give each job as one chain"
        )
    if _has_unlike_factories(block.rows, first * second):
        raise block.header.fault(
            "this is a distributed flexible job shop, with each job's times in each factory, and that form is not "
            "read; give it as a spreadsheet or JSON, with a `factory` for each machine"
        )
    if len(block.rows) == first and all(map(_has_workers, block.rows)):
        raise block.header.fault(
            "this shop has workers beside its machines, and they are not modelled; give it without them"
        )


def _has_unlike_factories(rows: list[Line], count: int) -> bool:
    """A row with a factory, a job and its number of operations stands above a row for each of those."""
    at = 0
    with suppress(InputError, IndexError):
        for _ in range(count):
            at += 1 + rows[at].whole(2, 1) if len(rows[at].words) == 3 else len(rows) + 1
        return at == len(rows)
    return False


def _has_workers(row: Line) -> bool:
    """Each machine of an operation lists its workers, and a time for each."""
    at = 1
    with suppress(InputError, IndexError):
        for _ in range(row.whole(0, 1)):
            machines, at = row.whole(at, 1), at + 1
            for _ in range(machines):
                at += 2 + 2 * row.whole(at + 1, 1)
        return at == len(row.words)
    return False
