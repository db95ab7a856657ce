"""A report's figures as files for a paper: each as PDF and as SVG."""

import io
import re
import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from envs.charts.output import figure_bytes
from envs.files.atomic import write_bytes
from envs.files.outputs import replacing, require_replaceable
from marl.analysis.html import embedded

# In every file of ours, so that a later report replaces only those.
_MARK = "shopmarl_comparison"
_KINDS = (".pdf", ".svg")


class Figures:
    def __init__(self, folder: Path) -> None:
        require_replaceable(folder, {})
        self.folder, self.files = folder, dict[str, bytes]()

    def add(self, name: str, figure: Figure) -> str:
        """Returns its source for the page."""
        stem = base = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII)[-100:]
        while f"{stem}.svg" in self.files:
            stem = f"{base}_{len(self.files)}"
        figure.set_gid(_MARK)
        self.files[f"{stem}.svg"] = svg = figure_bytes(figure)
        figure.set_layout_engine("none")  # It has its layout now, which takes half of the time.
        self.files[f"{stem}.pdf"] = _pdf(figure)
        return embedded(svg)

    def write(self) -> None:
        earlier = [path.name for path in self.folder.glob("*") if path.suffix in _KINDS]
        with replacing(self.folder, dict.fromkeys([*self.files, *earlier], _is_ours)) as drafts:
            for name, data in self.files.items():
                write_bytes(drafts / name, data)


def _pdf(figure: Figure) -> bytes:
    """With TrueType fonts, since publishers refuse those of type 3."""
    with warnings.catch_warnings(), matplotlib.rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        figure.savefig(buffer := io.BytesIO(), format="pdf", metadata={"Creator": _MARK, "CreationDate": None})
    return buffer.getvalue()


def _is_ours(path: Path) -> bool:
    return _MARK.encode() in path.read_bytes()
