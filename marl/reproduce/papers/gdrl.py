"""GDRL: sections V-A to V-C."""

from pathlib import Path

from marl.reproduce.claims import Claim, beats
from marl.reproduce.plan import (
    FRESH,
    HOW_QUICKER,
    MAPPO,
    QUICKER,
    Experiment,
    Learnt,
    Plan,
    Solver,
    budget,
    grid,
    in_one_pass,
    narrow,
    untried_scale,
)
from marl.reproduce.scores import Scores

RULES = [f"cr{i}" for i in range(1, 7)]
_RIVALS = ["drl_fjsp", "nsga2"]
_LAPTOP = [
    "The networks are 16 wide, not 128, and train for 140 iterations, not 1,000.",
    HOW_QUICKER,
    "They train on lines of 5 or 10 machines and 5 stages. The paper tests the network that it trained on 10 of each.",
    "There are 3 factories and 2 instances in each setting, where the paper has 2 to 5 factories and 40 instances.",
    "A front has 8 samples, not 30. NSGA-II runs once, for a tenth of the paper's time.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    words = ["shop.factories=3", *(f"shop.{key}={10 if paper else 5}" for key in ("line_machines", "stages"))]
    own = budget(1000) if paper else [*budget(300, 20), *narrow(16), *QUICKER]
    samples, factories = (30, [2, 3, 4, 5]) if paper else (8, [3])
    sizes = grid(jobs=[20, 40, 50], factories=factories, line_machines=[5, 10], stages=[5, 10], sub_share=[0.25])
    contestants: dict[str, Learnt | Solver] = {name: Learnt(name, samples) for name in ("gdrl", "drl_fjsp")}
    contestants["nsga2"] = Solver("nsga2", 1, 0.02 if paper else 0.002, ("jobs", "line_machines", "stages"))
    return Plan(
        method="gdrl",
        paper='Bao et al., "An End-to-End Framework for Energy-Efficient Cascaded Dual-Shop Collaborative '
        'Scheduling With Mating Operations", 2025.',
        shop="dual",
        objectives=["makespan", "energy"],
        trainings={name: [f"method={name}", *words, *own] for name in ("gdrl", "drl_fjsp")},
        mappo=["shop.jobs=15", "shop.sub_share=0.25", *words],
        seeds=1,
        experiments={
            FRESH: in_one_pass({"jobs": 15, "sub_share": 0.25}, ["gdrl", "drl_fjsp"], [*RULES, "edd"], 40),
            "larger": Experiment("Larger shops", sizes, 40 if paper else 2, contestants | {MAPPO: Learnt(MAPPO)}),
        },
        rules=RULES,
        differences=[
            "Our NSGA-II starts from the rules' schedules, and decodes in compiled code.",
            *_LAPTOP * (not paper),
        ],
        untried=untried_scale(paper),
        left_out="HAS, MMMA and PBIGA are left out, since the paper only cites them.",
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    larger = scores["larger"]
    volumes = larger.figures("hypervolume")
    return [
        beats(
            f"Trained at 15 jobs, the best hypervolume at {jobs}",
            "the highest mean" + ", with p < 0.05" * (jobs > 20),
            larger.at(volumes, jobs=jobs),
            "gdrl",
            _RIVALS,
            more=True,
        )
        for jobs in (20, 40, 50)
    ]
