"""Finding runs, and grouping those that differ only in their seed."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from envs.errors import InputError
from envs.files.text import read_text
from marl.config.keys import flat
from marl.policy.file import Policy, load_policy
from marl.runs.folder import RunFolder

# Where a run trained and what it reported to change nothing that it learnt.
_IGNORED = ("seed", "cluster.", "tracking.", "demo", "compare", "plugins")
_NOT_IGNORED = ("cluster.runners", "cluster.learners", "cluster.overlap")
_GROUPS = ("method", "hierarchy", "encoder")


@dataclass(eq=False)
class FinishedRun:
    path: Path
    settings: dict[str, Any]
    """By dotted key."""
    config: dict[str, Any]
    metrics: list[dict[str, Any]]
    policy: Policy
    variant: str = ""

    @property
    def seed(self) -> int:
        return self.settings["seed"]

    @property
    def shop(self) -> tuple[str, tuple[str, ...]]:
        return self.settings["shop.name"], tuple(self.settings["shop.objectives"])


def find_runs(paths: Sequence[Path]) -> tuple[list[FinishedRun], dict[Path, str]]:
    """The finished runs in or under these folders, and why each of the others is left out."""
    folders: dict[Path, Path] = {}
    for path in paths:
        if not path.is_dir():
            raise InputError(f"{path}: is no folder; give a run's or a sweep's")
        found = _run_folders(path)
        if not found:
            raise InputError(f"{path}: holds no run; give a folder that `marl train` wrote")
        folders |= {folder.resolve(): folder for folder in found}
    runs, left_out = [], {}
    for folder in folders.values():
        try:
            runs.append(_read(RunFolder(folder)))
        except InputError as error:
            left_out[folder] = str(error).removeprefix(f"{folder}/")
    return runs, left_out


def _run_folders(path: Path) -> list[Path]:
    if any((path / name).exists() for name in ("config.yaml", "metrics.jsonl", "policy.safetensors", "error.txt")):
        return [path]
    return [
        found
        for child in sorted(path.iterdir())
        if child.is_dir() and not child.is_symlink()
        for found in _run_folders(child)
    ]


def _read(folder: RunFolder) -> FinishedRun:
    if not folder.trained and folder.error.is_file():
        raise InputError("failed: " + read_text(folder.error).strip().rpartition("\n")[2])
    config, metrics = folder.read_config(), folder.read_metrics()
    # A component with no options would leave no dotted key.
    listed = {
        group: "+".join(name for name, options in (config.get(group) or {}).items() if options is not None) or "none"
        for group in ("features", "callbacks")
    }
    settings = listed | flat(config)
    if not folder.trained:
        raise InputError(f"unfinished, after {metrics[-1]['iteration'] if metrics else 0} iterations")
    needed = ("seed", "shop.name", "shop.objectives", *(f"{group}.name" for group in _GROUPS))
    if missing := [key for key in needed if key not in settings]:
        raise InputError(f"config.yaml lacks {missing[0]}")
    policy = load_policy(folder.policy)
    # With the options that the encoder has gained since the run.
    settings = {key: it for key, it in settings.items() if not key.startswith("encoder.")}
    settings |= flat({"encoder": policy.metadata.network.encoder.model_dump(mode="json")})
    # With the keys that hierarchies have gained since the run.
    for key, it in flat({"hierarchy": policy.metadata.network.hierarchy.model_dump(mode="json")}).items():
        settings.setdefault(key, it)
    # One key, because a run that counts iterations ignores its seconds.
    seconds, iterations = settings.pop("train.seconds", None), settings.pop("train.iterations", None)
    settings["budget"] = f"{seconds} s" if iterations is None else f"{iterations} iterations"
    return FinishedRun(folder.path, settings, config, metrics, policy)


def differing_keys(runs: Sequence[FinishedRun]) -> list[str]:
    keys = dict.fromkeys(key for run in runs for key in run.settings)
    keys = {key: None for key in keys if key in _NOT_IGNORED or not key.startswith(_IGNORED)}
    return [key for key in keys if len({json.dumps(run.settings.get(key), default=str) for run in runs}) > 1]


def name_variants(runs: Sequence[FinishedRun]) -> None:
    """Name each run by as few of its settings as tell it from the others: first the groups' names, then single keys."""

    def values(run: FinishedRun, keys: list[str]) -> str:
        return json.dumps([run.settings.get(key) for key in keys], default=str)

    differing = differing_keys(runs)
    names = [key for key in (f"{group}.name" for group in _GROUPS) if key in differing]
    telling: list[str] = []
    for key in dict.fromkeys([*names, *differing]):
        if len({values(run, [*telling, key]) for run in runs}) > len({values(run, telling) for run in runs}):
            telling.append(key)
    taken: dict[tuple[str, int], int] = defaultdict(int)
    for run in runs:
        parts = [f"{key.removesuffix('.name')}=" * (key not in names) + str(run.settings.get(key)) for key in telling]
        run.variant = ", ".join(parts) or str(run.settings["method.name"])
        taken[run.variant, run.seed] += 1
        # A second run of one seed is not a new seed, so it stands apart.
        if taken[run.variant, run.seed] > 1:
            run.variant += f" ({run.path.name}, repeat {taken[run.variant, run.seed] - 1})"
