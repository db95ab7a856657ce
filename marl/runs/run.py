"""One training run, from its settings or its checkpoint to its policy file."""

import json
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.types import RunMode

from envs.errors import InputError
from marl.config.compose import compose, composed, for_hydra
from marl.config.settings import Settings
from marl.config.text import at_home
from marl.runs.callbacks import Iteration, call_back
from marl.runs.consent import code_in, remember
from marl.runs.preflight import require_objectives, try_out
from marl.runs.progress import save_learning_curves, warning
from marl.runs.restoring import has_new_budget, identity, own_checkpoint, policy_digest, restore_policy
from marl.runs.showcase import draw_schedules
from marl.runs.stopping import require_no_stop, withdraw_stop
from marl.runs.tracking import Tracker, new_id, tags_of
from marl.runs.writing import WrittenFolder
from marl.training.budget import Counts
from marl.training.selection import Selection
from marl.training.session import algorithm
from marl.training.signals import TIME_WARNING, Stopped, StopRequested, deferred_signals
from marl.training.start import starting_weights

if TYPE_CHECKING:
    from marl.training.trainer import Trainer

Report = Callable[[dict[str, float]], None]
"""Told each iteration's line of metrics."""
CHECKPOINT_ITERATIONS = 10
CHECKPOINT_SECONDS = 60.0
VALIDATION_SHARE = 0.05


class Run:
    def __init__(
        self, settings: Settings, folder: WrittenFolder, trainer: "Trainer", saved: dict[str, Any] | None
    ) -> None:
        self.settings, self.folder, self.trainer, self.weights = settings, folder, trainer, settings.stage_weights
        self.validation, self.selection = trainer.validation, Selection(settings)
        self.budget = trainer.budget
        self.counts = self.budget.counts = Counts(**saved["counts"]) if saved else self.budget.counts
        self.callback_states: dict[str, dict[str, Any]] = json.loads(saved.get("callbacks", "{}")) if saved else {}
        self.validating = self.last_validation = 0.0
        self.improved = False
        trainer.prepare(saved and saved["algorithm"])
        if saved:
            self._restore(saved)
        else:
            folder.write_metrics([])

    @property
    def progress(self) -> float:
        return self.budget.progress

    def train(self, tracker: Tracker, report: Report) -> list[int]:
        """Returns the signals that came too late to stop it."""
        counts, finished = self.counts, self.progress == 1 and self.counts.lines > 0
        with deferred_signals() as caught:
            if finished:
                # It was stopped among its last writes.
                tracker.log(line := self.folder.read_metrics()[-1])
                self._save(tracker, line)
            # Validating first also compiles, before the clock starts.
            metrics = {} if counts.lines else self._validate()
            saved_at = time.perf_counter()
            self.budget.start_clock()
            while not finished:
                if counts.lines:
                    metrics = self._iterate()
                line, now = self._line(self.budget.seconds) | metrics, time.perf_counter()
                if counts.lines and self.settings.callbacks:
                    line = self._call_back(line)
                self.folder.log(line)
                counts.lines, finished = counts.lines + 1, self.progress == 1
                tracker.log(line)
                report(line)
                due = counts.iteration % CHECKPOINT_ITERATIONS == 0 or now - saved_at > CHECKPOINT_SECONDS
                requested = self.folder.stop_requested
                if due or self.improved or finished or caught or requested:
                    self._save(tracker, line)
                    saved_at = now
                    if (caught or requested) and not finished:
                        raise StopRequested(self.folder.path) if requested else Stopped(caught[0], self.folder.path)
        return caught

    def _line(self, seconds: float) -> dict[str, float]:
        counts = self.counts
        return {
            "iteration": counts.iteration,
            "operations": counts.operations,
            "seconds": seconds,
            "progress": self.progress,
        }

    def _save(self, tracker: Tracker, line: dict[str, float]) -> None:
        """The checkpoint comes before a better policy, so that going on from it never loses one."""
        state: dict[str, Any] = {"counts": asdict(self.counts), "best": self.selection.best, "line": line}
        state |= {"tracking": tracker.id, "identity": identity(self.settings), "superseded": policy_digest(self.folder)}
        state |= {"callbacks": json.dumps(self.callback_states), "algorithm": self.trainer.snapshot()}
        self.folder.checkpoints.write(state)
        if self.improved:
            self.selection.policy().save(self.folder.policy)
        self.improved = False

    def _restore(self, saved: dict[str, Any]) -> None:
        """Bring the policy and the metrics to where the checkpoint is."""
        counts, self.selection.best = self.counts, saved["best"]
        if saved["best"]:
            restore_policy(self.folder, self.selection.policy(), saved)
        lines = {
            line["iteration"]: line for line in self.folder.read_metrics() if line["iteration"] <= counts.iteration
        }
        last = lines.setdefault(counts.iteration, saved.get("line") or self._line(counts.seconds))
        if self.progress == 1:
            last |= self._ending(last)
        self.folder.write_metrics(lines.values())

    def _ending(self, line: dict[str, float]) -> dict[str, float]:
        """What a line lacks to be the run's last."""
        return {"progress": 1.0} | ({} if "validation/score" in line else self._validate())

    def _iterate(self) -> dict[str, float]:
        phase, weight = self.budget.phase(), self.counts.weight
        self.trainer.train()
        metrics = {name: float(value) for name, value in self.trainer.latest.items() if name != "new_operations"}
        # The next phase may undo what one has learnt, so the network is offered as that one leaves it.
        metrics |= self._validate_if_due(self.progress, self.budget.phase() > phase)
        return metrics if weight is None else metrics | {"weight": weight}

    def _call_back(self, line: dict[str, float]) -> dict[str, float]:
        counts = self.counts
        now = Iteration(
            counts.iteration, line, {}, self.folder.path, counts.weight, self.settings, self.trainer.network
        )
        call_back(now, self.callback_states)
        line = now.metrics if now.weight in (None, counts.weight) else now.metrics | {"weight": now.weight}
        counts.weight = now.weight
        if now.stopped:
            self.budget.stop()
            line |= self._ending(line)
        return line

    def _validate_if_due(self, progress: float, phase_ended: bool) -> dict[str, float]:
        counts, stage = self.counts, self.budget.stage
        due = int(progress * self.settings.train.validations)
        # Under a time budget, a short run skips validations rather than spend itself on them.
        allowance = VALIDATION_SHARE * counts.seconds if self.settings.train.budget[0] == "seconds" else math.inf
        affordable = self.validating + self.last_validation <= allowance
        if not (phase_ended or (due > counts.validations and affordable)) and stage <= counts.stage and progress < 1:
            return {}
        counts.validations, began = due, time.perf_counter()
        metrics = self._validate()
        self.last_validation = time.perf_counter() - began
        self.validating += self.last_validation
        if stage > counts.stage:
            self.trainer.load_network(self.selection.best[-1]["tensors"])
            counts.stage, counts.weight = stage, self.weights[stage]
        return metrics

    def _validate(self) -> dict[str, float]:
        """A run keeps the best network that it validates, so it never ends with one worse than its first."""
        counts, network = self.counts, self.trainer.network
        metrics = self.validation(network, self.weights[counts.stage])
        self.budget.add_held_out_loss(metrics.get("validation/imitation"))
        self.improved |= self.selection.offer(counts.stage, metrics["validation/score"], network, counts.operations)
        return metrics


def train_into(
    settings: Settings, path: Path, report: Report = lambda line: None, resume: bool = False, chosen: Sequence[str] = ()
) -> Path:
    """Train in the folder `path`, and return the policy file. `chosen` are the keys that the user set."""
    folder = WrittenFolder(path)
    if not folder.begun:
        folder.require_vacant()  # Before the lock, so that a folder of the user's own gains no file.
    with folder.held():
        saved = None
        if resume:
            saved, chosen = own_checkpoint(folder, settings), sorted({*chosen, *folder.record().get("chosen", ())})
            if not has_new_budget(folder, settings) and folder.finished:
                print("The run has finished; a larger budget, such as train.seconds, extends it")
                return folder.policy
        else:
            folder.require_vacant()
            require_objectives(settings)
        require_no_stop(folder)
        if not saved:
            starting_weights(settings)  # A wrong file is told before anything is written.
        try_out(settings)
        run_id, config = saved["tracking"] if saved else new_id(), settings.model_dump(mode="json")
        remember(run_id, code_in(config))
        kept = folder.begin(settings, run_id, chosen, trained=bool(saved))
        with folder.shown_running(settings.cluster.name):
            with Tracker(settings.tracking, path, config, run_id, bool(saved), tags=tags_of(settings)) as tracker:
                with algorithm(kept, folder.for_logs()) as trainer:
                    late = Run(kept, folder, trainer, saved).train(tracker, report)
                save_learning_curves(lines := folder.read_metrics(), folder.curves)
                if text := warning(lines, len(settings.stage_weights), settings.train.keep):
                    print(text, file=sys.stderr)
                if tracker.run is not None:
                    tracker.log_files("policy", [folder.policy, folder.curves, *draw_schedules(kept, folder)])
            folder.finish()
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
    if composed(for_hydra(overrides)).hydra.mode == RunMode.MULTIRUN:
        raise InputError("these overrides name a sweep, and this trains one run; use the `marl train` command")
    withdraw_stop(path := Path(at_home(folder)))
    return train_into(settings, path)
