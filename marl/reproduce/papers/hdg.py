"""HDG: sections V-A to V-C."""

from pathlib import Path

from marl.reproduce.claims import Claim, beats
from marl.reproduce.papers.gdrl import weights
from marl.reproduce.plan import (
    BOTH_NSGA2,
    FRESH,
    MAPPO,
    STUDY,
    Contestant,
    Experiment,
    Learnt,
    Plan,
    Solver,
    both_nsga2,
    budget,
    grid,
    how_quicker,
    in_one_pass,
    most_mappo_seconds,
    narrow,
    quicker,
    shop_words,
    sized,
    study,
    untried_scale,
    varied,
)
from marl.reproduce.scores import Scores

RULES = ["spt", "lpt"]
_ON_ANY_MACHINE = [f"{rule}+machine6" for rule in RULES]
_RUNS = {"hdg": "hdg", "drl_p": "drl_p", "drl_g": "drl_g"}
_LAPTOP_LR = 0.002
_LAPTOP = [
    "The networks are 16 wide, not 128, and train for 800 iterations, not 1,000.",
    how_quicker(_LAPTOP_LR),
    "One network, of 15 jobs, 5 stages and 3 factories, serves all sizes, and not one for each count of factories.",
    "There are 2 or 5 factories and 2 instances in each setting. The paper has 2 to 6 factories and 40 instances.",
    "A front has 4 samples, not 30. NSGA-II has a tenth of the paper's time. DRL-FJSP is left out.",
    "The exact solver has 10 seconds for 6 jobs, not 1,800 for 15.",
    "The weight takes two other levels, in runs of only 120 iterations.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    shop = {"jobs": 20, "stages": 10, "factories": 4} if paper else {"jobs": 15, "stages": 5, "factories": 3}
    runs = _RUNS | {"drl_fjsp": "drl_fjsp_blocking"} if paper else _RUNS
    own = [*shop_words(shop), *(budget(1000) if paper else [*budget(800, 40), *narrow(16), *quicker(_LAPTOP_LR)])]
    trainings = {name: [f"method={method}", *own] for name, method in runs.items()}
    others = grid(factories=[2, 3, 5, 6]) * paper
    trainings |= {sized(name, it): [*trainings[name], *shop_words(it)] for name in runs for it in others}
    studied = varied("hdg", own, weights(paper), [] if paper else budget(120, 40))
    samples, factories, count = (30, [2, 3, 4, 5, 6], 40) if paper else (4, [2, 5], 2)
    field: dict[str, Contestant] = {name: Learnt(name, samples, by=("factories",)) for name in runs}
    field |= {rule: Solver(rule) for rule in (*RULES, *_ON_ANY_MACHINE)}
    searches = both_nsga2(0.02 if paper else 0.002, ("jobs", "stages", "factories")) | {MAPPO: Learnt(MAPPO)}
    sizes = grid(jobs=[15, 20, 40, 60], factories=factories, stages=[5, 10])
    small = grid(jobs=[15 if paper else 6], factories=factories, stages=[5])
    exact = {"exact": Solver("exact", 1, 1800.0 if paper else 10.0)}
    return Plan(
        method="hdg",
        paper='Bao et al., "Energy-efficient Distributed Heterogeneous Hybrid Flow-shop Scheduling Using Graph '
        'Neural Network and Deep Reinforcement Learning".',
        shop="blocking",
        objectives=["makespan", "energy"],
        trainings=trainings | studied,
        mappo=shop_words(shop),
        seeds=1,
        experiments={
            FRESH: in_one_pass(shop, list(runs), [*RULES, *_ON_ANY_MACHINE, "cr5"]),
            "sizes": Experiment("The training sizes and larger shops", sizes, count, field | searches),
            "exact": Experiment("Small shops, beside the exact solver", small, count, field | exact),
            STUDY: study(list(studied), shop, 40 if paper else 20, samples, RULES),
        },
        rules=RULES,
        differences=[
            "The hyperparameters are GDRL's.",
            "The paper names no machine rule. spt and lpt take the machine that ends first, and +machine6 any.",
            BOTH_NSGA2,
            *_LAPTOP * (not paper),
        ],
        untried=untried_scale(paper),
        left_out="HAS, MMMA, QABC and DRLCEA are left out, since the paper only cites them. So is the case study, "
        "whose data are in a supplement that we lack.",
        most_mappo_seconds=most_mappo_seconds(paper),
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    sizes = scores["sizes"]
    volumes, rules = sizes.figures("hypervolume"), [*RULES, *_ON_ANY_MACHINE]
    small, large = sizes.at(volumes, jobs=[15, 20]), sizes.at(volumes, jobs=[40, 60])
    comparisons = [
        ("More hypervolume than SPT and LPT at the training sizes", "in all 20 sizes", small, rules),
        ("The same at 40 and 60 jobs", "mean rank 7.1 of 9; SPT 1.8, LPT 5.0", large, rules),
        ("More hypervolume than DRL-P at 40 and 60 jobs", "p < 0.05", large, ["drl_p"]),
        ("More than DRL-G there", "p < 0.05", large, ["drl_g"]),
        ("More than DRL-FJSP there", "mean rank 7.1 against 3.5", large, ["drl_fjsp"]),
        ("More than NSGA-II there", "mean rank 7.1 against 3.4", large, ["random_nsga2"]),
        ("More than NSGA-II from the rules' schedules", "-", large, ["nsga2"]),
    ]
    distances = scores["exact"].figures("igd")
    return [
        *(
            beats(text, stated, found, "hdg", rivals, True)
            for text, stated, found, rivals in comparisons
            if rivals[0] in volumes
        ),
        beats("Less IGD than the exact solver on small shops", "at 3 of 5 sizes", distances, "hdg", ["exact"], False),
    ]
