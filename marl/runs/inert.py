"""Settings that cannot matter beside the others of a run. A sweep of one would report only noise."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from marl.config.settings import NOT_OF_LEARNING

Values = Mapping[str, Any]
"""Settings, by dotted key."""


def _rules(run: Values) -> Iterator[tuple[tuple[str, ...], str]]:
    """The beginnings of keys that nothing reads, and why."""
    by_mappo, agents = run.get("algorithm.name") == "mappo", [it["name"] for it in run["hierarchy.agents"]]
    of_subgoals = "hierarchy.period", "method.subgoal_share"
    if by_mappo and run.get("method.baseline") == "group":
        yield ("hierarchy.critics", "method.value_weight"), "method.baseline=group trains no critic; set it to both"
    if run.get("method.baseline") == "critic":
        yield ("method.group",), "method.baseline=critic forms no groups; set it to both"
    if "objective" not in agents:
        yield of_subgoals, "the hierarchy has no objective agent; choose one that has, such as full"
    if len(run["shop.objectives"]) == 1:
        yield (*of_subgoals, "method.weight"), "there is one objective; add another to shop.objectives"
    if "energy" not in run["shop.objectives"]:
        yield ("method.energy_lambda",), "energy is no objective; add it to shop.objectives"
    if run.get("train.teacher") is False:
        yield ("method.imitation.",), "there is no teacher; set train.teacher=true"
    if by_mappo:
        yield ("method.q.",), "no agent learns Q-values; choose a method that does"
    for budget in (it for it in ("train.iterations", "train.operations") if run.get(it) is not None):
        yield ("train.seconds",), f"{budget} is the budget; set it to null"


def cannot_matter(runs: Sequence[Values]) -> list[str]:
    """A sentence for each key that cannot matter, if two runs differ in nothing that can."""
    ignored = ("seed", "label", "budget", "hierarchy.name", "method.name", *NOT_OF_LEARNING)
    own = [{key: it for key, it in run.items() if not key.startswith(ignored)} for run in runs]
    found: dict[str, str] = {}
    for one, other in combinations({repr(it): it for it in own}.values(), 2):
        differing = [key for key in one | other if one.get(key) != other.get(key)]
        shared = [it for it in _rules(one) if it in _rules(other)]
        reasons = {key: why for key in differing for keys, why in shared if key.startswith(keys)}
        if len(reasons) == len(differing):
            found |= reasons
    return [f"{key} cannot matter here, so any effect of it is chance: {why}." for key, why in found.items()]
