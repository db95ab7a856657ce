"""HDG: sections V-A to V-C."""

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

RULES = ["spt", "lpt"]
_RUNS = {"hdg": "hdg", "drl_p": "drl_p", "drl_g": "drl_g"}
_LAPTOP = [
    "The networks are 16 wide, not 128, and train on 15 jobs and 5 stages, for 340 iterations and not 1,000.",
    HOW_QUICKER,
    "There are 2 or 5 factories and 2 instances in each setting. The paper has 2 to 6 factories and 40 instances.",
    "A front has 4 samples, not 30. NSGA-II has a tenth of the paper's time. DRL-FJSP is left out.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    words = ["shop.jobs=[15,20]"] if paper else ["shop.jobs=15", "shop.stages=5", "shop.factories=3"]
    runs = _RUNS | {"drl_fjsp": "drl_fjsp_blocking"} if paper else _RUNS
    own = budget(1000) if paper else [*words, *budget(800, 40), *narrow(16), *QUICKER]
    samples, factories, count = (30, [2, 3, 4, 5, 6], 40) if paper else (4, [2, 5], 2)
    contestants: dict[str, Learnt | Solver] = {name: Learnt(name, samples) for name in runs}
    contestants |= {rule: Solver(rule) for rule in RULES}
    contestants["nsga2"] = Solver("nsga2", 1, 0.02 if paper else 0.002, ("jobs", "stages", "factories"))
    sizes = grid(jobs=[15, 20, 40, 60], factories=factories, stages=[5, 10])
    return Plan(
        method="hdg",
        paper='Bao et al., "Energy-efficient Distributed Heterogeneous Hybrid Flow-shop Scheduling Using Graph '
        'Neural Network and Deep Reinforcement Learning".',
        shop="blocking",
        objectives=["makespan", "energy"],
        trainings={name: [f"method={method}", *own] for name, method in runs.items()},
        mappo=words,
        seeds=1,
        experiments={
            FRESH: in_one_pass({"jobs": [15, 20]}, list(runs), [*RULES, "cr5"], 40),
            "sizes": Experiment(
                "The training sizes and larger shops", sizes, count, contestants | {MAPPO: Learnt(MAPPO)}
            ),
        },
        rules=RULES,
        differences=[
            "The hyperparameters are GDRL's, and one network serves all sizes, where the paper trains one for each.",
            "SPT and LPT take the machine that finishes first. Our NSGA-II starts from the rules' schedules.",
            *_LAPTOP * (not paper),
        ],
        untried=untried_scale(paper),
        left_out="HAS, MMMA, QABC and DRLCEA are left out, since the paper only cites them. So is the case study, "
        "whose data are in a supplement that we lack.",
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    sizes = scores["sizes"]
    volumes = sizes.figures("hypervolume")
    small, large = sizes.at(volumes, jobs=[15, 20]), sizes.at(volumes, jobs=[40, 60])
    comparisons = [
        ("More hypervolume than SPT and LPT at the training sizes", "in all 20 sizes", small, RULES),
        ("The same at 40 and 60 jobs", "mean rank 7.1 of 9; SPT 1.8, LPT 5.0", large, RULES),
        ("More hypervolume than DRL-P at 40 and 60 jobs", "p < 0.05", large, ["drl_p"]),
        ("More than DRL-G there", "p < 0.05", large, ["drl_g"]),
        ("More than DRL-FJSP there", "mean rank 7.1 against 3.5", large, ["drl_fjsp"]),
        ("More than NSGA-II there", "mean rank 7.1 against 3.4", large, ["nsga2"]),
    ]
    return [
        beats(text, stated, found, "hdg", rivals, True)
        for text, stated, found, rivals in comparisons
        if rivals[0] in volumes
    ]
