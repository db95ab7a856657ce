"""A folder of `schedule/1` files from any tool. Each schedule is checked and scored here, whatever it claims."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from envs.checker import Plan, check_schedule, score
from envs.errors import InputError, shown
from envs.files import load_result
from envs.files.json_text import parse_json
from envs.files.text import blamed_on, read_text
from envs.model.instance import Instance
from envs.model.objectives import signs
from marl.analysis.indicators import front_of


def _is_result(path: Path) -> bool:
    """Other files of JSON may lie among them, such as a tool's settings."""
    with suppress(InputError):
        return re.search(r'"schedule/1"|"schedules"\s*:', read_text(path)) is not None
    return False


class ScheduleFolder:
    def __init__(self, path: Path, label: str = "") -> None:
        self.path, self.name = path, label or path.resolve().name
        self.files = [it for it in sorted(path.rglob("*")) if it.suffix.lower() == ".json" and it.is_file()]
        self.results = {it: load_result(it) for it in self.files if _is_result(it)}
        if not self.results:
            raise InputError(
                f"{path}: holds no run and no schedules; give a folder that `marl train` wrote, or of schedule/1 files"
            )

    @property
    def hindsight(self) -> bool:
        return any(result.hindsight for result in self.results.values())

    def fronts(self, instances: Sequence[Instance], places: Sequence[str], objectives: list[str]) -> list[np.ndarray]:
        """An instance's file has the instance's own place in its folder, or its name, or else names it."""
        self._require_whole({*(it.name for it in instances), *(Path(it).name for it in places)})
        by_place, by_name = defaultdict(list), defaultdict(list)
        for path, result in self.results.items():
            by_place[place := path.relative_to(self.path).with_suffix("").as_posix()].append(path)
            for name in {path.stem, result.instance} if place not in places else ():
                by_name[name].append(path)
        fronts = []
        for instance, place in zip(instances, places, strict=True):
            paths = by_place[place] or by_name[instance.name] or by_name[Path(place).name]
            if len(paths) != 1:
                raise InputError(
                    f"{self.path}: has {len(paths) or 'no'} results for the instance {shown(instance.name)}; "
                    f"give it one, as {place}.json"
                )
            fronts.append(self._front(paths[0], instance, objectives))
        return fronts

    def _require_whole(self, names: set[str]) -> None:
        """Else a file that a crash has left empty would give way to an older one for the same instance."""
        for path in (it for it in self.files if it.stem in names and it not in self.results):
            with blamed_on(path):
                parse_json(read_text(path))

    def _front(self, path: Path, instance: Instance, objectives: list[str]) -> np.ndarray:
        points = []
        for number, schedule in enumerate(self.results[path].schedules, 1):
            if broken := check_schedule(instance, schedule.model_copy(update={"objectives": {}})):
                raise InputError(f"{path}: schedule {number} breaks a rule ({broken[0]}); see all with `marl check`")
            values = score(Plan(instance, schedule.operations))
            points.append([values[name] for name in objectives])
        return front_of(np.array(points) * signs(objectives))
