"""What a sweep asks of its comparison: whether its questions make sense, where seeds are wanted, and the report."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from envs.errors import InputError, InputWarning
from marl.analysis.options import Options
from marl.config.keys import flat
from marl.config.settings import Settings
from marl.config.words import key_of
from marl.runs.folder import RunFolder
from marl.runs.inert import cannot_matter
from marl.runs.trials import Trial


def without_seed(trial: Trial) -> frozenset[str]:
    """The same for all seeds of one method."""
    return frozenset(word for word in trial.overrides if key_of(word) != "seed")


class SweepComparison:
    def __init__(self, trials: Sequence[Trial]) -> None:
        """Before any trial starts. One whose settings are wrong is left to fail by itself."""
        valid: list[Settings] = []
        for trial in {without_seed(it): it for it in trials}.values():
            with suppress(InputError):
                valid.append(trial.settings)
        values = [flat(it.model_dump(mode="json")) for it in valid]
        for line in cannot_matter(values):
            warnings.warn(line, InputWarning, 2)
        self.settings, self.options, self.played = next(iter(valid), None), Options(), dict[Any, Any]()
        self.first_seeds, self.looks = sorted({it.config.seed for it in trials if type(it.config.seed) is int}), 0
        if self.settings:
            own = self.settings.comparison
            self.options = Options(own.count, control=(own.control or "").split())
        if self.options.control and len(trials) > 1:
            from marl.analysis.factors import controls_among

            controls_among(self.options.control, values)

    def more_seeds(self, trials: Sequence[Trial]) -> dict[frozenset[str], range]:
        """For each method with an open effect. Only these trials are read, so the same command decides the same."""
        most = self.settings and self.settings.comparison.max_seeds
        if not most or most <= len(self.first_seeds) or not all(RunFolder(it.folder).finished for it in trials):
            return {}
        from marl.analysis.differences import seed_counts
        from marl.analysis.findings import find
        from marl.analysis.sources import find_sources
        from marl.cli.compare import playing

        counts = seed_counts(len(self.first_seeds), most)
        if self.looks == len(counts):
            return {}
        with playing(self.options, known=self.played) as for_each_run:
            findings = find(find_sources([it.folder for it in trials]), self.options, for_each_run)
        undecided, highest = {path for it in findings for path in it.open_runs}, defaultdict[frozenset[str], int](int)
        for trial in (it for it in trials if it.folder in undecided):
            highest[without_seed(trial)] = max(highest[without_seed(trial)], trial.config.seed)
        end, self.looks = self.first_seeds[-1] + 1 + counts[self.looks] - len(self.first_seeds), self.looks + 1
        return {method: range(seed + 1, end) for method, seed in highest.items()}

    def report_if_asked(self, trials: Sequence[Trial]) -> None:
        """The tables also go to W&B, as a run of their own in the sweep's group."""
        if not self.settings or not self.settings.compare or (sweep := trials[0].sweep) is None:
            return
        from marl.cli.compare import playing, reported
        from marl.runs.tracking import Tracker

        with playing(self.options, known=self.played) as for_each_run:
            sections = reported([sweep], out := sweep / "report", self.options, for_each_run)
        tracking = self.settings.tracking.model_copy(update={"name": None})
        summaries = {f"comparison/{section.evaluation.shop}": section.tables[0] for section in sections}
        with Tracker(tracking, out, {"sweep": sweep.name}, job_type="compare") as tracker:
            tracker.log_tables({name: (table.header, table.rows) for name, table in summaries.items()})
            tracker.log_files("report", [out / "report.html", out / "results.csv"])
