"""A user's own instances, for a job or a node that may not see their files."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from envs.generators.own import RECEIVED, OwnInstances, source_key
from envs.model.instance import Instance
from envs.model.validation import build
from marl.config.text import at_home
from marl.runs.copies import SOURCES
from marl.runs.trials import Trial

Bundle = dict[str, Any]
"""As JSON: `source`, as it was typed, the options of `reading`, and the `instances`."""


def bundled(trials: Sequence[Trial]) -> list[Bundle]:
    """An absolute path that is not here, or that is on the pods' volume, is left for the nodes to read."""
    bundles: dict[object, Bundle] = {}
    for trial, name in product(trials, SOURCES):
        shop, cluster = (settings := trial.settings).shop, settings.cluster
        if (source := getattr(shop, name)) is None or (key := source_key(source, shop.reading)) in bundles:
            continue
        elsewhere = (path := Path(source)).is_absolute() and not path.exists() and key not in RECEIVED
        if not elsewhere and not cluster.on_volume(path):
            own = OwnInstances(source, False, **shop.reading)
            found = [it.model_dump(mode="json", exclude_defaults=True) for it in own.all]
            bundles[key] = {"source": str(trial.config.shop[name]), "reading": shop.reading, "instances": found}
    return list(bundles.values())


def receive_instances(bundles: Sequence[Bundle]) -> None:
    """From now on they stand for their source in this process."""
    for it in bundles:
        RECEIVED[source_key(at_home(it["source"]), it["reading"])] = [build(Instance, data) for data in it["instances"]]
