"""A run's copies of its plug-ins, and their hashes. Only a rerun runs a copy, and only with the user's consent."""

import hashlib
import inspect
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from envs.files.atomic import write_text
from envs.plugins.component import Component
from envs.plugins.loading import SOURCES
from envs.plugins.registry import find, is_known
from marl.config.settings import Settings
from marl.runs.folder import RunFolder

# The setting that names each kind of component. For the others it is KIND.name.
_KEYS = dict.fromkeys(("agent", "critic", "rule"), "hierarchy.name") | {"view": "encoder.name"}
_KEYS |= {"feature": "features", "callback": "callbacks"}
_ONLY_IN_TRAINING = ("reward", "loss", "algorithm", "callback", "critic", "shop")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _source(component: Component) -> tuple[str, str] | None:
    """The name and text of the file that defines it. Of one from a notebook, its own text, if that is known."""
    module = inspect.getmodule(component.target)
    for path in (getattr(module, "__file__", None), component.file):
        if path in SOURCES:
            return Path(path).name, SOURCES[path]
    for holder in (module, component.target):
        try:
            return f"{component.kind}.py", inspect.getsource(holder)  # type: ignore[arg-type]
        except (OSError, TypeError):
            continue
    return None


def copy_of(folder: RunFolder, version: str, name: str) -> Path:
    return folder.code / version[:12] / Path(name).name


def keep_code(folder: RunFolder, settings: Settings, earlier: Mapping[str, Any]) -> dict[str, Any]:
    """Writes the copies. Returns what config.yaml says of them: each file's hash, and each component's.

    A run that goes on under other code has the `earlier` hashes too, so it is like no run of either.
    """
    files = {path: SOURCES[path] for path in settings.plugins if path in SOURCES}
    used = [*settings.components, *(find("callback", name) for name in settings.callbacks)]
    sources = {f"{it.kind}:{it.name}": found for it in used if not it.built_in and (found := _source(it))}
    for name, text in {*files.items(), *sources.values()}:
        write_text(copy_of(folder, digest(text), name), text)
    components = {
        key: [*(it for it in earlier.get("components", {}).get(key, []) if it != digest(text)), digest(text)]
        for key, (_, text) in sources.items()
    }
    return {"files": {path: digest(text) for path, text in files.items()}, "components": components}


def _versions(record: Mapping[str, Any]) -> dict[str, list[str]]:
    return record.get("code", {}).get("components", {})


def versions_by_key(record: Mapping[str, Any]) -> dict[str, str]:
    """For each setting that names plug-ins, a short hash of their code."""
    found = defaultdict(set)
    for name, versions in _versions(record).items():
        kind = name.partition(":")[0]
        found[_KEYS.get(kind, f"{kind}.name")].update(versions)
    return {key: (min(its) if len(its) == 1 else digest("".join(sorted(its))))[:8] for key, its in found.items()}


def has_changed(record: Mapping[str, Any]) -> bool:
    """Whether a plug-in that the run's policy needs is now loaded from other code."""
    for key, versions in _versions(record).items():
        kind, _, name = key.partition(":")
        source = _source(find(kind, name)) if kind not in _ONLY_IN_TRAINING and is_known(kind, name) else None
        if source and digest(source[1]) != versions[-1]:
            return True
    return False
