"""DMRLIG: appendix C of the supplement."""

from pathlib import Path

from marl.reproduce.claims import Claim, beats, loses, stays_within
from marl.reproduce.papers.gdrl import RULES
from marl.reproduce.plan import (
    CASE,
    FRESH,
    HOW_QUICKER,
    MAPPO,
    QUICKER,
    Experiment,
    Learnt,
    Plan,
    Solver,
    budget,
    case_study,
    grid,
    in_one_pass,
)
from marl.reproduce.scores import Scores

_RUNS = ["dmrlig", "dmrl", "dmrlig_h", "dmrlig_ddqn", "dmrlig_ddpg"]
# Table C3, beside the defaults. The first level of each lies farthest from its default.
_LEVELS: dict[str, tuple[str, list[float]]] = {
    "w": ("method.weight", [0.6, 0.9]),
    "gamma": ("method.gamma", [0.95, 0.99]),
    "epsilon": ("method.clip", [0.05, 0.1]),
    "L": ("encoder.layers", [1, 3, 4]),
}
_LAPTOP = [
    "The hidden layers are 16 wide, not 128. Training is on 5 stages only, for 140 iterations and not 1,000.",
    HOW_QUICKER,
    "Validation has 40 instances, not 100, and a front has 6 samples, not 30. Each setting has 3 instances, not 10.",
    "Each of w, gamma, epsilon and L takes one other level, not two or three, in runs of only 40 iterations.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    words = [] if paper else ["shop.factories=3", "shop.line_machines=5", "shop.stages=5"]
    laptop = [
        *words,
        *budget(200, 20),
        "encoder.hidden=16",
        "encoder.head=16",
        *QUICKER,
        "train.validation_instances=40",
    ]
    own, samples = (budget(1000), 30) if paper else (laptop, 6)
    shorter = [] if paper else budget(40, 20)
    varied = {
        f"{name}_{level}": ["method=dmrlig", *own, *shorter, f"{key}={level}"]
        for name, (key, levels) in _LEVELS.items()
        for level in levels[: None if paper else 1]
    }
    defaults = "dmrlig" if paper else "defaults"
    varied = {defaults: ["method=dmrlig", *own, *shorter]} | varied
    rules: dict[str, Learnt | Solver] = {rule: Solver(rule) for rule in RULES}
    learnt: dict[str, Learnt | Solver] = {name: Learnt(name, samples) for name in _RUNS}
    sensitive: dict[str, Learnt | Solver] = {name: Learnt(name, samples) for name in varied}
    sizes = grid(jobs=[20, 40, 50][: 3 if paper else 2], line_machines=[5, 10], stages=[5, 10])
    return Plan(
        method="dmrlig",
        paper='Bao et al., the supplement to "Deep multi-agent reinforcement learning for dynamic energy-efficient '
        'cascaded dual-shop collaborative scheduling with mating operation".',
        shop="dual_dynamic",
        objectives=["tardiness", "energy"],
        trainings={name: [f"method={name}", *own] for name in _RUNS} | varied,
        mappo=["shop.jobs=15", *words],
        seeds=5 if paper else 1,
        experiments={
            FRESH: in_one_pass({"jobs": 15}, _RUNS, [*RULES, "job1+machine5"], 100 if paper else 40),
            "larger": Experiment("Larger shops", sizes, 10 if paper else 3, learnt | rules | {MAPPO: Learnt(MAPPO)}),
            "sensitivity": Experiment("Sensitivity", [{"jobs": 15}], 100 if paper else 20, sensitive | rules),
            CASE: case_study("electronics_workshop", "dmrlig", samples, RULES),
        },
        rules=RULES,
        differences=["Only the supplement was available, so the method is a reconstruction.", *_LAPTOP * (not paper)],
        untried="the method is our reconstruction",
        left_out="Whatever the main text compares with is left out, but for the six rules, DDQN and DDPG.",
        published_case="The supplement's schedule has a tardiness of 740.67 and an energy of 9411",
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    volumes = scores["larger"].at(scores["larger"].figures("hypervolume"), jobs=[20, 40])
    varied = {name: it for name, it in scores["sensitivity"].figures("hypervolume").items() if name not in RULES}
    return [
        loses("Less hypervolume without iterated greedy", (0.09, 0.25), volumes["dmrl"], volumes["dmrlig"]),
        loses("Less hypervolume without the hierarchy", (0.06, 0.17), volumes["dmrlig_h"], volumes["dmrlig"]),
        stays_within("The hypervolume hardly depends on w, gamma, epsilon and L", (0.704, 0.713), varied),
        beats("More hypervolume than CR1 to CR6", "in the main text", volumes, "dmrlig", RULES, True),
        beats("More hypervolume than DDQN and DDPG", "in the main text", volumes, "dmrlig", _RUNS[3:], True),
    ]
