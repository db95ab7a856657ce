"""One training run, from its settings or its checkpoint to its policy file."""

import json
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from envs.errors import InputError
from envs.kernel import compile_seconds
from marl.config.compose import compose
from marl.config.settings import Settings
from marl.runs.callbacks import Iteration, call_back
from marl.runs.preflight import try_out
from marl.runs.progress import save_learning_curves, warning
from marl.runs.showcase import draw_schedules
from marl.runs.tracking import Tracker
from marl.runs.writing import WrittenFolder
from marl.training.budget import Counts
from marl.training.selection import Selection
from marl.training.session import algorithm
from marl.training.signals import TIME_WARNING, Stopped, deferred_signals
from marl.training.start import starting_weights
from marl.training.validation import Validation

if TYPE_CHECKING:
    from marl.training.algorithm import Mappo

Report = Callable[[dict[str, float]], None]
"""Told each iteration's line of metrics."""
CHECKPOINT_ITERATIONS = 10
CHECKPOINT_SECONDS = 60.0
VALIDATION_SHARE = 0.05


class Run:
    def __init__(self, settings: Settings, folder: WrittenFolder, mappo: "Mappo", saved: dict[str, Any] | None) -> None:
        self.settings, self.folder, self.mappo, self.weights = settings, folder, mappo, settings.stage_weights
        self.validation, self.selection = Validation(settings), Selection(settings)
        self.counts = Counts(**saved["counts"]) if saved else Counts(weight=self.weights[0])
        self.callback_states: dict[str, dict[str, Any]] = json.loads(saved.get("callbacks", "{}")) if saved else {}
        self.validating = self.last_validation = 0.0
        self._request()
        mappo.prepare(saved and saved["algorithm"])
        if not saved and (weights := starting_weights(settings)):
            mappo.load_network(weights)
        if saved and saved["best"]:
            self.selection.best = saved["best"]
            self.selection.policy().save(folder.policy)
        folder.cut_metrics(self.counts.lines)

    @property
    def progress(self) -> float:
        return self.counts.progress(self.settings)

    def train(self, tracker: Tracker, report: Report) -> list[int]:
        """Returns the signals that came too late to stop it."""
        counts, finished = self.counts, self.progress == 1 and self.counts.lines > 0
        with deferred_signals() as caught:
            # Validating first also compiles, before the clock starts.
            figures = {} if counts.lines else self._validate()
            saved_at = time.perf_counter()
            began = saved_at - counts.seconds
            while not finished:
                if counts.lines:
                    compiled = compile_seconds()
                    figures = self._iterate()
                    began += compile_seconds() - compiled
                    counts.seconds = time.perf_counter() - began
                    figures |= self._validate_if_due(self.progress)
                now = time.perf_counter()
                line = {"iteration": counts.iteration, "operations": counts.operations, "seconds": now - began}
                line |= {"progress": self.progress} | figures
                if counts.lines and self.settings.callbacks:
                    compiled = compile_seconds()
                    line = self._call_back(line)
                    began += compile_seconds() - compiled
                self.folder.log(line)
                counts.lines, finished = counts.lines + 1, self.progress == 1
                tracker.log(line)
                report(line)
                due = counts.iteration % CHECKPOINT_ITERATIONS == 0 or now - saved_at > CHECKPOINT_SECONDS
                if due or finished or caught:
                    state = {"counts": asdict(counts), "best": self.selection.best, "tracking": tracker.id}
                    state["callbacks"] = json.dumps(self.callback_states)
                    self.folder.checkpoints.write(state | {"algorithm": self.mappo.snapshot()})
                    saved_at = now
                    if caught and not finished:
                        raise Stopped(caught[0], self.folder.path)
        return caught

    def _request(self) -> None:
        self.mappo.done, self.mappo.phase = self.counts.iteration, self.counts.phase(self.settings)

    def _iterate(self) -> dict[str, float]:
        self._request()
        self.mappo.train()
        counts, figures = self.counts, {name: float(value) for name, value in self.mappo.figures.items()}
        counts.add_iteration(self.settings, int(figures.pop("new_operations")))
        return figures if counts.weight is None else figures | {"weight": counts.weight}

    def _call_back(self, line: dict[str, float]) -> dict[str, float]:
        counts = self.counts
        now = Iteration(counts.iteration, line, {}, self.folder.path, counts.weight, self.settings, self.mappo.network)
        call_back(now, self.callback_states)
        line = now.metrics if now.weight in (None, counts.weight) else now.metrics | {"weight": now.weight}
        counts.weight = now.weight
        if now.stopped:
            counts.stop(self.settings)
            line |= {"progress": 1.0} | ({} if "validation/score" in line else self._validate())
        return line

    def _validate_if_due(self, progress: float) -> dict[str, float]:
        counts, stage = self.counts, min(int(progress * len(self.weights)), len(self.weights) - 1)
        due = int(progress * self.settings.train.validations)
        # Under a time budget, a short run skips validations rather than spend itself on them.
        allowance = VALIDATION_SHARE * counts.seconds if self.settings.train.iterations is None else math.inf
        affordable = self.validating + self.last_validation <= allowance
        if not (due > counts.validations and affordable) and stage <= counts.stage and progress < 1:
            return {}
        counts.validations, began = due, time.perf_counter()
        figures = self._validate()
        self.last_validation = time.perf_counter() - began
        self.validating += self.last_validation
        if stage > counts.stage:
            self.mappo.load_network(self.selection.best[-1]["tensors"])
            counts.stage, counts.weight = stage, self.weights[stage]
        return figures

    def _validate(self) -> dict[str, float]:
        """A run keeps the best network that it validates, so it never ends with one worse than its first."""
        counts, network = self.counts, self.mappo.network
        figures = self.validation(network, self.weights[counts.stage])
        if self.selection.offer(counts.stage, figures["validation/score"], network, counts.operations):
            self.selection.policy().save(self.folder.policy)
        return figures


def train_into(settings: Settings, path: Path, report: Report = lambda line: None, resume: bool = False) -> Path:
    """Train in the folder `path`, and return the policy file."""
    folder = WrittenFolder(path)
    with folder.held():
        if not resume and (folder.policy.exists() or folder.read_metrics()):
            raise InputError(f"{path}: already holds a run; go on with resume={path}, or choose another hydra.run.dir")
        saved = folder.checkpoints.read() if resume else None
        if not saved:
            starting_weights(settings)  # A wrong file is told before anything is written.
        try_out(settings)
        kept = folder.with_kept_instances(settings)
        folder.write_settings(settings, resume)
        run_id = saved["tracking"] if saved else None
        tracker = Tracker(settings.tracking, path, settings.model_dump(mode="json"), run_id)
        try:
            with algorithm(kept) as mappo:
                late = Run(kept, folder, mappo, saved).train(tracker, report)
            save_learning_curves(lines := folder.read_metrics(), folder.curves)
            if text := warning(lines, len(settings.stage_weights)):
                print(text, file=sys.stderr)
            if tracker.run is not None:
                tracker.log_files("policy", [folder.policy, folder.curves, *draw_schedules(kept, folder)])
        except BaseException as error:
            planned = isinstance(error, Stopped)
            tracker.finish(0 if planned else 1, coming_back=planned)
            raise
        tracker.finish(0)
    # Or a sweep would go on with its next trial. A trial that is only warned of its time limit needs no requeueing.
    if stops := [number for number in late if number != TIME_WARNING]:
        raise Stopped(stops[0], path, finished=True)
    return folder.policy


def train(folder: str | Path, overrides: Sequence[str] = ()) -> Path:
    """Train a policy, as `marl train` does.

    Args:
        folder: The run's folder, which must not hold a run yet.
        overrides: The words of `marl train`, such as `shop=dual`. They may name whatever this process has registered.

    Returns:
        The policy file.

    Raises:
        InputError: An override is wrong, the folder is taken, or a plug-in has a fault.
    """
    if (settings := compose(overrides)).cluster.name in ("slurm", "kubernetes"):
        raise InputError(f"cluster={settings.cluster.name}: is submitted, not waited for; use the `marl train` command")
    return train_into(settings, Path(folder))
