"""What a search varies, read from Hydra's grammar of sweeps as Hydra's own Optuna sweeper reads it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, IntervalSweep, Override, RangeSweep
from omegaconf import OmegaConf

from envs.errors import InputError, shown
from envs.model.base import Part
from envs.model.validation import build
from marl.config.cluster import Count, Many
from marl.config.compose import explained
from marl.runs.trials import command_config, flags_and_overrides

# Trials must be judged on the same instances, and run in the same place.
_FIXED = ("shop", "train.validation_instances", "cluster", "tracking", "search", "hydra", "sweep")


class SearchSettings(Part):
    trials: Count
    """The number of trials in a search. The first has the defaults."""
    parallel: Count
    """The number of them that run at once on a cluster. On a laptop it is one."""
    number: Many
    """The number of one trial, which the search sets."""
    space: dict[str, str]
    """The keys that vary, each with a sweep in Hydra's grammar."""


class Search(NamedTuple):
    settings: SearchSettings
    words: list[str]
    """The overrides that all trials share."""
    space: dict[str, Any]
    """An Optuna distribution for each key."""
    defaults: dict[str, Any]
    """The values that the keys have without a search."""
    seeds: list[str]
    """Each trial trains once with each of these, if there are several."""

    def numbered(self, numbers: Iterable[int]) -> list[str]:
        """The overrides that sweep the runs of these trials."""
        seeds = [f"seed={','.join(self.seeds)}"] if self.seeds else []
        return [f"search.number={','.join(map(str, numbers))}", *seeds]


def search_in(words: Sequence[str]) -> Search | None:
    """None unless the command's config has a search."""
    if (config := command_config(words)) is None or "search" not in config:
        return None
    flags, overrides = flags_and_overrides([word for word in words if word not in ("-m", "--multirun")])
    with explained():
        parsed = OverridesParser.create().parse_overrides(overrides)
        fixed = {
            it.key_or_group: word for word, it in zip(overrides, parsed, strict=True) if not it.is_sweep_override()
        }
        settings = build(SearchSettings, OmegaConf.to_container(config.search))
        preset = [f"{key}={value}" for key, value in settings.space.items() if key not in fixed]
        swept = [*OverridesParser.create().parse_overrides(preset), *(it for it in parsed if it.is_sweep_override())]
        space = {it.key_or_group: _distribution(it, OmegaConf.select(config, it.key_or_group)) for it in swept}
        defaults = {key: config.hydra.runtime.choices.get(key) or OmegaConf.select(config, key) for key in space}
    seeds = list(getattr(space.get("seed"), "choices", ()))
    if space.pop("seed", None) and not seeds:
        raise InputError("seed: is averaged over, not searched; list the seeds, as in seed=0,1,2")
    defaults.pop("seed", None)
    if seeds:
        fixed["hydra.sweep.subdir"] = "hydra.sweep.subdir='trial_${search.number}/seed_${seed}'"
    # A mistyped key is told now, before there is a study.
    command_config([*flags, *fixed.values(), *(f"{key}={_any_of(values)}" for key, values in space.items())])
    if not space:
        raise InputError("search.space: every key has one value; add one such as 'method.lr=interval(0.001,0.003)'")
    return Search(settings, ["-m", *flags, *fixed.values()], space, defaults, seeds)


def _distribution(override: Override, default: object) -> Any:
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    key = override.key_or_group
    sweep: Any = override.value()
    if key.partition(".")[0] in _FIXED or key in _FIXED:
        raise InputError(f"{key}: must be the same in all trials of a search; give it one value")
    try:
        if isinstance(sweep, IntervalSweep):
            ends: Any = sweep.start, sweep.end
            if type(default) is int or isinstance(sweep.start, int):
                return IntDistribution(math.ceil(ends[0]), math.floor(ends[1]), log="log" in sweep.tags)
            return FloatDistribution(ends[0], ends[1], log="log" in sweep.tags)
        if isinstance(sweep, ChoiceSweep | RangeSweep):
            return CategoricalDistribution(list(override.sweep_string_iterator()))
    except ValueError as error:
        raise InputError(f"{key}: cannot be searched ({error}); mend its interval") from None
    raise InputError(f"{key}: is {shown(override.input_line)}; give interval(LOW,HIGH), range(...) or choice(...)")


def _any_of(distribution: Any) -> object:
    return distribution.choices[0] if hasattr(distribution, "choices") else distribution.low
