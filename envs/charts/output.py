"""Figures to files and pixels, with users' names kept as plain text."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from envs.files.atomic import write_bytes


def label(text: str, longest: int = 28) -> str:
    """A name that matplotlib will not take for mathematics, and that XML can hold."""
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


@contextmanager
def _drawing() -> Iterator[None]:
    # An SVG keeps its text as text, and the viewer has the fonts that matplotlib lacks.
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "shopmarl"}):
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        yield


def figure_bytes(figure: Figure, kind: str = "svg") -> bytes:
    buffer = io.BytesIO()
    with _drawing():
        figure.savefig(buffer, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    write_bytes(Path(path), figure_bytes(figure, Path(path).suffix.lower().lstrip(".") or "svg"))


def pixels(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    with _drawing():
        canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3]
