"""What a reproduction trains and evaluates."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

# Every reproduction has these beside the paper's own.
BLANK, MAPPO, FRESH, CASE = "blank", "mappo", "fresh", "case"
Setting = dict[str, Any]
"""A generator's sizes and factors; or under `file`, one instance."""


class Learnt(NamedTuple):
    """A trained policy. Its front is a greedy pass for each weight, and its samples at temperature 1."""

    run: str
    samples: int = 0
    period: int | None = None
    """Of its objective agent, in place of the one that it was trained with."""
    weights: tuple[float, ...] = (1.0,)
    """Of its one pass, on the first objectives."""


class Solver(NamedTuple):
    """A method of `solve`."""

    method: str
    runs: int = 1
    """Each has another seed."""
    seconds: float | None = None
    times: Sequence[str] = ()
    """The factors by which the seconds are multiplied."""


class Experiment(NamedTuple):
    title: str
    settings: list[Setting]
    n_instances: int
    """In each setting."""
    contestants: dict[str, Learnt | Solver]


class Plan(NamedTuple):
    method: str
    paper: str
    shop: str
    objectives: list[str]
    trainings: dict[str, list[str]]
    """The words of `marl train` for each run, the method's own first."""
    mappo: list[str]
    """Those that give `mappo` the same shop."""
    seeds: int
    experiments: dict[str, Experiment]
    rules: list[str]
    """That it should beat in one pass, on instances like those that it trained on."""
    differences: list[str]
    """How this scale differs from the paper."""
    left_out: str
    published_case: str = ""


def grid(**levels: Sequence[Any]) -> list[Setting]:
    return [dict(zip(levels, chosen, strict=True)) for chosen in product(*levels.values())]


def file_setting(source: str | Path) -> Setting:
    return {"file": str(source)}


def in_one_pass(setting: Setting, runs: Sequence[str], rules: Sequence[str], count: int) -> Experiment:
    contestants: dict[str, Learnt | Solver] = {name: Learnt(name) for name in (*runs, BLANK, MAPPO)}
    contestants |= {rule: Solver(rule) for rule in rules}
    return Experiment("One pass, on fresh instances like those of training", [setting], count, contestants)


def case_study(name: str, method: str, samples: int, rules: Sequence[str]) -> Experiment:
    contestants: dict[str, Learnt | Solver] = {method: Learnt(method, samples), MAPPO: Learnt(MAPPO)}
    return Experiment(
        "The case study", [file_setting(f"case:{name}")], 1, contestants | {it: Solver(it) for it in rules}
    )


def narrow(width: int) -> list[str]:
    return [f"encoder.{key}={width}" for key in ("width", "hidden", "head")]


def budget(iterations: int, validation_period: int = 10) -> list[str]:
    return [f"train.iterations={iterations}", f"train.validations={iterations // validation_period}"]


# The three papers of Bao et al., on a laptop.
QUICKER = ["method.lr=0.001", "method.epochs=1"]
HOW_QUICKER = "Each iteration has one epoch, not three, and the learning rate is 0.001, not 0.0002."
