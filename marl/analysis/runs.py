"""Finding runs, and grouping those that differ only in their seed."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from envs.errors import InputError
from envs.files.text import read_text
from marl.config.keys import flat
from marl.config.settings import NOT_OF_LEARNING
from marl.policy.file import Policy, load_policy
from marl.runs.code import has_changed, versions_by_key
from marl.runs.folder import RunFolder

# Where a run trained and what it reported to change nothing that it learnt.
_IGNORED = ("seed", *NOT_OF_LEARNING)
_NOT_IGNORED = ("cluster.runners", "cluster.learners", "cluster.overlap")
_NAMES = ("shop.name", "method.name", "hierarchy.name", "encoder.name")
# Seconds count only if there is no other.
_BUDGETS = {"train.iterations": "iterations", "train.operations": "operations", "train.seconds": "s"}


@dataclass(eq=False)
class FinishedRun:
    path: Path
    settings: dict[str, Any]
    """By dotted key, with the `label` of its source."""
    config: dict[str, Any]
    metrics: list[dict[str, Any]]
    policy: Policy
    variant: str = ""
    record: dict[str, Any] = field(default_factory=dict)
    is_repeat: bool = False
    """Whether an earlier run has the same settings and seed."""

    @property
    def seed(self) -> int:
        return self.settings["seed"]

    @property
    def shop(self) -> tuple[str, tuple[str, ...]]:
        return self.config["shop"]["name"], tuple(self.config["shop"]["objectives"])

    @property
    def has_other_code(self) -> bool:
        """Whether a plug-in that plays its policy is not as it was in training."""
        return has_changed(self.record)

    def chose(self, key: str) -> bool:
        """Whether the user set it. A run that does not say counts as having chosen all."""
        chosen = self.record.get("chosen")
        return not chosen or key in ("budget", "label") or f"{key}.".startswith(tuple(f"{it}." for it in chosen))


def find_runs(paths: Sequence[Path], label: str = "") -> tuple[list[FinishedRun], dict[Path, str]]:
    """The finished runs in or under these folders, and why each of the others is left out."""
    runs, left_out = [], {}
    for folder in {folder.resolve(): folder for path in paths for folder in run_folders(path)}.values():
        try:
            runs.append(_read(RunFolder(folder), label))
        except InputError as error:
            left_out[folder] = str(error).removeprefix(f"{folder}/")
    _tell_versions_apart(runs)
    return runs, left_out


def run_folders(path: Path) -> list[Path]:
    if any((path / name).exists() for name in ("config.yaml", "metrics.jsonl", "policy.safetensors", "error.txt")):
        return [path]
    return [
        found
        for child in sorted(path.iterdir())
        if child.is_dir() and not child.is_symlink()
        for found in run_folders(child)
    ]


def _read(folder: RunFolder, label: str) -> FinishedRun:
    if not folder.trained and folder.error.is_file():
        raise InputError("failed: " + read_text(folder.error).strip().rpartition("\n")[2])
    config, metrics = folder.read_config(), folder.read_metrics()
    # A component with no options would leave no dotted key.
    listed = {
        group: "+".join(name for name, options in (config.get(group) or {}).items() if options is not None) or "none"
        for group in ("features", "callbacks")
    }
    settings = {"train.keep": "best"} | listed | flat(config)
    if not folder.trained:
        raise InputError(f"unfinished, after {metrics[-1]['iteration'] if metrics else 0} iterations")
    needed = ("seed", "shop.objectives", *_NAMES)
    if missing := [key for key in needed if key not in settings]:
        raise InputError(f"config.yaml lacks {missing[0]}")
    policy = load_policy(folder.policy)
    # With the options that the encoder has gained since the run.
    settings = {key: it for key, it in settings.items() if not key.startswith("encoder.")}
    settings |= flat({"encoder": policy.metadata.network.encoder.model_dump(mode="json")})
    # With the keys that hierarchies have gained since the run.
    for key, it in flat({"hierarchy": policy.metadata.network.hierarchy.model_dump(mode="json")}).items():
        settings.setdefault(key, it)
    # Only the budget that counted is a setting.
    budgets = [(key, value) for key in _BUDGETS if (value := settings.pop(key, None)) is not None]
    for key, value in budgets[:1]:
        settings |= {"budget": f"{value} {_BUDGETS[key]}", key: value}
    return FinishedRun(folder.path, settings | {"label": label}, config, metrics, policy, record=folder.record())


def _tell_versions_apart(runs: Sequence[FinishedRun]) -> None:
    """Where one name stands for different code, the name gains the code's hash."""
    own, versions = [versions_by_key(run.record) for run in runs], defaultdict(set)
    for key in {key for it in own for key in it}:
        for run, its in zip(runs, own, strict=True):
            versions[key, run.settings.get(key)].add(its.get(key))
    for run, its in zip(runs, own, strict=True):
        for key, version in its.items():
            if len(versions[key, run.settings.get(key)]) > 1:
                run.settings[key] = f"{run.settings.get(key)}@{version}"


def spelt(value: Any) -> str:
    """A setting, as a command has it."""
    return value if isinstance(value, str) else json.dumps(value, default=str, separators=(",", ":"))


def telling_keys(runs: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> list[str]:
    """As few keys as tell these settings apart: those that are to be `first`, the groups' names, then single keys."""
    keys = dict.fromkeys(key for run in runs for key in run)
    # Budgets of one kind are told by their own key.
    skipped = {"label", *(("budget",) if len(keys.keys() & _BUDGETS) == 1 else _BUDGETS)}
    singles = [key for key in keys if key in _NOT_IGNORED or not (key in skipped or key.startswith(_IGNORED))]
    telling: list[str] = []
    apart: list[tuple[str, ...]] = [()] * len(runs)
    for key in dict.fromkeys([*first, *_NAMES, *singles, "label"]):
        further = [(*it, spelt(run.get(key))) for it, run in zip(apart, runs, strict=True)]
        if len({*further}) > len({*apart}):
            telling, apart = [*telling, key], further
    return telling


def name_variants(runs: Sequence[FinishedRun]) -> None:
    """Name each run by its label, and by as few settings as tell it from the others with that label."""
    by_label, taken = defaultdict(list), defaultdict[tuple[str, int], int](int)
    for run in runs:
        by_label[run.settings.get("label")].append(run)
    for label, its in by_label.items():
        telling = telling_keys([run.settings for run in its])
        for run in its:
            parts = [
                f"{it.removesuffix('.name')}=" * (it not in _NAMES) + spelt(run.settings.get(it)) for it in telling
            ]
            run.variant = ", ".join([label, *parts] if label else parts) or str(run.settings["method.name"])
            repeats = taken[run.variant, run.seed]
            taken[run.variant, run.seed] += 1
            # A second run of one seed is not a new seed, so it stands apart.
            if repeats:
                run.variant, run.is_repeat = f"{run.variant} ({run.path.name}, repeat {repeats})", True
