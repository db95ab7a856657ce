"""Finished runs that cost no training."""

import csv

from marl.config.compose import compose
from marl.policy.file import Metadata, Policy
from marl.runs.writing import WrittenFolder
from tests.networks import TINY, swayed


def finished_run(path, *overrides):
    return finish(path, compose([*TINY, *overrides]))


def finish(path, settings):
    """Its weights depend on its seed and its network alone."""
    (folder := WrittenFolder(path)).begin(settings, path.name, [], trained=False)
    folder.write_metrics([{"iteration": 1, "operations": 10, "seconds": 1.0, "progress": 1.0}])
    metadata = Metadata(network=settings.network, objectives=settings.shop.objectives, shop=settings.shop.name)
    Policy(metadata, [swayed(settings.network, settings.seed)]).save(folder.policy)
    folder.curves.touch()
    folder.finish()
    return path


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
