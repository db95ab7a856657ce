"""DMRLIG: appendix C of the supplement."""

from pathlib import Path

from marl.reproduce.claims import Claim, beats, loses, stays_within
from marl.reproduce.papers.gdrl import RULES
from marl.reproduce.plan import (
    CASE,
    FRESH,
    MAPPO,
    STUDY,
    Contestant,
    Experiment,
    Learnt,
    Plan,
    Solver,
    budget,
    case_study,
    grid,
    how_quicker,
    in_one_pass,
    most_mappo_seconds,
    quicker,
    shop_words,
    study,
    varied,
)
from marl.reproduce.scores import Scores

_RUNS = ["dmrlig", "dmrl", "dmrlig_h", "dmrlig_ddqn", "dmrlig_ddpg"]
# Table C3, beside the defaults. The first level of each lies farthest from its default.
_LEVELS: dict[str, list[float]] = {
    "method.weight": [0.6, 0.9],
    "method.gamma": [0.95, 0.99],
    "method.clip": [0.05, 0.1],
    "encoder.layers": [1, 3, 4],
}
_LAPTOP_LR = 0.002
_LAPTOP = [
    "The hidden layers are 16 wide, not 128. It trains on one size of shop, for 200 iterations and not 1,000.",
    how_quicker(_LAPTOP_LR),
    "Validation has 40 instances, not 100, and a front has 6 samples, not 30. Each setting has 3 instances, not 10.",
    "Each of w, gamma, epsilon and L takes one other level, not two or three, in runs of only 40 iterations.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    shop = {"jobs": 15} | ({} if paper else {"factories": 3, "line_machines": 5, "stages": 5})
    laptop = [
        *budget(200, 20),
        "encoder.hidden=16",
        "encoder.head=16",
        *quicker(_LAPTOP_LR),
        "train.validation_instances=40",
    ]
    own, samples = [*shop_words(shop), *(budget(1000) if paper else laptop)], 30 if paper else 6
    levels = {key: its[: None if paper else 1] for key, its in _LEVELS.items()}
    studied = varied("dmrlig", own, levels, [] if paper else budget(40, 20))
    field: dict[str, Contestant] = {name: Learnt(name, samples) for name in _RUNS}
    field |= {rule: Solver(rule) for rule in RULES} | {MAPPO: Learnt(MAPPO)}
    sizes = grid(jobs=[20, 40, 50][: 3 if paper else 2], line_machines=[5, 10], stages=[5, 10])
    return Plan(
        method="dmrlig",
        paper='Bao et al., the supplement to "Deep multi-agent reinforcement learning for dynamic energy-efficient '
        'cascaded dual-shop collaborative scheduling with mating operation".',
        shop="dual_dynamic",
        objectives=["tardiness", "energy"],
        trainings={name: [f"method={name}", *own] for name in _RUNS} | studied,
        mappo=shop_words(shop),
        seeds=5 if paper else 1,
        experiments={
            FRESH: in_one_pass(shop, _RUNS, [*RULES, "job1+machine5"]),
            "larger": Experiment("Larger shops", sizes, 10 if paper else 3, field),
            STUDY: study(list(studied), shop, 100 if paper else 20, samples, RULES),
            CASE: case_study("electronics_workshop", "dmrlig", samples, RULES),
        },
        rules=RULES,
        differences=[
            "Only the supplement was available, so the method is a reconstruction.",
            "It trains on fresh instances, not on a fixed hundred. Iterated greedy moves the weight, and no schedule.",
            *_LAPTOP * (not paper),
        ],
        untried="the method is our reconstruction",
        left_out="Whatever the main text compares with is left out, but for the six rules, DDQN and DDPG.",
        published_case="The supplement's schedule has a tardiness of 740.67 and an energy of 9411",
        most_mappo_seconds=most_mappo_seconds(paper),
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    volumes = scores["larger"].at(scores["larger"].figures("hypervolume"), jobs=[20, 40])
    studied = {name: it for name, it in scores[STUDY].figures("hypervolume").items() if name not in RULES}
    return [
        loses("Less hypervolume without iterated greedy", (0.09, 0.25), volumes["dmrl"], volumes["dmrlig"]),
        loses("Less hypervolume without the hierarchy", (0.06, 0.17), volumes["dmrlig_h"], volumes["dmrlig"]),
        stays_within("The hypervolume hardly depends on w, gamma, epsilon and L", (0.704, 0.713), studied),
        beats("More hypervolume than CR1 to CR6", "in the main text", volumes, "dmrlig", RULES, True),
        beats("More hypervolume than DDQN and DDPG", "in the main text", volumes, "dmrlig", _RUNS[3:], True),
    ]
