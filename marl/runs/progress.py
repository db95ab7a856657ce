"""Whether a run learnt: `learning.png`, and a verdict in words."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from envs.charts.output import save_figure
from marl.runs.folder import is_lesson

Lines = Sequence[dict[str, Any]]
# Each panel's title, and the start of the names of its figures.
_PANELS = {
    "first objective over the best rule's": "validation/rule_ratio",
    "hypervolume over the rules'": "validation/hypervolume",
    "episode return": "episode_return",
    "imitation loss": "imitation/",
    "entropy": "entropy/",
    "KL": "kl/",
    "clip fraction": "clip_fraction/",
    "explained variance": "explained_variance",
    "gradient norm": "gradient_norm",
}


def save_learning_curves(lines: Lines, path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    taught = max((line["seconds"] for line in lines if is_lesson(line)), default=0)
    for axes, (title, start) in zip(figure.subplots(3, 3, sharex=True).flat, _PANELS.items(), strict=True):
        names = sorted({name for line in lines for name in line if name.startswith(start) and line[name]})
        for name in names:
            points = [(line["seconds"], line[name]) for line in lines if name in line]
            style = "o-" if start.startswith("validation") or len(points) == 1 else "-"
            axes.plot(*zip(*points, strict=True), style, linewidth=1, markersize=3, label=name.removeprefix(start))
        if start.startswith("validation"):
            axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
        elif start.endswith("/") and names:
            axes.legend(fontsize=8, frameon=False)
        axes.axvspan(0, taught, color="black", alpha=0.06, linewidth=0)
        axes.set_title(title, fontsize=10)
        axes.grid(alpha=0.3)
    figure.supxlabel("seconds of training" + ", shaded while the teacher taught" * (taught > 0), fontsize=10)
    save_figure(figure, path)


def warning(lines: Lines, networks: int, keep: str = "best") -> str | None:
    """Scores under different weights cannot be compared, so of several `networks` only the first is judged."""
    scored = [line for line in lines if "validation/score" in line]
    if len(scored) < 2 or scored[0]["iteration"]:
        return None
    later = [line for line in scored[1:] if line["progress"] <= 1 / networks] or scored[1:2]
    first, best = scored[0]["validation/score"], min(line["validation/score"] for line in later)
    if best < first:
        return None
    return (
        f"warning: this run ended no better than it began (validation score {first:.4f} at the start, {best:.4f} at "
        f"best since){', so its policy is the starting network' * (keep == 'best')}; "
        "train for longer, or with a lower method.lr"
    )
