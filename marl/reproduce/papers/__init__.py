"""A plan for each paper, at the paper's own scale or at a laptop's, and the claims that its scores settle."""

from collections.abc import Callable
from pathlib import Path

from marl.reproduce.claims import Claim
from marl.reproduce.papers import dmrlig, gdrl, hdg, hmappo, mocarl
from marl.reproduce.plan import Plan
from marl.reproduce.scores import Scores

_PAPERS = {"mocarl": mocarl, "hmappo": hmappo, "hdg": hdg, "gdrl": gdrl, "dmrlig": dmrlig}
PLANS: dict[str, Callable[[bool, Path | None], Plan]] = {name: paper.plan for name, paper in _PAPERS.items()}
"""Each takes whether the scale is the paper's, and the folder of any benchmark files."""
CLAIMS: dict[str, Callable[[dict[str, Scores]], list[Claim]]] = {name: paper.claims for name, paper in _PAPERS.items()}
"""Each takes the scores of its plan's experiments."""
