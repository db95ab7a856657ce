"""What a reproduction trains and evaluates."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

# Every reproduction has these beside the paper's own.
BLANK, MAPPO, FRESH, CASE, STUDY = "blank", "mappo", "fresh", "case", "sensitivity"
BOTH_NSGA2 = "random_nsga2 stands for the paper's NSGA-II. nsga2 starts from the rules' schedules. Both are compiled."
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
    by: tuple[str, ...] = ()
    """The factors for whose levels the plan may have runs of their own, which `sized` names."""


class OnePass(Learnt):
    """It makes no front."""


class Solver(NamedTuple):
    """A method of `solve`."""

    method: str
    runs: int = 1
    """Each has another seed."""
    seconds: float | None = None
    times: Sequence[str] = ()
    """The factors by which the seconds are multiplied."""


class Printed(NamedTuple):
    """The fronts that the paper prints for a method, on instance files."""

    method: str


Contestant = Learnt | Solver | Printed


class Experiment(NamedTuple):
    title: str
    settings: list[Setting]
    n_instances: int
    """In each setting."""
    contestants: dict[str, Contestant]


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
    untried: str
    """A departure that could matter and was not tried, as a clause. While there is one, no claim is refuted."""
    published_case: str = ""
    most_mappo_seconds: float = math.inf

    def in_setting(self, who: Contestant, setting: Setting) -> Contestant:
        if not isinstance(who, Learnt):
            return who
        own = sized(who.run, {factor: setting[factor] for factor in who.by})
        return who._replace(run=own if own in self.trainings else who.run, by=())


def sized(run: str, levels: Setting) -> str:
    return run + "".join(f"_{level}_{factor}" for factor, level in levels.items())


def shop_words(setting: Setting) -> list[str]:
    return [f"shop.{factor}={level}".replace(" ", "") for factor, level in setting.items()]


def grid(**levels: Sequence[Any]) -> list[Setting]:
    return [dict(zip(levels, chosen, strict=True)) for chosen in product(*levels.values())]


def file_setting(source: str | Path) -> Setting:
    return {"file": str(source)}


def in_one_pass(setting: Setting, runs: Sequence[str], rules: Sequence[str]) -> Experiment:
    contestants: dict[str, Contestant] = {name: OnePass(name) for name in (*runs, BLANK, MAPPO)}
    contestants |= {rule: Solver(rule) for rule in rules}
    return Experiment("One pass, on fresh instances like those of training", [setting], 300, contestants)


def case_study(name: str, method: str, samples: int, rules: Sequence[str]) -> Experiment:
    contestants: dict[str, Contestant] = {method: Learnt(method, samples), MAPPO: Learnt(MAPPO)}
    return Experiment(
        "The case study", [file_setting(f"case:{name}")], 1, contestants | {it: Solver(it) for it in rules}
    )


def varied(
    method: str, words: Sequence[str], levels: Mapping[str, Sequence[Any]], shorter: Sequence[str] = ()
) -> dict[str, list[str]]:
    """A run for each level of each key, after their control. Unless they are `shorter`, that is the method's own."""
    words = [f"method={method}", *words, *shorter]
    runs = {f"{key.rpartition('.')[2]}_{it}": [*words, f"{key}={it}"] for key, its in levels.items() for it in its}
    return {"defaults" if shorter else method: words} | runs


def study(runs: Sequence[str], setting: Setting, count: int, samples: int, rules: Sequence[str]) -> Experiment:
    contestants: dict[str, Contestant] = {name: Learnt(name, samples) for name in runs}
    return Experiment("The study of settings", [setting], count, contestants | {it: Solver(it) for it in rules})


def both_nsga2(seconds: float, times: Sequence[str] = ()) -> dict[str, Contestant]:
    return {name: Solver(name, 1, seconds, times) for name in ("random_nsga2", "nsga2")}


def narrow(width: int) -> list[str]:
    return [f"encoder.{key}={width}" for key in ("width", "hidden", "head")]


def budget(iterations: int, validation_period: int = 10) -> list[str]:
    return [f"train.iterations={iterations}", f"train.validations={iterations // validation_period}"]


def untried_scale(paper: bool) -> str:
    return "" if paper else "the paper's width and budget were not tried"


def most_mappo_seconds(paper: bool) -> float:
    return math.inf if paper else 60.0


def quicker(lr: float) -> list[str]:
    """On a laptop, all but HMAPPO make the most of fewer and cheaper steps."""
    return [f"method.lr={lr}", "method.final_lr_share=0.1", "method.epochs=1", "method.minibatch=128"]


def how_quicker(lr: float) -> str:
    return f"Each iteration has one epoch in minibatches of 128, and the learning rate falls from {lr} to a tenth."
