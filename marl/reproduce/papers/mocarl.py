"""MOCARL: tables 5, 6 and 12."""

from pathlib import Path

import numpy as np

from envs.errors import InputError
from marl.reproduce.claims import Claim, beats, best_in, change, verdict_of
from marl.reproduce.plan import (
    CASE,
    FRESH,
    MAPPO,
    QUICKER,
    Experiment,
    Learnt,
    Plan,
    Solver,
    budget,
    case_study,
    file_setting,
    grid,
    in_one_pass,
    narrow,
    untried_scale,
)
from marl.reproduce.scores import Scores

RULES = ["spt", "fifo"]
_LEAST_MAKESPANS = np.array([45, 35, 204, 81, 178, 96, 144])
_LAPTOP = [
    "The networks are 32 wide, not 128. Each weight has 46 iterations, not 200, so the learning rate is 0.001.",
    "It trains on 8 to 12 jobs and 4 to 8 machines. NSGA-II has 2 seconds, not 20.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    shop = {"jobs": [10, 20], "machines": [4, 10]} if paper else {"jobs": [8, 12], "machines": [4, 8]}
    words = ["shop.jobs=20", "shop.machines=10"] if paper else ["shop.jobs=10", "shop.machines=6"]
    own = budget(1800) if paper else [*budget(560, 28), *narrow(32), *QUICKER]
    field: dict[str, Learnt | Solver] = {
        "mocarl": Learnt("mocarl"),
        "nsga2": Solver("nsga2", 1, 20.0 if paper else 2.0),
    }
    field[MAPPO] = Learnt(MAPPO)
    experiments = {
        FRESH: in_one_pass(shop, ["mocarl"], [*RULES, "mwkr"], 40),
        "sizes": Experiment("Generated shops", grid(jobs=[10, 20], machines=[5, 10]), 40 if paper else 3, field),
    }
    if files:
        paths = [files / f"mk0{i}_energy.json" for i in range(1, 8)]
        if missing := [path.name for path in paths if not path.is_file()]:
            raise InputError(f"{files}: has no {missing[0]}; docs/methods.md says what these files hold")
        experiments["mk"] = Experiment(
            "Mk01 to Mk07, with energy", [file_setting(it.resolve()) for it in paths], 1, field
        )
    return Plan(
        method="mocarl",
        paper='Li et al., "A multi objective collaborative reinforcement learning algorithm for flexible job shop '
        'scheduling", 2025.',
        shop="flexible",
        objectives=["makespan", "energy"],
        trainings={"mocarl": ["method=mocarl", *words, *own]},
        mappo=words,
        seeds=1,
        experiments=experiments | {CASE: case_study("guide_roller", "mocarl", 0, RULES)},
        rules=RULES,
        differences=[
            "The paper keeps the networks that do best on the benchmarks. We choose on generated instances.",
            "It gives no budget for training or for NSGA-II. Our NSGA-II starts from the rules' schedules.",
            *_LAPTOP * (not paper),
        ],
        untried=untried_scale(paper),
        left_out="MOWPA is left out, since the paper only cites it.",
        published_case="The paper's least makespan is 156.4",
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    least, more = "The least makespans on Mk01 to Mk07", "More hypervolume than NSGA-II on those seven"
    published = ", ".join(map(str, _LEAST_MAKESPANS))
    generated = beats(
        "The same on generated shops", "-", scores["sizes"].figures("hypervolume"), "mocarl", ["nsga2"], True
    )
    if "mk" not in scores:
        absent = "the files were not given; add --instances DIR"
        return [Claim(least, published, absent, "cannot tell"), Claim(more, "7 of 7", absent, "cannot tell"), generated]
    ours = scores["mk"].figures("least")["mocarl"][:, 0]
    gap = change(ours / _LEAST_MAKESPANS, np.ones(len(ours)))
    verdict = verdict_of((ours <= _LEAST_MAKESPANS).all(), gap.low > 0)
    volumes = {name: -it for name, it in scores["mk"].figures("hypervolume").items()}
    return [
        Claim(least, published, f"{', '.join(f'{it:g}' for it in ours)}: {gap}", verdict),
        best_in(more, (7, 7), volumes, "mocarl"),
        generated,
    ]
