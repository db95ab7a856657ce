"""Which keys of a composed config the user chose. All others are defaults, which a later release may change."""

from collections.abc import Mapping, Sequence
from typing import Any

from omegaconf import DictConfig, OmegaConf

from envs.plugins.registry import plugins
from marl.config.compose import composed, for_hydra
from marl.config.files import CONF
from marl.config.keys import flat
from marl.config.settings import NOT_OF_LEARNING
from marl.config.words import key_of

_GROUPS = ("shop", "method", "hierarchy", "encoder", "reward", "loss", "algorithm")
# Under other values of these, a run is another run whoever set them. The wrapper is also code to run.
_ALWAYS = ("seed", "shop.name", "shop.instances", "method.name", "train.wrapper")


def chosen_keys(config: DictConfig, choices: Mapping[str, Any], overrides: Sequence[str]) -> list[str]:
    """Those that the overrides name, and those that a preset or a file of the user's sets.

    `choices` are those of the config's groups.
    """
    ours = {group for group in _GROUPS if (CONF / group / f"{choices.get(group)}.yaml").is_file()}
    plugged = {it.kind for it in plugins() if choices.get(it.kind) == it.name}
    words = {group: f"{group}={choices[group]}" for group in _GROUPS if group in ours | plugged}
    roots = [words[group] for group in ("shop", "method") if group in words]
    usual = composed(for_hydra(roots))
    moved = [group for group in _GROUPS if choices.get(group) != usual.hydra.runtime.choices[group]]
    others = [words[group] for group in moved if group in words]
    defaults = _values(composed([*roots, *others]) if others else usual)
    keys = {key for key, value in _values(config).items() if key not in defaults or defaults[key] != value}
    keys |= {f"{key}.name" if key in _GROUPS else key for key in (*map(key_of, overrides), *moved)}
    if "hierarchy.name" in keys:
        keys.add("hierarchy.agents")  # They are what its name stands for, and no default.
    # A part of the user's own is chosen as a whole. A method's file starts from ours, so only its differences count.
    keys |= {*_GROUPS} - ours - {"method"}
    return sorted(
        key for key in {*keys, *_ALWAYS} if key.partition(".")[0] not in (*NOT_OF_LEARNING, "search", "sweep")
    )


def _values(config: DictConfig) -> dict[str, Any]:
    data: Any = OmegaConf.to_container(config)
    return flat({key: value for key, value in data.items() if key != "hydra"})
