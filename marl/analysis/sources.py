"""What is compared: runs, policies by themselves, and folders of schedules from any tool."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from envs.errors import InputError, shown
from marl.analysis.runs import FinishedRun, find_runs, run_folders
from marl.analysis.schedules import ScheduleFolder
from marl.config.text import at_home
from marl.policy.file import Policy, load_policy
from marl.policy.shipped import PREFIX


@dataclass(eq=False)
class LonePolicy:
    """A file, or one that ships. Nothing is known of its training."""

    path: str
    policy: Policy
    variant: str

    @property
    def shop(self) -> tuple[str, tuple[str, ...]]:
        return self.policy.metadata.shop, tuple(self.policy.metadata.objectives)


Player = FinishedRun | LonePolicy


@dataclass
class Sources:
    runs: list[FinishedRun] = field(default_factory=list)
    policies: list[LonePolicy] = field(default_factory=list)
    schedules: list[ScheduleFolder] = field(default_factory=list)
    left_out: dict[Path, str] = field(default_factory=dict)
    """Runs that cannot be compared, with the reasons."""

    @property
    def players(self) -> list[Player]:
        return [*self.runs, *self.policies]


def _labelled(source: str | Path) -> tuple[str, str]:
    """A trial's folder has `=` in its name, so what exists as it stands has no label."""
    label, equals, rest = str(source).partition("=")
    if isinstance(source, Path) or not equals or os.path.lexists(source):
        return "", str(source)
    is_source = rest.startswith(PREFIX) or os.path.lexists(at_home(rest))
    return (label, at_home(rest)) if is_source else ("", str(source))


def find_sources(given: Sequence[str | Path]) -> Sources:
    """Each is `[LABEL=]SOURCE`."""
    sources, labels = Sources(), dict[Path, str]()
    for label, text in dict.fromkeys(map(_labelled, given)):
        if text.startswith(PREFIX) or os.path.isfile(text):  # noqa: PTH113, since Path would raise for a long name
            sources.policies.append(LonePolicy(text, load_policy(text), label or text))
        elif not os.path.isdir(text):  # noqa: PTH112
            raise InputError(f"{text}: is no folder or file; give a run, a sweep, a policy or a folder of schedules")
        elif run_folders(path := Path(text)):
            labels[path] = label
        else:
            sources.schedules.append(ScheduleFolder(path, label))
    for label in dict.fromkeys(labels.values()):
        runs, left_out = find_runs([path for path, its in labels.items() if its == label], label)
        sources.runs += runs
        sources.left_out |= left_out
    if not sources.players and not sources.schedules:
        reasons = "; ".join(f"{path}: {reason}" for path, reason in sources.left_out.items())
        if not any(reason.startswith("unfinished") for reason in sources.left_out.values()):
            raise InputError(f"no run can be compared ({reasons})")
        raise InputError(f"no run has finished ({reasons}); finish one with `marl train resume=RUN`")
    return sources


def require_distinct(names: Sequence[str]) -> None:
    for name in (it for it in names if names.count(it) > 1):
        raise InputError(f"two sources are called {shown(name)}; give each a name of its own, as LABEL=SOURCE")
