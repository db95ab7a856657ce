"""Playing each source's policy: in turn, or on several cores."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from envs.plugins.loading import PluginBundle
from envs.plugins.registry import plugins
from marl.analysis.sources import Player
from marl.policy.file import Policy, load_policy
from marl.runs.workers import Each

T = TypeVar("T")


class ForEachRun(Protocol):
    """`doing` says in a few words what the work is."""

    def __call__(self, doing: str, work: Callable[[Policy], T], runs: Sequence[Player]) -> list[T]: ...


def in_turn(doing: str, work: Callable[[Policy], T], runs: Sequence[Player]) -> list[T]:
    return [work(run.policy) for run in runs]


def on_workers(each: Each, work: Callable[[Policy], Any], runs: Sequence[Player]) -> Iterator[Any]:
    """Each worker reads the policy itself, since torch would send its tensors through shared memory."""
    return each(partial(_with_policy, work, PluginBundle.of(plugins())), [run.path for run in runs])


def _with_policy(work: Callable[[Policy], T], bundle: PluginBundle, source: str | Path) -> T:
    bundle.unpack()
    return work(load_policy(source))
