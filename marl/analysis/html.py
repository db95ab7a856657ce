"""Pages that need no other file and run no script."""

import base64
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from envs.charts.output import figure_bytes
from envs.files.atomic import write_text


class Plot(NamedTuple):
    caption: str
    source: str


def embedded(figure: Figure | bytes) -> str:
    """A figure, or its SVG."""
    svg = figure if isinstance(figure, bytes) else figure_bytes(figure)
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def write_page(path: Path, template: str, **values: Any) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    write_text(path, jinja2.Environment(loader=loader, autoescape=True).get_template(template).render(**values))
