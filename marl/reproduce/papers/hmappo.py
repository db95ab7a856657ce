"""HMAPPO: sections VI-D, VI-E and VI-G."""

from pathlib import Path

from marl.reproduce.claims import Claim, beats, best_in
from marl.reproduce.plan import (
    FRESH,
    MAPPO,
    Contestant,
    Experiment,
    Learnt,
    OnePass,
    Plan,
    Solver,
    budget,
    grid,
    in_one_pass,
    most_mappo_seconds,
    shop_words,
    untried_scale,
)
from marl.reproduce.scores import Scores

RULES = ["edd", "cr", "fifo", "random_rules"]
_MOSTLY_TARDINESS = "hmappo at 0.8, 0.1, 0.1"
# The paper names no machine rule for its first six. Their repeated runs differ, so we take a machine at random.
_PAPERS_RULES = {
    "Random": "random_rules",
    **{name: f"{name.lower()}+machine6" for name in ("FIFO", "EDD", "SPT", "LPT", "CR")},
    "MRT": "mwkr+machine6",
    "CR_EFT": "cr",
    "FIFO_EFT": "fifo",
    "MRT_SPT": "mwkr+machine4",
    "MRT_FIFO": "mwkr+machine1",
}
_AS_PUBLISHED = [_PAPERS_RULES[name] for name in ("EDD", "CR", "FIFO", "Random")]
_PERIODS = (10, 5, 15, 20, 25)
# Table XI.
_ROLLED = [(0.1, 10, 25), (0.1, 20, 100), (0.1, 30, 50), (0.2, 10, 100), (0.2, 20, 50), (0.2, 30, 25)]
_ROLLED += [(0.3, 10, 50), (0.3, 20, 25), (0.3, 30, 100)]
_LAPTOP = [
    "The networks are 64 wide, not 200. Each gradient step has 320 decisions, not 32, and the learning rate is 0.0001.",
    "It trains on about a tenth of the paper's operations, since by then its reward has led it astray.",
    "It trains on 20 to 50 jobs and is tested on 40, where the paper has 101 to 170. A front has 10 runs, not 20.",
    "A thousand jobs are tried in 3 settings, not 27, with 2 runs.",
    "NSGA-II and MOPSO run once, with 20 individuals for 5 generations. The paper's run 20 times, 200 for 100.",
]


def plan(paper: bool, files: Path | None) -> Plan:
    shop = {"jobs": [101, 170], "machines": [10, 30]} if paper else {"jobs": [20, 50], "machines": [10, 20]}
    words = shop_words(shop)
    laptop = ["encoder.width=64", "encoder.head=64", "train.envs=32", "method.minibatch=320", "method.lr=0.0001"]
    # The paper's 1,000 episodes have about 2.8 million operations.
    own = budget(8000, 80) if paper else [*budget(200), *laptop, "train.validation_instances=24"]
    runs, jobs = (20, [101, 170]) if paper else (10, 40)
    factors = ("no_wait_share", "machines", "arrival_gap")
    settings = grid(no_wait_share=[0.1, 0.2, 0.3], machines=[10, 20, 30], arrival_gap=[25, 50, 100])
    hmappo: dict[str, Contestant] = {"hmappo": Learnt("hmappo", runs)}
    rules = {name: Solver(rule, runs if rule.endswith(("6", "rules")) else 1) for name, rule in _PAPERS_RULES.items()}
    size = "population=200:generations=100" if paper else "population=20:generations=5"
    rolling = {name: Solver(f"rolling_{name}:{size}", runs if paper else 1) for name in ("nsga2", "mopso")}
    ours = {MAPPO: Learnt(MAPPO)}
    few: dict[str, Contestant] = {"hmappo": Learnt("hmappo", runs if paper else 2)}
    few |= {name: Solver(it.method) for name, it in rules.items()}
    long = [it | {"jobs": 1000} for it in (settings if paper else settings[12:15])]
    fresh = in_one_pass(shop, ["hmappo"], [*RULES[:3], *_AS_PUBLISHED])
    fresh.contestants[_MOSTLY_TARDINESS] = OnePass("hmappo", weights=(0.8, 0.1, 0.1))
    return Plan(
        method="hmappo",
        paper='Luo, Zhang and Fan, "Real-Time Scheduling for Dynamic Partial-No-Wait Multiobjective Flexible Job '
        'Shop by Deep Reinforcement Learning", 2022.',
        shop="dynamic",
        objectives=["tardiness", "utilization", "workload_std"],
        trainings={"hmappo": ["method=hmappo", *words, *own]},
        mappo=words,
        seeds=1,
        experiments={
            FRESH: fresh,
            "rules": Experiment(
                "Dispatching rules", [it | {"jobs": jobs} for it in settings], 1, hmappo | rules | ours
            ),
            "rolling": Experiment(
                "Metaheuristics on a rolling horizon",
                [dict(zip(factors, levels, strict=True), jobs=jobs) for levels in _ROLLED],
                1,
                hmappo | rolling | ours,
            ),
            "long": Experiment("A thousand jobs", long, 1, few | {MAPPO: OnePass(MAPPO)}),
            "period": Experiment(
                "The objective agent's period C, varied on one trained policy",
                [{"jobs": jobs, "no_wait_share": 0.2, "machines": 20, "arrival_gap": 50}],
                10,
                {f"C = {period}": Learnt("hmappo", runs, period) for period in _PERIODS},
            ),
        },
        rules=RULES,
        differences=[
            "Every rule chooses among the jobs that can begin first, which makes it stronger than the paper's.",
            "NSGA-II and MOPSO start from rules' plans, and follow the plan of least tardiness.",
            "C is varied on ten instances, where the paper has one.",
            *_LAPTOP * (not paper),
        ],
        untried=untried_scale(paper) or "the rules do not choose among all unfinished jobs",
        left_out="WBMR, HEFT, GRASP and Luo's DDQN are left out, since the paper only cites them.",
        most_mappo_seconds=most_mappo_seconds(paper),
    )


def claims(scores: dict[str, Scores]) -> list[Claim]:
    rules, periods = scores["rules"], scores["period"].figures("sampled")
    first, *others = periods
    late, one_pass = rules.figures("sampled"), scores[FRESH].figures("first")
    used = {name: -it for name, it in rules.figures("sampled", objective=1).items()}
    mostly = "With weights of 0.8, 0.1 and 0.1, one pass has less tardiness than"
    return [
        best_in(
            "The best GD against the rules and a random choice of them", (24, 27), rules.figures("root_gd"), "hmappo"
        ),
        best_in("The best IGD against the same", (20, 27), rules.figures("igd"), "hmappo"),
        beats(
            "Its runs have less tardiness than a random choice of rules",
            "in figure 6",
            late,
            "hmappo",
            ["Random"],
            False,
        ),
        beats("Less than every rule", "at every level", late, "hmappo", [*_PAPERS_RULES], more=False),
        beats("More utilization than every rule", "at every level", used, "hmappo", [*_PAPERS_RULES], more=True),
        best_in("Less tardiness than NSGA-II and MOPSO", (7, 9), scores["rolling"].figures("sampled"), "hmappo"),
        beats("C = 10 gives the least tardiness", "ANOVA p = 7e-27", periods, first, others, more=False),
        beats(f"{mostly} EDD, CR, FIFO and random rules", "-", one_pass, _MOSTLY_TARDINESS, _AS_PUBLISHED, False),
        beats(
            f"{mostly} those three on the machine that ends first", "-", one_pass, _MOSTLY_TARDINESS, RULES[:3], False
        ),
    ]
