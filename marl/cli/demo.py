"""What `make train` ends with: a case study scheduled by the new policy, beside the best rules."""

import re
from pathlib import Path

from envs.files import load_instance
from envs.generators import Generator
from envs.generators.own import OwnInstances
from envs.model.objectives import SIGNS, columns
from envs.rules.names import rule_names
from marl.cli.printing import print_table, printable
from marl.cli.results import ResultFiles
from marl.config.settings import ShopSettings
from marl.runs.folder import RunFolder
from marl.solvers.measuring import solve_in_set
from marl.solvers.rules import rule_values

CASES = {"flexible": "case:guide_roller", "dual_dynamic": "case:electronics_workshop"}


def demonstrate(shop: ShopSettings, folder: Path) -> None:
    if (own := RunFolder(folder).instances).is_dir():
        instance = OwnInstances(own).held_out[0]
    else:
        instance = (
            load_instance(CASES[shop.name])
            if shop.name in CASES
            else next(Generator(shop.name, options=shop.options).series(1, 0))
        )
    result, names, rules = solve_in_set(instance, policy=folder), instance.objectives, rule_names()
    values = rule_values(instance, rules)[:, columns(names)]
    rows = [[f"policy, schedule {i}", *s.objectives.values()] for i, s in enumerate(result.schedules, 1)]
    for name, best in zip(names, (values * SIGNS[columns(names)]).argmin(0), strict=True):
        rows.append([f"best rule for {name}: {rules[best]}", *values[best].tolist()])
    files = ResultFiles(folder / "demo", re.sub(r"[^\w-]", "_", instance.name)[:100])
    gantt = next(path for path in files.write(instance, result) if path.name.endswith(".gantt.svg"))
    print(f"\nPareto front of {instance.name}, beside the best of {len(rules)} rules")
    print_table(["", *names], rows)
    print(f"\nGantt chart: {printable(gantt)}")
