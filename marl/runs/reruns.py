"""A trial that may have been in its folder before: it is skipped if it has finished, and resumed if it has begun."""

import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from envs.errors import InputError
from marl.config.keys import flat
from marl.config.settings import NOT_OF_LEARNING, Settings
from marl.runs.stopping import require_no_stop
from marl.runs.trials import Trial
from marl.runs.writing import Refused, WrittenFolder
from marl.training.signals import TIME_WARNING, Stopped, StopRequested

Train = Callable[[Settings, Path, bool, Sequence[str]], object]
"""Is given the settings, the folder, whether to resume, and the keys that the user chose."""
_ANOTHER = "choose another hydra.run.dir or hydra.sweep.dir"


def settings_in_folder(trial: Trial) -> Settings:
    """A run that has begun keeps its own settings, if they are the trial's in all that the user chose then or now."""
    run, settings = WrittenFolder(trial.folder), trial.settings
    if not run.begun:
        run.require_vacant()
        return settings
    try:
        stored = run.read_settings()
    except InputError as error:
        raise Refused(f"{run.path}: holds a run with other settings ({error}); {_ANOTHER}") from None
    if not (differing := _differing(stored, settings)):
        return settings
    chosen = tuple(f"{key}." for key in (*trial.chosen, *run.record().get("chosen", ())))
    if stored.hierarchy.neighbourhood == "fixed" and settings.hierarchy.neighbourhood is True:
        differing.remove("hierarchy.neighbourhood")  # It is what `true` meant when that run began.
    if (
        "hierarchy.keenest_acts" in differing
        and "hierarchy.keenest_acts." not in chosen
        and "machines" in stored.hierarchy.names
    ):
        differing.remove("hierarchy.keenest_acts")  # A hierarchy file of an earlier release could not name it.
    if changed := [key for key in differing if f"{key}.".startswith(chosen)]:
        raise Refused(f"{run.path}: holds a run with other settings (its {changed[0]} differs); {_ANOTHER}")
    return stored.model_copy(update={name: getattr(settings, name) for name in NOT_OF_LEARNING})


def require_resumable(trials: Sequence[Trial]) -> None:
    """Before any trial starts. One whose settings are wrong is left to fail by itself."""
    for sweep in {trial.sweep for trial in trials if trial.sweep}:
        WrittenFolder(sweep).require_no_links()
    for trial in (it for it in trials if it.folder.exists()):
        try:
            settings_in_folder(trial)
        except Refused:
            raise
        except InputError:
            continue


def _differing(stored: Settings, settings: Settings) -> list[str]:
    theirs, ours = flat(stored.learning()), flat(settings.learning())
    # A feature or a callback with no options has no dotted key.
    lists = [name for name in ("features", "callbacks") if getattr(stored, name) != getattr(settings, name)]
    return [key for key in theirs | ours if theirs.get(key) != ours.get(key)] + lists


def _train_quietly(settings: Settings, path: Path, resume: bool, chosen: Sequence[str]) -> None:
    from marl.runs.run import train_into

    train_into(settings, path, resume=resume, chosen=chosen)


def train_on(trial: Trial, train: Train = _train_quietly) -> None:
    run, settings, name = WrittenFolder(trial.folder), settings_in_folder(trial), ascii(str(trial.folder))[1:-1]
    if own := _differing(settings, trial.settings):
        print(f"{name} began under other defaults, and keeps its own {', '.join(own)}")
    if run.finished:
        print(f"Skipping {name}, which has finished")
        return
    require_no_stop(run)
    if trial.sweep is not None:
        run.forget_failure()
    train(settings, trial.folder, run.begun, trial.chosen)


@contextmanager
def failure_noted(folder: Path, failures: list[Exception]) -> Iterator[None]:
    """A trial's error goes to its error.txt, and the sweep goes on. A folder that refused it stays as it was."""
    try:
        yield
    except StopRequested:
        print(f"The trial in {ascii(str(folder))[1:-1]} was stopped on request", flush=True)
    except Exception as error:
        failures.append(error)
        report = str(error) if isinstance(error, InputError) else traceback.format_exc()
        print(f"marl: the trial in {ascii(str(folder))[1:-1]} failed: {report}", file=sys.stderr)
        if not isinstance(error, Refused):
            with suppress(InputError):
                WrittenFolder(folder).note_failure(report)


def train_unattended(trial: Trial) -> None:
    """On a cluster's node, where all that is left of a trial is its folder."""
    try:
        with failure_noted(trial.folder, []):
            train_on(trial)
    except Stopped as stop:
        if stop.number == TIME_WARNING:
            # Now that there is a checkpoint, submitit's own handler may requeue the job.
            signal.raise_signal(TIME_WARNING)
        raise
