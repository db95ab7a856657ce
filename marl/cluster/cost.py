"""What the trials of a submission are expected to take."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from marl.config.cluster import ClusterSettings
from marl.runs.trials import Trial


class Work(NamedTuple):
    trials: int = 1
    at_once: int = 1
    budgets: Sequence[float] = ()
    """In seconds, of the trials that are planned. Empty unless each has a budget in time."""
    is_sweep: bool = False

    @staticmethod
    def of(planned: Sequence[Trial], cluster: ClusterSettings, searched: int | None = None) -> "Work":
        """A search has so many trials, and has planned only those that run at once."""
        trains = [trial.settings.train for trial in planned]
        budgets = [it.seconds for it in trains] if all(it.budget[0] == "seconds" for it in trains) else []
        return Work(searched or len(planned), min(len(planned), cluster.parallel), budgets, bool(planned[0].sweep))

    def cost(self, cluster: ClusterSettings) -> str:
        """Each trial holds the cores and GPUs of `cluster`."""
        cores, gpus = cluster.cores, cluster.gpus
        size = f"{self.trials} trial{'s' * (self.trials > 1)} of {cores} core{'s' * (cores > 1)}"
        size += f" and {gpus} GPU" if gpus else ""
        if not self.budgets:
            return f"{size}: {self.trials * cores} core-hours for each hour that a trial takes"
        hours = self.trials * fmean(self.budgets) / 3600
        held = f"{cores * hours:.2f} core-hours" + (f" and {gpus * hours:.2f} GPU-hours" if gpus else "")
        return f"{size}: {held} of training, and their time to start"
