"""Benchmark text as blocks: a header and the rows of numbers under it."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from envs.errors import InputError, shown
from envs.model import limits

# A comma before exactly three digits could mark thousands, so it is not read as a decimal comma.
_NUMBER = re.compile(r"\+?([0-9]+(\.[0-9]*|,(?![0-9]{3}$)[0-9]+)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_COMMENT = re.compile(r"(#|//|%).*")
_NUMERIC = re.compile(r"[-+]?[0-9.,]+")
# Lines that head a part of an instance.
ROUTES = "(routes?|routings?|machines? (order|sequence)s?)( of jobs)?"
_LABEL = re.compile(
    rf"((processing )?times|durations|machines|{ROUTES}|ssd|reldue|setups?( times)?|m ?[0-9]+) ?:?|[-+=*_ ]+"
)
_OF_JOBS = {
    "due": "due( ?(date|time))?s?",
    "release": "(release|arrival|ready)( ?(date|time))?s?",
    "weight": "weights?",
}


class Line(NamedTuple):
    number: int
    words: list[str]

    def fault(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")

    def time(self, position: int) -> float:
        word = self.words[position]
        if not _NUMBER.fullmatch(word) or (value := float(word.replace(",", "."))) > limits.NUMBER:
            raise self.fault(
                f"field {position + 1} is {shown(word)}; write a number from 0 to {limits.NUMBER:g}, not negative"
            )
        return value

    def whole(self, position: int, least: int = 0) -> int:
        value = self.time(position)
        if value != int(value) or value < least:
            raise self.fault(
                f"field {position + 1} is {shown(self.words[position])}; write a whole number from {least}"
            )
        return int(value)


class Block(NamedTuple):
    header: Line
    rows: list[Line]
    labels: set[str]
    title: str
    ends_line: bool = True
    """False if the file stops in the middle of its last row's line."""
    of_jobs: Mapping[str, list[Line]] = {}
    """The rows under a label such as `Due dates`, by the key that they give each job."""

    @property
    def size(self) -> tuple[int, int]:
        """Its jobs and machines."""
        if len(self.header.words) < 2:
            raise self.header.fault("no header; begin with the numbers of jobs and machines")
        n_jobs, n_machines = self.header.whole(0, 1), self.header.whole(1, 1)
        if n_jobs > limits.JOBS or n_machines > limits.MACHINES:
            raise self.header.fault(
                f"over the limit of {limits.JOBS:,} jobs and {limits.MACHINES:,} machines; split it"
            )
        return n_jobs, n_machines

    def require_rows(self, count: int) -> None:
        if len(self.rows) < count:
            raise (self.rows or [self.header])[-1].fault(
                f"the file ends after {len(self.rows)} of {count} jobs; restore the rest or correct the header"
            )

    def require_end(self, rest: list[Line]) -> None:
        if rest:
            cure = "remove it or correct the header"
            if self.size[0] in (len(rest), *(len(row.words) for row in rest)):
                cure = f"if it gives due dates, put a line `Due dates:` above them, and if not, {cure}"
            raise rest[0].fault(f"data after the header's {self.size[0]} jobs; {cure}")


def of_each_job(label: str) -> str | None:
    """The key of a job that a label or an array's name stands for."""
    return next((key for key, named in _OF_JOBS.items() if re.fullmatch(f"(job )?{named}( of jobs)? ?:?", label)), None)


def all_of_width(rows: list[Line], count: int, width: int) -> bool:
    return len(rows) == count and all(len(row.words) == width for row in rows)


def blocks(text: str) -> Iterator[Block]:
    """A line of prose after numbers begins another instance."""
    rows: list[Line] = []
    labels: set[str] = set()
    titles: list[Line] = []
    of_jobs: dict[str, list[Line]] = {}
    fields, lines, found, section = 0, text.split("\n"), False, None
    for number, written in enumerate(lines, 1):
        line = Line(number, _COMMENT.sub("", written).split())
        label = " ".join(line.words).lower() if len(line.words) < 20 else ""
        if _LABEL.fullmatch(label):
            labels.add(label.rstrip(": "))
            section = None if label[0].isalpha() else section
        elif rows and label[:1].isalpha() and of_each_job(label):
            section = of_each_job(label)
        elif line.words and _is_data(line.words, bool(rows)):
            (of_jobs.setdefault(section, []) if section else rows).append(line)
            if (fields := fields + len(line.words)) > limits.VALUES or len(rows) > 2 * limits.OPERATIONS:
                raise line.fault(
                    f"over the limit of {limits.VALUES:,} values or {limits.OPERATIONS:,} operations; split it"
                )
        elif line.words:
            if rows:
                yield _block(rows, labels, titles, True)._replace(of_jobs=of_jobs)
                rows, labels, titles, of_jobs, found, section = [], set(), [], {}, True, None
            titles.append(line)
    if rows:
        yield _block(rows, labels, titles, rows[-1].number < len(lines))._replace(of_jobs=of_jobs)
    elif not found:
        raise InputError("line 1: no header; begin with the numbers of jobs and machines, or use a spreadsheet or JSON")
    elif unread := [line for line in titles if any(map(_NUMERIC.fullmatch, line.words))]:
        raise unread[0].fault("data after the last job; remove it, or begin the line with #")


def _is_data(words: list[str], begun: bool) -> bool:
    """Among the data, a row that is mostly numbers is a damaged one, and not a title."""
    if all(map(_NUMERIC.fullmatch, words[:2])) and any(c.isdigit() for c in words[0]):
        return True
    return begun and 2 * sum(bool(_NUMERIC.fullmatch(word)) for word in words) > len(words)


def _block(lines: list[Line], labels: set[str], titles: list[Line], ends_line: bool) -> Block:
    header, *rows = lines
    if len(header.words) == 1 and rows and len(rows[0].words) == 1:
        header = Line(header.number, header.words + rows.pop(0).words)
    return Block(header, rows, labels, " ".join(word for line in titles for word in line.words).lower(), ends_line)
