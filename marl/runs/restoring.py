"""What a run goes on from: its own checkpoint, and only where that costs nothing that it has learnt."""

import hashlib
import math
import sys
from typing import Any

import numpy as np

from envs.errors import InputError
from marl.config.keys import flat
from marl.config.settings import Settings
from marl.policy.arrays import plain
from marl.policy.file import Policy, load_policy
from marl.runs.folder import FORMATS, RunFolder
from marl.runs.writing import Refused, WrittenFolder


def identity(settings: Settings) -> dict[str, Any]:
    """The settings without which a checkpoint would mean something else."""
    keys: Any = dict.fromkeys(("seed", "hierarchy", "encoder", "features"), True) | {"shop": {"name", "objectives"}}
    return flat(settings.model_dump(mode="json", include=keys))


def own_checkpoint(folder: WrittenFolder, settings: Settings) -> dict[str, Any] | None:
    """None if the run has yet to train."""
    anew = f"or train on from its policy in another folder, with train.start_from={folder.path}"
    try:
        saved = folder.checkpoints.read()
    except InputError as error:
        raise Refused(f"{error}, {anew}") from None
    if saved is None:
        if _has_trained(folder):
            raise Refused(f"{folder.checkpoint}: is missing, so the run would start blank; restore it, {anew}")
        return None
    if not _is_own(folder, saved):
        raise Refused(f"{folder.checkpoint}: belongs to another run; restore this run's own, {anew}")
    now = identity(settings)
    for key, value in saved.get("identity", {}).items():
        if now.get(key, value) != value:
            raise Refused(f"{folder.config}: {key} was {value!r} when the checkpoint was written; put it back, {anew}")
    if settings.shop.instances is not None and not folder.instances.is_dir():
        raise Refused(f"{folder.instances}: is missing, and the originals may have changed; restore it, {anew}")
    return saved


def _has_trained(folder: RunFolder) -> bool:
    """A run/3 writes no policy before its first checkpoint. A run/2 wrote a blank one, and a run/1 some metrics."""
    version, iterated = folder.record().get("format"), any(line["iteration"] for line in folder.read_metrics())
    if not folder.policy.exists():
        return iterated and version != "run/1"
    return iterated or version == FORMATS[-1] or load_policy(folder.policy).metadata.operations > 0


def _is_own(folder: RunFolder, saved: dict[str, Any]) -> bool:
    if run_id := folder.record().get("id"):
        return saved["tracking"] == run_id
    # A run had no id before run/3, but its best network is one that it validated.
    scores = {line.get("validation/score") for line in folder.read_metrics()}
    if not saved["best"]:
        return not folder.policy.exists() or not folder.trained
    return saved["best"][-1]["score"] in scores or _holds(folder, saved["best"][-1]["tensors"])


def _holds(folder: RunFolder, tensors: dict[str, np.ndarray]) -> bool:
    """Whether the last network of the folder's policy has these weights."""
    try:
        theirs = plain(dict(load_policy(folder.policy).networks[-1].state_dict()))
    except InputError:
        return False
    return theirs.keys() == tensors.keys() and all(np.array_equal(theirs[name], tensors[name]) for name in tensors)


def has_new_budget(folder: RunFolder, settings: Settings) -> bool:
    """One that is smaller than what the run has spent is refused, since it could only undo training."""
    stored, (key, most) = folder.read_config()["train"], settings.train.budget
    if all(stored.get(it) == getattr(settings.train, it) for it in ("iterations", "operations", key)):
        return False
    unit = "iteration" if key == "iterations" else key
    if most < (spent := max((line[unit] for line in folder.read_metrics()), default=0)):
        raise Refused(f"train.{key}: is the whole run's budget, and it has spent {math.ceil(spent)}; give that or more")
    return True


def policy_digest(folder: RunFolder) -> str | None:
    return hashlib.sha256(folder.policy.read_bytes()).hexdigest() if folder.policy.is_file() else None


def restore_policy(folder: RunFolder, policy: Policy, saved: dict[str, Any]) -> None:
    """Write the checkpoint's best. A policy that the checkpoint does not know, such as a later one, is kept."""
    digest = policy_digest(folder)
    if digest and digest != saved.get("superseded") and not _holds(folder, saved["best"][-1]["tensors"]):
        kept = folder.policy.replace(folder.policy.with_stem(f"policy-{digest[:8]}"))
        print(f"warning: {folder.policy} is not that of the checkpoint, and is kept as {kept.name}", file=sys.stderr)
    policy.save(folder.policy)
