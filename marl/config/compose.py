"""From Hydra's overrides to Settings."""

import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from envs.api.views import usual_view
from envs.errors import InputError, shown, suggest
from envs.generators import VALIDATION
from envs.generators.own import OwnInstances
from envs.model.validation import build
from envs.plugins.registry import find, is_known, names
from marl.config.cluster import is_under
from marl.config.files import CONF, hierarchy_file
from marl.config.keys import KEYS
from marl.config.plugins import GROUPS, loaded, with_plugins_loaded
from marl.config.settings import Settings, ShopSettings
from marl.config.text import as_typed, at_home, files_as_typed
from marl.config.words import as_override, key_of

# Of where a trial runs, only these change what it learns or how fast.
_TELLING = tuple(f"cluster.{key}=" for key in ("runners", "learners", "threads", "gpus_per_learner", "overlap"))
_SILENT = ("sweep=", "cluster", "++cluster.", "tracking.", "compare=", "comparison.", "plugins=")
# Hydra refuses to set a key that is not there. Settings checks these: components' options, and a dry run.
_OPEN = re.compile(
    r"^(?:(?:encoder|reward|loss|algorithm|features|callbacks|shop)\.[^=@]+|cluster\.dry_run|hierarchy\.(?:view|messages|keenest_acts))="
)
# Hydra would take the commas in these for a sweep.
_LISTED = re.compile(r"^(\+*cluster\.(?:tolerations|pull_secrets|(?:gpu_)?node_selector))=(?![\['\"])(.*,.*)", re.S)
# An option of sbatch is one text, whatever Hydra would make of its commas, brackets and digits.
_SBATCH = re.compile(r"^\+*(cluster\.(?:[cg]pu_)?sbatch\.[^=]+)=(.*)", re.S)
USERS_HIERARCHIES: dict[str, Any] = {}


def _trial_name(overrides: Sequence[str]) -> str:
    """A folder name from what sets a trial apart: readable, yet safe whatever the overrides hold."""
    words = (word[2:] if word.startswith("++") and _OPEN.match(word[2:]) else word for word in overrides)
    text = ",".join(sorted(word for word in words if word.startswith(_TELLING) or not word.startswith(_SILENT)))
    safe = re.sub(r"[^\w=,.+-]", "_", text, flags=re.ASCII)[:150]
    return (safe if safe == text else f"{safe}_{zlib.crc32(text.encode(errors='replace')):08x}") or "default"


OmegaConf.register_new_resolver("trial", _trial_name, replace=True)


def as_settings(config: DictConfig, overrides: Sequence[str]) -> Settings:
    data: Any = OmegaConf.to_container(config, resolve=True)
    data.pop("search", None)  # It belongs to the sweep, not to a run.
    data["plugins"] = loaded(data["plugins"])
    named = {".".join(key_of(text).split(".")[:2]) for text in overrides}
    for group, key in (*(("shop", it) for it in ("instances", "validation_set", "test_set")), ("train", "start_from")):
        if data[group].get(key) is not None:
            data[group][key] = at_home(data[group][key])
    _settle_budget(data["train"], named)
    _settle_factors(data["shop"], named)
    _settle_objectives(data["shop"], data["cluster"])
    if data["train"]["start_from"] is not None:
        _take_shape(data, named)
    _settle_options(data["encoder"], named)
    _settle_open_keys(data)
    if (settings := build(Settings, data)).tracking.mode != "disabled":
        settings.tracking.destination()
    return settings


def _settle_budget(train: dict[str, Any], named: set[str]) -> None:
    """A budget that the user gives takes the place of a preset's."""
    if given := {
        key for key in ("seconds", "iterations", "operations") if f"train.{key}" in named and train[key] is not None
    }:
        train |= dict.fromkeys({"iterations", "operations"} - given)


def _settle_factors(shop: dict[str, Any], named: set[str]) -> None:
    """A method's file may set factors of its own shop that the user's does not have."""
    own = find("shop", shop["name"]).defaults if is_known("shop", str(shop["name"])) else {}
    for key in shop.keys() - {*own, *ShopSettings.model_fields}:
        if f"shop.{key}" not in named:
            del shop[key]


def _settle_objectives(shop: dict[str, Any], cluster: dict[str, Any]) -> None:
    if shop["name"] == "own" and shop["instances"] is None:
        raise InputError("shop=own: needs your instances; add shop.instances=FILE_OR_FOLDER")
    on_volume = cluster.get("name") == "kubernetes" and is_under(shop["instances"], cluster.get("mount"))
    if shop["objectives"] is None and on_volume and not Path(shop["instances"]).exists():
        shop["objectives"] = ["makespan"]  # Only for the submission: the job reads the files, and settles them anew.
    elif shop["objectives"] is None and shop["instances"] is not None:
        reading = build(ShopSettings, shop | {"objectives": ["makespan"]}).reading
        shop["objectives"] = OwnInstances(str(shop["instances"]), False, None, None, **reading).objectives
    elif shop["objectives"] is None:
        generator = build(ShopSettings, shop | {"objectives": ["makespan"]}).generator()
        shop["objectives"] = list(next(generator.series(1, 0, VALIDATION)).objectives)


def _take_shape(data: dict[str, Any], named: set[str]) -> None:
    """The network is that of the policy to start from, but for what the user has `named`."""
    from marl.policy.file import load_policy

    try:
        spec = load_policy(str(data["train"]["start_from"])).metadata.network
    except InputError:
        return  # It is told when the run starts, which may be on a machine that has the file.
    theirs = spec.model_dump(mode="json")
    for group in ("encoder", "hierarchy"):
        if group not in named or data[group]["name"] == theirs[group]["name"]:
            kept = [key for key in data[group] if f"{group}.{key}" in named or key == "prior_weights"]
            data[group] = theirs[group] | {key: data[group][key] for key in kept}
    if "features" not in named:
        data["features"] = theirs["features"] | data["features"]
    if spec.view.features > 1 and data["encoder"].get("lookahead_features"):
        # Such a network cannot read them, so it looks ahead when it solves.
        data["encoder"]["lookahead_features"], data["method"]["lookahead"] = False, True


def _settle_options(encoder: dict[str, Any], named: set[str]) -> None:
    """A method's file may set options of its own encoder that the user's does not have."""
    if not is_known("encoder", name := str(encoder["name"])):
        return
    chosen, every = find("encoder", name), [find("encoder", it) for it in names("encoder")]
    own = {*chosen.defaults, *([] if chosen.built_in else ["gated"])}
    for key in {key for it in every if it.built_in for key in it.defaults} - own:
        if f"encoder.{key}" not in named:
            encoder.pop(key, None)


def _settle_open_keys(data: dict[str, Any]) -> None:
    encoder, train = data["encoder"], data["train"]
    if encoder["name"] == "hgnn":
        encoder["lookahead_features"] = bool(encoder.get("lookahead_features"))
        if encoder.get("features") is None:
            usual = 4 if usual_view(str(data["shop"]["name"])) == "jobs/4" else 2
            encoder["features"] = 1 if encoder["lookahead_features"] else usual
    agents, algorithm = data["hierarchy"]["agents"], (data.get("algorithm") or {}).get("name")
    if algorithm and find("algorithm", str(algorithm)).traits["learns_q"] and isinstance(agents, list):
        lower = [it for it in agents if isinstance(it, dict) and it.get("name") != "objective"]
        for agent in lower if all(it.get("learner", "ppo") == "ppo" for it in lower) else []:
            agent["learner"] = "ddqn"
    if train["teacher"] is None:
        # A teacher would undo what a policy has learnt, it sees past a wrapper, and its labels are no Q-values.
        by_ppo = all(isinstance(it, dict) and it.get("learner", "ppo") == "ppo" for it in data["hierarchy"]["agents"])
        train["teacher"] = by_ppo and train["start_from"] is None and train["wrapper"] is None


def add_hierarchy(name: str, node: dict[str, Any]) -> None:
    USERS_HIERARCHIES[name] = node
    ConfigStore.instance().store(group="hierarchy", name=name, node=node)


def _sbatch_option(found: re.Match[str]) -> str:
    key, value = f"++{found[1]}", found[2]
    as_it_is = value in ("null", "true", "false") or value.startswith(("'", '"'))
    return f"{key}={value}" if as_it_is else as_override(key, value)


def for_hydra(overrides: Sequence[str]) -> list[str]:
    """As Hydra can read them. Plug-ins, and each YAML file named in `hierarchy=`, become choices of their groups."""

    def choice(value: str) -> str:
        path = Path(at_home(value.strip("'\"")))
        if path.suffix.lower() not in (".yaml", ".yml"):
            return value
        hierarchy = hierarchy_file(path)
        name = "file_" + re.sub(r"\W", "_", value, flags=re.ASCII)[-100:]
        node = hierarchy.model_dump(mode="json") | {"name": hierarchy.name.replace("${", r"\${")}
        add_hierarchy(name, node)
        return name

    return [
        "hierarchy=" + ",".join(map(choice, text.partition("=")[2].split(",")))
        if text.startswith("hierarchy=")
        else as_typed(_LISTED.sub(lambda it: as_override(*it.groups()), _OPEN.sub(r"++\g<0>", text)))
        for text in (_SBATCH.sub(_sbatch_option, word) for word in with_plugins_loaded(overrides))
    ]


@contextmanager
def explained() -> Iterator[None]:
    """Hydra's errors as InputError. Its advice to add an unknown key with `+` would only fail later."""
    try:
        with files_as_typed():
            yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        cure = suggest(name, error.options or [])
        if group in GROUPS.values() and not cure.endswith("?"):
            cure += ", or load its plug-in with plugins=[FILE]"
        raise InputError(f"{group}: unknown choice {shown(name)}; {cure}") from None
    except (HydraException, OmegaConfBaseException) as error:
        if found := re.match(r"Could not override '([\w.]+)'", str(error)):
            raise InputError(f"{found[1]}: unknown key; {suggest(found[1], KEYS)}") from None
        text = " ".join(line for line in str(error).splitlines() if not line.startswith("See http"))
        raise InputError(f"{text}; write each override as key=value (see `marl train --help`)") from None


def composed(words: Sequence[str]) -> DictConfig:
    """With Hydra's own config. The caller may be inside a Hydra app, which is set aside meanwhile."""
    running = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with explained(), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            return hydra.compose("config", list(words), return_hydra_config=True)
    finally:
        GlobalHydra.instance().hydra = running


def launcher_of(config: DictConfig) -> str | None:
    """The name of a launcher that would run a sweep's trials outside this process."""
    return (
        None
        if config.hydra.launcher._target_.endswith(".BasicLauncher")
        else config.hydra.runtime.choices["hydra/launcher"]
    )


def require_no_launcher(config: DictConfig) -> None:
    if launcher := launcher_of(config):
        raise InputError(
            f"hydra/launcher={launcher}: launches only a grid of trials (-m) with cluster=local; "
            "leave it out, and submit with cluster=slurm"
        )


def compose(overrides: Sequence[str] = ()) -> Settings:
    require_no_launcher(config := composed(for_hydra(overrides)))
    with explained(), open_dict(config):
        del config["hydra"]
        return as_settings(config, overrides)
