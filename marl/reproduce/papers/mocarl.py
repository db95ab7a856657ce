"""MOCARL: tables 5, 6 and 12."""

from pathlib import Path

import numpy as np

from envs.errors import InputError
from marl.analysis.printed import PRINTED_FRONTS
from marl.reproduce.claims import Claim, beats, best_in, change, verdict_of
from marl.reproduce.plan import (
    BOTH_NSGA2,
    CASE,
    FRESH,
    MAPPO,
    STUDY,
    Contestant,
    Experiment,
    Learnt,
    Plan,
    Printed,
    both_nsga2,
    budget,
    case_study,
    file_setting,
    grid,
    how_quicker,
    in_one_pass,
    most_mappo_seconds,
    narrow,
    quicker,
    shop_words,
    study,
    untried_scale,
    varied,
)
from marl.reproduce.scores import Scores

RULES = ["spt", "fifo"]
_LEAST_MAKESPANS = np.array([45, 35, 204, 81, 178, 96, 144])
_PRINTED = ("MOCARL", "MOWPA", "NSGA-II")
_LAPTOP_LR = 0.0007
_LAPTOP = [
    "The networks are 32 wide, not 128, and train on 10 jobs and 6 machines for 480 iterations.",
    how_quicker(_LAPTOP_LR),
    "NSGA-II has 2 seconds, not 20. The study of settings has one other level of each, in runs of only 40 iterations.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    shop = {"jobs": 20, "machines": 10} if paper else {"jobs": 10, "machines": 6}
    laptop = [*budget(480, 20), *narrow(32), "train.validation_instances=100", *quicker(_LAPTOP_LR)]
    own = [*shop_words(shop), *(budget(1800) if paper else laptop)]
    levels: dict[str, list[float]] = {
        "method.lr": [0.001, 0.00001],
        "encoder.layers": [1, 3],
        "encoder.hidden": [16, 256],
    }
    levels = {key: its[: None if paper else 1] for key, its in levels.items()}
    studied = varied("mocarl", own, levels, [] if paper else [*budget(40, 20), "method.weight=0.9"])
    ours: dict[str, Contestant] = {"mocarl": Learnt("mocarl")}
    field = ours | both_nsga2(20.0 if paper else 2.0) | {MAPPO: Learnt(MAPPO)}
    experiments = {
        FRESH: in_one_pass(shop, ["mocarl"], [*RULES, "mwkr"]),
        "sizes": Experiment("Generated shops", grid(jobs=[10, 20], machines=[5, 10]), 40 if paper else 3, field),
        STUDY: study(list(studied), shop, 40, 0, RULES),
    }
    if files:
        paths = [files / f"mk0{i}_energy.json" for i in range(1, 8)]
        if missing := [path.name for path in paths if not path.is_file()]:
            raise InputError(f"{files}: has no {missing[0]}; docs/methods.md says what these files hold")
        settings = [file_setting(it.resolve()) for it in paths]
        experiments["mk"] = Experiment("Mk01 to Mk07, with energy", settings, 1, field)
        if (files / PRINTED_FRONTS).is_file():
            printed = ours | {f"{it}, as printed": Printed(it) for it in _PRINTED}
            experiments["printed"] = Experiment(
                "The same, beside the fronts that the paper prints", settings, 1, printed
            )
    return Plan(
        method="mocarl",
        paper='Li et al., "A multi objective collaborative reinforcement learning algorithm for flexible job shop '
        'scheduling", 2025.',
        shop="flexible",
        objectives=["makespan", "energy"],
        trainings={"mocarl": ["method=mocarl", *own]} | studied,
        mappo=shop_words(shop),
        seeds=1,
        experiments=experiments | {CASE: case_study("guide_roller", "mocarl", 0, RULES)},
        rules=RULES,
        differences=[
            "The paper keeps the networks that do best on the benchmarks. We choose on generated instances.",
            "It gives no budget for training or for NSGA-II, and no levels for its study of settings.",
            BOTH_NSGA2,
            *_LAPTOP * (not paper),
        ],
        untried=untried_scale(paper),
        left_out="MOWPA is left out, since the paper only cites it.",
        published_case="The paper's least makespan is 156.4",
        most_mappo_seconds=most_mappo_seconds(paper),
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    least, more = "The least makespans on Mk01 to Mk07", "More hypervolume than NSGA-II on those seven"
    published = ", ".join(map(str, _LEAST_MAKESPANS))
    sizes = scores["sizes"].figures("hypervolume")
    generated = [
        beats("More hypervolume than NSGA-II on generated shops", "-", sizes, "mocarl", ["random_nsga2"], True),
        beats("More than NSGA-II from the rules' schedules", "-", sizes, "mocarl", ["nsga2"], True),
    ]
    if "mk" not in scores:
        absent = "the files were not given; add --instances DIR"
        return [
            Claim(least, published, absent, "cannot tell"),
            Claim(more, "7 of 7", absent, "cannot tell"),
            *generated,
        ]
    ours = scores["mk"].figures("least")["mocarl"][:, 0]
    gap = change(ours / _LEAST_MAKESPANS, np.ones(len(ours)))
    verdict = verdict_of((ours <= _LEAST_MAKESPANS).all(), gap.low > 0)
    found = [Claim(least, published, f"{', '.join(f'{it:g}' for it in ours)}: {gap}", verdict)]
    for claim, name, rival in ((more, "mk", "random_nsga2"), (f"{more}, as printed", "printed", "NSGA-II, as printed")):
        if name in scores:
            volumes = scores[name].figures("hypervolume", ["mocarl", rival])
            found.append(best_in(claim, (7, 7), {who: -it for who, it in volumes.items()}, "mocarl"))
    return [*found, *generated]
