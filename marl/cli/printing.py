"""Plain text for the terminal."""

from collections.abc import Mapping, Sequence


def printable(text: object) -> str:
    """Users' names may hold control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def number(value: float) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")


def scores(objectives: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {number(value)}" for name, value in objectives.items())


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """The first column to the left, the others to the right."""
    cells = [[number(cell) if isinstance(cell, float) else printable(cell) for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for row in cells:
        print("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip(), flush=True)
