"""The Optuna study of a search, kept in the sweep's folder so that the same command goes on with it."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import optuna
from matplotlib.figure import Figure
from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from envs.charts.output import label, save_figure
from envs.errors import InputError
from envs.files.atomic import write_text
from envs.files.tables import write_csv
from marl.config.keys import flat
from marl.runs.folder import RunFolder
from marl.runs.trials import Trial, planned
from marl.runs.tuning.journal import opened
from marl.runs.tuning.space import Search
from marl.runs.writing import require_absent

# Trials that are drawn at random before Optuna's model of the results takes over.
_RANDOM_TRIALS = 8
_ENDED = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)
# When a search goes on.
_MAY_CHANGE = ("search.", "cluster", "tracking.", "compare=", "comparison.", "hydra.")


class Study:
    def __init__(self, search: Search, base: Trial) -> None:
        assert base.sweep is not None
        self.search, self.folder = search, base.sweep
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self.table, self.best, self.plot = (self.folder / it for it in ("trials.csv", "best.txt", "importance.png"))
        if not (journal := self.folder / "optuna.log").exists():
            require_absent([self.table, self.best, self.plot])
        self.storage = opened(journal)
        self.study = optuna.create_study(
            storage=self.storage, study_name="search", direction="maximize", load_if_exists=True
        )
        seed = base.settings.seed + len(self.study.trials)
        self.study.sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS, constant_liar=True)
        words = sorted(word for word in search.words if not word.lstrip("+").startswith(_MAY_CHANGE))
        terms = [words, {key: repr(values) for key, values in search.space.items()}, *search.seeds]
        if self.study.user_attrs.get("terms", terms) != terms:
            raise InputError(f"{self.folder}: holds a search with other settings; choose another hydra.sweep.dir")
        if not self.study.trials:
            self.study.set_user_attr("terms", terms)
            self.study.enqueue_trial(_within(search.defaults, search.space))

    def next_trials(self, most: int) -> dict[int, list[Trial]]:
        """By number, with a run for each seed: those that were begun and have not ended, and then new ones.

        Empty when the search is over. A draw that repeats another takes its result, and waits for it if need be.
        """
        chosen: dict[int, dict[str, Any]] = {}
        running, left = self._in(TrialState.RUNNING), self.search.settings.trials - len(self.study.trials)
        left += len(self._in(TrialState.WAITING))
        while running or (left > 0 and len(chosen) < most):
            if running:
                number, params = running[0].number, self._completed(running.pop(0))
            else:
                asked, left = self.study.ask(self.search.space), left - 1
                number, params = asked.number, asked.params
            if twins := [it for it in self._in(TrialState.COMPLETE) if it.params == params]:
                self.study.tell(number, twins[0].value)
                print(f"Trial {number}: repeats trial {twins[0].number}", flush=True)
            elif params not in chosen.values():
                chosen[number] = params
        return {number: self._planned(number, params) for number, params in chosen.items()}

    def _planned(self, number: int, params: Mapping[str, Any]) -> list[Trial]:
        return planned([*self.search.words, *_as_overrides(params), *self.search.numbered([number])])

    def _completed(self, trial: FrozenTrial) -> dict[str, Any]:
        """Its values. The journal may have lost the last ones, which its run has if it has begun."""
        params, space = dict(trial.params), self.search.space
        if not (missing := [key for key in space if key not in params]):
            return params
        known = trial.system_attrs.get("fixed_params", {})
        if (run := RunFolder(self._planned(trial.number, params)[0].folder)).begun:
            stored = flat(run.read_config())
            known = _within({key: stored.get(f"{key}.name", stored.get(key)) for key in missing}, space)
        study_id = self.storage.get_study_id_from_name(self.study.study_name)
        trial_id = self.storage.get_trial_id_from_study_id_trial_number(study_id, trial.number)
        for key in missing:
            drawn = self.study.sampler.sample_independent(self.study, trial, key, space[key])
            params[key] = known.get(key, drawn)
            self.storage.set_trial_param(trial_id, key, space[key].to_internal_repr(params[key]), space[key])
        return params

    def record(self, number: int, folders: Sequence[Path]) -> float | None:
        """The mean hypervolume of the policies that a trial's seeds kept. None if one failed or was stopped."""
        runs = [RunFolder(folder) for folder in folders]
        if not all(run.finished for run in runs):
            self.study.tell(
                number, state=TrialState.PRUNED if any(it.stop_requested for it in runs) else TrialState.FAIL
            )
            return None
        self.study.tell(number, value := fmean(map(_hypervolume, runs)))
        return value

    def conclude(self) -> list[str]:
        """Writes `best.txt`, `trials.csv` and `importance.png`. Returns the lines to print."""
        done, keys = self._in(TrialState.COMPLETE), list(self.search.space)
        rows = [[it.number, it.value, *(it.params.get(key) for key in keys)] for it in self.study.trials]
        write_csv(self.table, ["trial", "hypervolume", *keys], rows)
        if not done:
            return []
        best = self.study.best_trial
        write_text(self.best, (overrides := shlex.join(_as_overrides(best.params))) + "\n")
        save_figure(self._what_mattered(done), self.plot)
        first = f", against {done[0].value:.4f} in trial {done[0].number}" if done[0].number != best.number else ""
        return [
            f"The best of {len(done)} trials is trial {best.number}, with a hypervolume of {best.value:.4f}{first}",
            f"Best overrides: {overrides}",
            "The best of many is partly luck, so check them with other seeds.",
            f"What mattered: {self.plot}",
        ]

    def _in(self, *states: TrialState) -> list[FrozenTrial]:
        return self.study.get_trials(deepcopy=False, states=states)

    def _what_mattered(self, done: list[FrozenTrial]) -> Figure:
        """Optuna's importance of each key, and each trial's result against each key."""
        shares = optuna.importance.get_param_importances(self.study) if len({it.value for it in done}) > 1 else {}
        keys = sorted(self.search.space, key=lambda key: -shares.get(key, 0))
        figure = Figure(figsize=(max(7, 2.6 * len(keys)), 6), layout="constrained")
        top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
        bars = top.subplots()
        bars.barh([label(key, 40) for key in keys[::-1]], [shares.get(key, 0) for key in keys[::-1]], color="#4c78a8")
        bars.set_xlabel(f"importance, from {len(done)} trials")
        panels = bottom.subplots(1, len(keys), sharey=True, squeeze=False)[0]
        for axes, key in zip(panels, keys, strict=True):
            values = [label(value) if isinstance(value := it.params[key], str) else value for it in done]
            axes.plot(values, [it.value or 0.0 for it in done], "o", color="#4c78a8", markersize=4)
            axes.set_xlabel(label(key, 40))
            if getattr(self.search.space[key], "log", False):
                axes.set_xscale("log")
        panels[0].set_ylabel("hypervolume over the rules'")
        return figure


def _hypervolume(run: RunFolder) -> float:
    scored = [line for line in run.read_metrics() if "validation/score" in line]
    kept = scored[-1:] if run.read_config()["train"].get("keep") == "last" else scored
    return min(kept, key=lambda line: line["validation/score"])["validation/hypervolume"]


def _as_overrides(params: Mapping[str, Any]) -> list[str]:
    return [f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}" for key, value in params.items()]


def _within(defaults: Mapping[str, Any], space: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the defaults that the search could also have drawn."""
    found: dict[str, Any] = {}
    for key, value in defaults.items():
        if isinstance(space[key], CategoricalDistribution):
            found.update((key, choice) for choice in space[key].choices if choice.lower() == str(value).lower())
        elif isinstance(value, int | float) and space[key].low <= value <= space[key].high:
            found[key] = value
    return found
