"""Whether the user has agreed to the code that a run's folder names.

Anyone may have written a folder, so what the user ran is noted outside it, in their own state folder.
"""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from envs.errors import InputError
from envs.files.atomic import write_text
from marl.config.cluster import ClusterSettings
from marl.config.keys import flat
from marl.config.text import at_home

# These name code, or a machine that sends some. Each counts only on its kind of cluster.
_OF_CLUSTERS = {"slurm": ("setup",), "kubernetes": ("image", "patch"), "existing": ("address",)}


def code_in(config: dict[str, Any]) -> dict[str, Any]:
    """By key."""
    values = flat(config)
    found = {key: values[key] for key in ("plugins", "train.wrapper") if values.get(key)}
    for name in _OF_CLUSTERS.get(str(values.get("cluster.name")), ()):
        if (value := values.get(f"cluster.{name}")) and value != ClusterSettings.model_fields[name].default:
            found[f"cluster.{name}"] = value
    if values.get("cluster.name") == "slurm":
        # An option of sbatch can name a container, a variable such as BASH_ENV, or a file to overwrite.
        found |= {key: it for key, it in values.items() if re.match(r"cluster\.\w*sbatch\.", key) and it}
    return found


def remember(run_id: str, code: Mapping[str, Any]) -> None:
    for key, value in code.items():
        with suppress(InputError):  # With no home to write to, the user is asked again.
            write_text(_note(run_id, key, value), "")


def is_agreed(run_id: object, key: str, value: Any) -> bool:
    return os.path.isfile(_note(run_id, key, value))  # noqa: PTH113, since Path would raise in a home that may not be read


def _note(run_id: object, key: str, value: Any) -> Path:
    """Its name also depends on what is in the files that the value names."""
    digest = hashlib.sha256(json.dumps([run_id, key, value], default=str).encode())
    for text in value if isinstance(value, list) else [value]:
        with suppress(OSError, ValueError):
            if key in ("plugins", "cluster.patch") and (path := Path(at_home(text))).is_file():
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    return Path(os.environ.get("XDG_STATE_HOME") or at_home("~/.local/state"), "shopmarl", "agreed", digest.hexdigest())
