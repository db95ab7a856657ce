"""GDRL: sections V-A to V-C."""

from pathlib import Path

from marl.reproduce.claims import Claim, beats
from marl.reproduce.plan import (
    BOTH_NSGA2,
    FRESH,
    MAPPO,
    STUDY,
    Contestant,
    Experiment,
    Learnt,
    Plan,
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

RULES = [f"cr{i}" for i in range(1, 7)]
_RUNS = ["gdrl", "drl_fjsp"]
_RIVALS = ["drl_fjsp", "random_nsga2"]
_LAPTOP_LR = 0.002
_LAPTOP = [
    "The networks are 16 wide, not 128, and train for 300 iterations, not 1,000.",
    how_quicker(_LAPTOP_LR),
    "They train on 5 machines a line and 5 stages. The paper has a network for 5 or 10 of each, and tests the largest.",
    "There are 3 factories and 2 instances in each setting, where the paper has 2 to 5 factories and 40 instances.",
    "A front has 8 samples, not 30. NSGA-II runs once, for a tenth of the paper's time.",
    "The weight takes only two other levels.",
]


def weights(paper: bool) -> dict[str, list[float]]:
    return {"method.weight": [0.2, 0.4, 0.6, 1.0] if paper else [0.2, 1.0]}


def plan(paper: bool, files: Path | None) -> Plan:
    lines = grid(line_machines=[5, 10], stages=[5, 10])
    shop = {"jobs": 15, "factories": 3, "sub_share": 0.25} | lines[-1 if paper else 0]
    own = [*shop_words(shop), *(budget(1000) if paper else [*budget(300, 20), *narrow(16), *quicker(_LAPTOP_LR)])]
    trainings = {name: [f"method={name}", *own] for name in _RUNS}
    trainings |= {sized(name, it): [*trainings[name], *shop_words(it)] for name in _RUNS for it in lines[:-1] * paper}
    studied = varied("gdrl", own, weights(paper))
    samples, factories, count = (30, [2, 3, 4, 5], 40) if paper else (8, [3], 2)

    def at_sizes(title: str, jobs: list[int], by: tuple[str, ...] = ()) -> Experiment:
        settings = grid(jobs=jobs, factories=factories, line_machines=[5, 10], stages=[5, 10], sub_share=[0.25])
        learnt: dict[str, Contestant] = {name: Learnt(name, samples, by=by) for name in _RUNS}
        searches = both_nsga2(0.02 if paper else 0.002, ("jobs", "line_machines", "stages"))
        return Experiment(title, settings, count, learnt | searches | {MAPPO: Learnt(MAPPO)})

    return Plan(
        method="gdrl",
        paper='Bao et al., "An End-to-End Framework for Energy-Efficient Cascaded Dual-Shop Collaborative '
        'Scheduling With Mating Operations", 2025.',
        shop="dual",
        objectives=["makespan", "energy"],
        trainings=trainings | studied,
        mappo=shop_words(shop),
        seeds=1,
        experiments={
            FRESH: in_one_pass(shop, _RUNS, [*RULES, "edd"]),
            "training": at_sizes("The training sizes", [15], ("line_machines", "stages")),
            "larger": at_sizes("Larger shops", [20, 40, 50]),
            STUDY: study(list(studied), shop, 40 if paper else 20, samples, RULES[:2]),
        },
        rules=RULES,
        differences=[BOTH_NSGA2, *_LAPTOP * (not paper)],
        untried=untried_scale(paper),
        left_out="HAS, MMMA and PBIGA are left out, since the paper only cites them.",
        most_mappo_seconds=most_mappo_seconds(paper),
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    small, larger = scores["training"], scores["larger"]
    long_lines, volumes = small.at(small.figures("hypervolume"), line_machines=10), larger.figures("hypervolume")
    return [
        beats("The best hypervolume at 15 jobs, on 10 machines", "the highest mean", long_lines, "gdrl", _RIVALS, True),
        *(
            beats(
                f"Trained at 15 jobs, the best hypervolume at {jobs}",
                "the highest mean" + ", with p < 0.05" * (jobs > 20),
                larger.at(volumes, jobs=jobs),
                "gdrl",
                _RIVALS,
                more=True,
            )
            for jobs in (20, 40, 50)
        ),
        beats("At 20 to 50 jobs, more than NSGA-II from the rules' schedules", "-", volumes, "gdrl", ["nsga2"], True),
    ]
