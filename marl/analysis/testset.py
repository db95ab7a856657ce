"""The instances of a comparison, none of which a run has learnt from, and what the rules achieve on them."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from envs.errors import InputError, InputWarning
from envs.files import instance_files, locate
from envs.files.text import plain_name
from envs.generators import EVALUATION, Generator
from envs.generators.own import content_of, own_instances
from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns
from envs.rewards.scales import objective_scales
from envs.rules.names import all_rule_names, rule_names
from marl.analysis.best_known import BestKnown
from marl.analysis.options import GENERATED, Options
from marl.analysis.runs import FinishedRun
from marl.analysis.sources import Player
from marl.config.settings import ShopSettings
from marl.runs.copies import copied_instances
from marl.solvers.rule_front import volumes
from marl.solvers.rules import rule_values


class Case(NamedTuple):
    instance: Instance
    place: str
    """Its file's path in the folder, without the suffix."""
    best_known: float = math.nan


class TestSet:
    def __init__(self, cases: Sequence[Case], objectives: Sequence[str]) -> None:
        self.instances, self.places = [it.instance for it in cases], [it.place for it in cases]
        self.best_known, self.objectives, its = (
            np.array([it.best_known for it in cases]),
            objectives,
            columns(objectives),
        )
        self.points = np.array([(rule_values(it, all_rule_names()) * SIGNS)[:, its] for it in self.instances])
        """[instance, rule of `all_rule_names`, objective], signed so that less is better."""
        self.rules = self.points[:, : len(rule_names())]
        self.scales = np.array([objective_scales(it)[its] for it in self.instances])
        self.best_rule = int(self.points[:, :, 0].mean(0).argmin())
        """By its mean in the first objective."""

    def measured(self, i: int, front: np.ndarray) -> dict[str, float]:
        """These depend on the instance alone, and not on what else is compared."""
        ours, theirs = volumes(front / self.scales[i], self.rules[i] / self.scales[i], self.objectives)
        return {"score": ours / theirs, "hypervolume": ours}


def generator_of(player: Player, jobs: int | list[int] | None, factors: Mapping[str, Any]) -> Generator:
    shop: dict[str, Any] = player.config["shop"] if isinstance(player, FinishedRun) else {"name": player.shop[0]}
    if shop["name"] in ("", "own"):
        raise InputError(f"{player.path}: does not say what instances it is for; give some with --instances")
    options = {key: value for key, value in shop.items() if key not in ShopSettings.model_fields}
    return Generator(shop["name"], jobs or shop.get("jobs"), shop.get("machines"), options | dict(factors))


def cases_for(players: Sequence[Player], options: Options) -> list[Case]:
    """Runs may have had different files, or the same under other names."""
    runs = [it for it in players if isinstance(it, FinishedRun) and it.settings.get("shop.instances")]
    owns = [copied_instances(run.path, run.config["shop"]) for run in runs]
    if options.instances is None and not owns:
        generator = generator_of(players[0], options.jobs, options.factors)
        return [Case(it, it.name) for it in generator.series(options.count or GENERATED, options.seed, EVALUATION)]
    for name in options.factors:
        raise InputError(f"{name}: is a factor of generated instances, and these are files; leave it out")
    if options.instances is not None:
        offered = _in_files(options.instances, options.reading)
    else:  # Runs on one folder keep the same instances for comparisons.
        offered = [Case(it, it.name) for it in {content_of(it): it for own in owns for it in own.test}.values()]
    seen = {content_of(it) for own in owns for it in (*own.trained_on, *own.held_out)}
    if not (fresh := [it for it in offered if not seen or content_of(it.instance) not in seen]):
        raise InputError(
            f"{options.instances or runs[0].path}: every instance trained a run or chose its checkpoint, which would "
            "flatter it; give others with --instances, or train with shop.test_set"
        )
    if stale := len(offered) - len(fresh):
        why = "since they trained a run or chose its checkpoint"
        warnings.warn(f"{stale} of the {len(offered)} instances are left out, {why}", InputWarning, 2)
    return fresh[: options.count]


def _in_files(source: str | Path, reading: Mapping[str, Any]) -> list[Case]:
    """Instances that share a name, as those of two subfolders may, are called by their places."""
    root, best_known, cases = it if (it := locate(source)).is_dir() else it.parent, BestKnown(), []
    for path in instance_files(source):
        place, instances = (
            (path.parent.relative_to(root) / plain_name(path).stem).as_posix(),
            own_instances(path, **reading),
        )
        if len(instances) == 1:
            cases.append(Case(instances[0], place, best_known(path, instances[0])))
        else:
            cases += [Case(instance, f"{place}.{i}") for i, instance in enumerate(instances, 1)]
    counts = Counter(case.instance.name for case in cases)
    return [
        case._replace(instance=case.instance.model_copy(update={"name": case.place}))
        if counts[case.instance.name] > 1
        else case
        for case in cases
    ]
