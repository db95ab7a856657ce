"""`marl train -m`: a grid of trials, or a search, here or on a cluster; then their comparison."""

import shlex
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import chain
from pathlib import Path

from omegaconf import DictConfig

from envs.cores import usable_cores
from envs.errors import InputError
from marl.cli.printing import printable
from marl.cli.sweep_comparison import SweepComparison, without_seed
from marl.cluster import tools
from marl.config.cluster import ClusterSettings
from marl.config.compose import launcher_of, require_no_launcher
from marl.config.words import as_override, key_of
from marl.runs.folder import RunFolder
from marl.runs.reruns import Train, failure_noted, require_resumable, train_on, train_unattended
from marl.runs.stopping import waiting
from marl.runs.trials import Trial, for_each_trial, planned, under_planned_name
from marl.runs.tuning.space import Search, search_in
from marl.runs.workers import workers
from marl.runs.writing import WrittenFolder
from marl.training.gpus import usable_gpus

_ELSEWHERE = ("slurm", "kubernetes", "existing")
# A search ends when so many trials in a row have failed.
_MOST_FAILURES = 3


def run(words: list[str], command: DictConfig, train: Train, in_job: bool, typed: Sequence[str]) -> int:
    """`typed` are the words as the user gave them."""
    if (choice := command.hydra.runtime.choices.cluster) in _ELSEWHERE and not _sweeps_cluster(words):
        words = [*(word for word in words if not word.startswith("cluster=")), f"cluster={choice}_trial"]
    if search := search_in(words):
        require_no_launcher(command)
        return _search(search, words, train, in_job, typed)
    trials = planned(words)
    sweep, comparison = trials[0].sweep, SweepComparison(trials)
    assert sweep is not None
    if (failures := _grid(trials, words, command, train, in_job)) is None:
        return 0
    while not failures and (more := comparison.more_seeds(trials)):
        seeds = ",".join(map(str, sorted({seed for its in more.values() for seed in its})))
        words = [word for word in words if key_of(word) not in ("seed", "hydra.sweep.dir")]
        words += [f"seed={seeds}", as_override("hydra.sweep.dir", sweep)]
        grid = planned(words)
        added = [it for it in grid if it.config.seed in more.get(without_seed(it), ())]
        skipped = {it.folder for it in grid} - {it.folder for it in added}
        print(f"Adding {len(added)} trials where an effect is still open", flush=True)
        failures = _grid(added, words, command, train, in_job, skipped) or []
        trials += added
    if stopped := sum(_was_stopped(RunFolder(trial.folder)) for trial in trials):
        print(f"{stopped} of the trials were stopped on request; go on with them by {_again(typed, sweep)}")
    if failures:
        print(
            f"marl: {len(failures)} of the trials failed; try them again with {_again(typed, sweep)}", file=sys.stderr
        )
    if len(failures) + stopped < len(trials):
        comparison.report_if_asked(trials)
    return 0 if not failures else 2 if all(isinstance(error, InputError) for error in failures) else 1


def _again(typed: Sequence[str], sweep: Path) -> str:
    """The command that goes on. A sweep's folder may be named after the time, so it names the folder."""
    words = [word for word in typed if key_of(word) != "hydra.sweep.dir"]
    return printable(shlex.join(["marl", "train", *words, f"hydra.sweep.dir={sweep}"]))


def _grid(
    trials: Sequence[Trial],
    words: list[str],
    command: DictConfig,
    train: Train,
    in_job: bool,
    skipped: Collection[Path] = (),
) -> list[Exception] | None:
    """The failures, or None if the trials were only submitted. The words sweep the trials and the skipped."""
    cluster, names = _cluster_of(trials), {trial.folder: trial.name for trial in trials}
    if in_job or cluster != "kubernetes":
        require_resumable(trials)
    if cluster in _ELSEWHERE:
        require_no_launcher(command)
    named = partial(_unless_skipped, skipped, names)
    # The folder's name may hold the time, which has moved on since the plan.
    as_planned = [*words, as_override("hydra.sweep.dir", trials[0].sweep)]
    with _waiting(trials, in_job):
        if cluster in _ELSEWHERE:
            from marl.cli.submit import sweep_elsewhere

            if not sweep_elsewhere(trials, words, in_job, partial(named, train_unattended)):
                return None
        elif launcher_of(command):
            for_each_trial(as_planned, partial(named, train_unattended))
        else:
            return _here(lambda task: for_each_trial(as_planned, partial(named, task)), train)
        return _unfinished(trials)


def _unless_skipped(
    skipped: Collection[Path], names: Mapping[Path, str | None], task: Callable[[Trial], object], trial: Trial
) -> None:
    """Hydra's launcher can sweep only a whole grid, and makes a folder for each of its trials."""
    if trial.folder in skipped:
        with suppress(OSError):
            trial.folder.rmdir()
    else:
        under_planned_name(names, task, trial)


def _waiting(trials: Sequence[Trial], in_job: bool) -> AbstractContextManager[None]:
    cluster, sweep = trials[0].config.cluster, trials[0].sweep
    assert sweep is not None
    if not in_job and (cluster.name == "kubernetes" or cluster.get("dry_run")):
        return nullcontext()
    if cluster.name == "slurm":
        tools.require("sbatch")  # Before any folder is made.
    return waiting([trial.folder for trial in trials], cluster.name, sweep, in_job)


def _was_stopped(run: RunFolder) -> bool:
    return run.stop_requested and not run.finished


def _sweeps_cluster(words: Sequence[str]) -> bool:
    return any(word.startswith("cluster=") and "," in word for word in words)


def _cluster_of(trials: Sequence[Trial]) -> str:
    if any("search" in trial.config for trial in trials):
        raise InputError("sweep: a search cannot be one of several sweeps; give sweep= one value")
    places = {(trial.config.cluster.name, bool(trial.config.cluster.get("dry_run"))) for trial in trials}
    if len(places) > 1:
        raise InputError("cluster: all trials of a sweep run in one place; give cluster and cluster.dry_run one value")
    name, dry_run = places.pop()
    # The settings refuse a dry run that is no submission, before any trial's folder is made.
    return trials[0].settings.cluster.name if dry_run else name


def _here(for_each: Callable[[Callable[[Trial], None]], None], train: Train) -> list[Exception]:
    """The trials' failures."""
    queued: list[Trial] = []
    failures: list[Exception] = []

    def launch(trial: Trial) -> None:
        with failure_noted(trial.folder, failures):
            if trial.settings.cluster.parallel > 1:
                queued.append(trial)
            else:
                train_on(trial, train)

    for_each(launch)
    return failures + _side_by_side(queued)


def _side_by_side(trials: Sequence[Trial]) -> list[Exception]:
    if not trials:
        return []
    with workers(_at_once([trial.settings.cluster for trial in trials])) as each:
        for done, (trial, _) in enumerate(zip(trials, each(train_unattended, trials), strict=True), 1):
            print(printable(f"Trial {done} of {len(trials)} has ended: {trial.folder}"), flush=True)
    return _unfinished(trials)


def _at_once(clusters: Sequence[ClusterSettings]) -> int:
    """As far as the cores go, and the GPUs, if the trials learn on them."""
    most = max(1, min(clusters[0].parallel, usable_cores() // (clusters[0].threads or 1), len(clusters)))
    needs = [max(it.learners, 1) for it in clusters if it.gpus_per_learner != 0]
    gpus = len(usable_gpus()) if needs and most > 1 else 0
    if (met := [need for need in needs if need <= gpus]) and (fitting := gpus // max(met)) < most:
        print(f"Training {fitting} at once, so that none shares a GPU; cluster.gpus_per_learner=0 keeps to the CPU")
        return fitting
    return most


def _unfinished(trials: Sequence[Trial]) -> list[Exception]:
    folders = [it.folder for it in trials if not ((run := RunFolder(it.folder)).finished or run.stop_requested)]
    for folder in folders:
        why = "see its error.txt" if RunFolder(folder).error.exists() else "it was ended, or trained on another disk"
        print(f"marl: the trial in {printable(folder)} did not finish: {why}", file=sys.stderr)
    return [RuntimeError(folder) for folder in folders]


def _search(search: Search, words: list[str], train: Train, in_job: bool, typed: Sequence[str]) -> int:
    from marl.cli.submit import sweep_elsewhere
    from marl.runs.tuning.study import Study

    base = planned(search.words)[0]
    cluster, failed = base.settings.cluster, 0
    at_once = 1 if cluster.name == "local" else min(search.settings.parallel, cluster.parallel)
    if not in_job and (cluster.name == "kubernetes" or cluster.dry_run):
        seeds = len(search.seeds) or 1
        sweep_elsewhere([base] * at_once * seeds, words, in_job, searched=search.settings.trials * seeds)
        return 0
    assert base.sweep is not None
    with WrittenFolder(base.sweep).held():
        study = Study(search, base)
        while failed < _MOST_FAILURES and (trials := study.next_trials(at_once)):
            require_resumable([it for its in trials.values() for it in its])
            runs = {number: [RunFolder(it.folder) for it in its] for number, its in trials.items()}
            to_train = {n: its for n, its in trials.items() if not any(run.error.exists() for run in runs[n])}
            with waiting([it.folder for its in to_train.values() for it in its], cluster.name, base.sweep, in_job):
                if cluster.name == "local":
                    for trial in chain(*to_train.values()):
                        with failure_noted(trial.folder, []):
                            train_on(trial, train)
                elif valid := {number: its for number, its in to_train.items() if all(map(_has_settings, its))}:
                    numbered = [*search.words, *search.numbered(valid)]
                    sweep_elsewhere([*chain(*valid.values())], numbered, in_job, partial(_train_planned, valid))
            ended = {number: its for number, its in runs.items() if _has_ended(its)}
            for number, its in ended.items():
                value = study.record(number, [run.path for run in its])
                if any(map(_was_stopped, its)):
                    print(f"Trial {number}: stopped", flush=True)
                    continue
                failed = failed + 1 if value is None else 0
                print(f"Trial {number}: " + ("failed" if value is None else f"hypervolume {value:.4f}"), flush=True)
            if len(ended) < len(trials):
                _unfinished([trial for number, its in trials.items() if number not in ended for trial in its])
                cure = f"to give a trial up, put a file error.txt in its folder; go on with {_again(typed, base.sweep)}"
                print(f"marl: the search has stopped; {cure}", file=sys.stderr)
                return 1
        lines = study.conclude()
    if lines:
        SweepComparison([base]).report_if_asked([base])
        print(*map(printable, lines), sep="\n")
    if failed >= _MOST_FAILURES or not lines:
        raise InputError(
            f"{base.sweep}: its last trials all failed or were stopped; see their error.txt, and narrow the search"
        )
    return 0


def _has_settings(trial: Trial) -> bool:
    """A draw that is no valid config fails here, and holds up no other."""
    with failure_noted(trial.folder, []):
        return trial.settings is not None
    return False


def _has_ended(seeds: Sequence[RunFolder]) -> bool:
    return all(run.finished for run in seeds) or any(_was_stopped(run) or run.error.exists() for run in seeds)


def _train_planned(trials: Mapping[int, Sequence[Trial]], numbered: Trial) -> None:
    """Hydra's launcher can sweep only a grid, so it sweeps the numbers of trials that are already planned."""
    train_unattended(next(it for it in trials[numbered.config.search.number] if it.config.seed == numbered.config.seed))
