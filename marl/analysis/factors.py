"""The settings in which runs differ, and the runs that tell what each of them does."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations, product
from typing import Any, NamedTuple

from envs.errors import InputError, shown, suggest
from marl.analysis.runs import FinishedRun, spelt, telling_keys
from marl.config.compose import compose
from marl.config.keys import flat

Values = Mapping[str, Any]
"""Settings, by dotted key."""


class Factor(NamedTuple):
    key: str
    levels: list[str]
    """Numbers rise."""
    control: str
    numeric: bool

    @property
    def name(self) -> str:
        """As a command spells it."""
        return self.key.removesuffix(".name")

    @property
    def others(self) -> list[str]:
        return [level for level in self.levels if level != self.control]


def controls_among(words: Sequence[str], runs: Sequence[Values]) -> dict[str, str]:
    """From `KEY=VALUE`s to each key's level, which one of the runs has."""
    controls = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"control: is {shown(word)}; write it as KEY=VALUE, such as hierarchy=full")
        key = f"{name}.name" if any(f"{name}.name" in run for run in runs) else name
        if len(levels := dict.fromkeys(spelt(run.get(key)) for run in runs)) < 2:
            known = [it.removesuffix(".name") for it in telling_keys(runs)]
            cure = suggest(name, known) if known else "they differ in no setting, so leave it out"
            raise InputError(f"control: the runs do not differ in {shown(name)}; {cure}")
        if (level := next((it for it in levels if _is_same(it, value)), None)) is None:
            raise InputError(f"control: no run has {shown(word)}; {suggest(value, levels)}")
        controls[key] = level
    return controls


def _is_same(level: str, typed: str) -> bool:
    with suppress(ValueError):
        return float(level) == float(typed)
    return level.replace(" ", "").lower() == typed.replace(" ", "").lower()


def _default(key: str, run: FinishedRun) -> Any:
    """That of conf/, under the run's shop and method if those are ours."""
    roots = [f"{group}={run.config[group]['name']}" for group in ("shop", "method") if key != f"{group}.name"]
    for count in range(len(roots), -1, -1):
        with suppress(InputError):
            return flat(compose(roots[:count]).model_dump(mode="json")).get(key)
    return None


def factors_of(runs: Sequence[FinishedRun], controls: Mapping[str, str]) -> list[Factor]:
    """A factor's control is the one that is given, or else the default, or else its first level."""
    factors = []
    for key in telling_keys([run.settings for run in runs], first=[*controls]):
        values = [run.settings.get(key) for run in runs]
        numeric = all(type(value) in (int, float) for value in values)
        levels = list(dict.fromkeys(map(spelt, sorted(values, key=float) if numeric else values)))  # type: ignore[arg-type]
        wanted = controls.get(key) or spelt(_default(key, runs[0]))
        factors.append(Factor(key, levels, next((it for it in levels if _is_same(it, wanted)), levels[0]), numeric))
    return factors


class Design:
    """The methods, each with its level of every factor."""

    def __init__(self, runs: Sequence[FinishedRun], factors: Sequence[Factor]) -> None:
        self.factors, self.runs = list(factors), {run.variant: run for run in runs}
        self.levels = {
            name: {it.key: spelt(run.settings.get(it.key)) for it in factors} for name, run in self.runs.items()
        }

    def at(self, levels: Mapping[str, str]) -> list[str]:
        return [name for name, own in self.levels.items() if levels.items() <= own.items()]

    def twins(self, key: str, level: str, control: str) -> list[tuple[str, str]]:
        """Each method at that level, with the one at `control` that is like it in all else.

        If there is none, what the level has brought with it, as a method brings its hierarchy, may be at its control.
        """
        found = []
        for name in self.at({key: level}):
            brought = {it.key: it.control for it in self.factors if not self.runs[name].chose(it.key)}
            own = self.levels[name]
            twins = self.at(own | {key: control}) or self.at(own | brought | {key: control})
            found += [(name, twin) for twin in twins[:1]]
        return found

    def squares(self) -> Iterator[tuple[Factor, str, Factor, str, list[tuple[str, ...]]]]:
        """Two factors' levels, and the methods with both, with each alone and with neither, else alike."""
        for first, second in combinations(self.factors, 2):
            for one, other in product(first.others, second.others):
                moves = [{}, {second.key: second.control}, {first.key: first.control}]
                moves.append(moves[1] | moves[2])
                both = self.at({first.key: one, second.key: other})
                corners = ([self.at(self.levels[name] | move) for move in moves] for name in both)
                if whole := [tuple(names[0] for names in it) for it in corners if all(it)]:
                    yield first, one, second, other, whole
