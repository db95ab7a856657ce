"""Each dispatching rule's choice, worked by hand."""

import numpy as np
import pytest

from envs.agents.hierarchy import Hierarchy
from envs.api.batch import ShopBatch
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.model.validation import build
from envs.observation.graph import JOB_MARKS, PAIR_JOB
from envs.plugins.loading import load_plugins
from envs.rules import queues
from envs.rules.compiled import JOB_RULES, MACHINE_RULES
from envs.rules.names import all_rule_names, parse_rule, rule_names
from envs.rules.play import play_rule
from envs.sim.pack import pack
from envs.sim.replay import final_values
from envs.sim.simulator import Simulator
from marl.solvers.solve import solve
from tests.mixes import mix
from tests.shops import MAKESPAN, job, op, shop, times

# All want machine M first.       time  work left  operations  due  weight
QUEUE = shop(
    job("A", op(M=3), op(N=3), due=30),  # 3   6   2   30   1
    job("B", op(M=1), op(N=1), due=20),  # 1   2   2   20   1
    job("C", op(M=5), due=9),  # 5   5   1    9   1
    job("D", op(M=2), op(N=9), op(N=9), due=24),  # 2  20   3   24   1
    job("E", op(M=2), op(N=2), due=28, weight=4),  # 2   4   2   28   4
)


def first_job(instance, rule, after=0):
    tasks = solve(instance, rule).schedules[0].operations
    return min((task for task in tasks if task.machine == "M" and task.start >= after), key=lambda task: task.start).job


@pytest.mark.parametrize(
    ("rule", "chosen"),
    [
        *{"fifo": "A", "spt": "B", "lpt": "C", "edd": "C", "mwkr": "D", "cr1": "C", "cr2": "B", "cr6": "D"}.items(),
        ("lwkr", "B"),
        ("mopnr", "D"),
        ("fdd_mwkr", "D"),  # 2 / 20, against 1 / 2 for A, B and E
        ("cr", "D"),  # 24 / 20 is the least
        ("job1", "E"),  # 28 / 2 / 4
        ("job2", "D"),  # 24 / 20 / 1, against E's 28 / 4 / 4
        ("job3", "C"),  # a slack of 4, as D has, and listed first
        ("atc", "D"),  # no slack once it has waited: 1 / 2, against E's 4 / 2 * exp(-20 / 7.8)
        ("covert", "D"),  # (1 - 4 / 80) / 2, against C's (1 - 4 / 20) / 5
        ("mod", "D"),  # its first operation is due at 2.4, C's at 9 and B's at 10
        ("pt+winq+sl", "B"),  # nothing waits for N, and no slack is negative
    ],
)
def test_job_rules(rule, chosen):
    assert first_job(QUEUE, rule) == chosen


@pytest.mark.parametrize(("rule", "chosen"), [("mopnr", "A"), ("lwkr", "B"), ("fdd_mwkr", "C"), ("mwkr", "D")])
def test_the_job_shop_rules_count_what_is_done_and_what_is_left(rule, chosen):
    # When M is free at 30: the operations left, the work left, the flow due date, and that over the work left.
    jobs = [
        job("A", op(P=9), op(M=2), op(N=1), op(N=1)),  # 3   4   11   2.75
        job("B", op(Q=1), op(M=3)),  # 1   3    4   1.33
        job("C", op(R=1), op(M=4), op(N=6, P=10)),  # 2  12    5   0.42
        job("D", op(M=1), op(N=13), release=6),  # 2  14    7   0.5
    ]
    assert first_job(shop(job("X", op(M=30)), *jobs), rule, after=30) == chosen


def test_the_job_shop_rules_are_not_among_those_that_scores_rest_on():
    assert (len(rule_names()), {"mopnr", "lwkr", "fdd_mwkr"} & {*all_rule_names()}) == (42, set())


def test_queues_give_the_simulators_schedule(monkeypatch):
    monkeypatch.setattr(queues, "_LEAST_JOBS", 0)
    monkeypatch.delattr(queues, "play_rule")
    rules = [parse_rule(f"{it}+{other}") for it in JOB_RULES for other in MACHINE_RULES]
    rng, simulator, played = np.random.default_rng(0), Simulator(2), set()
    for seed in range(150):
        data = mix(seed, most_jobs=14, calendars=seed % 2).model_dump() | {"matings": []}
        for step in (step for it in data["jobs"] for step in it["operations"] if seed % 3):
            step["times"] = {name: time or 1 for name, time in step["times"].items()}
        packed, values = pack(instance := build(Instance, data)), np.empty((2, len(OBJECTIVES)))
        for rule in (rules[i] for i in rng.choice(len(rules), 12)):
            for row, play in enumerate((play_rule, queues.play_whole)):
                simulator.load(row, packed, seed)
                play(simulator.batch, row, rule)
                final_values(values[row], simulator.batch, row)
            assert simulator.tasks(0, instance) == simulator.tasks(1, instance), (seed, rule)
            assert values[0].tolist() == values[1].tolist(), (seed, rule)
            played.add(rule)
    assert played == set(rules)


def test_fifo_takes_the_job_that_has_waited_longest():
    instance = shop(job("X", op(M=9)), job("A", op(N=5), op(M=1)), job("B", op(M=1), release=2))
    assert first_job(instance, "fifo", after=9) == "B"


@pytest.mark.parametrize(("rule", "chosen"), [("job1", "A"), ("job2", "A"), ("job3", "A"), ("job4", "B")])
def test_luos_rules_among_late_jobs(rule, chosen):
    # At time 10, A will be 7 late with weight 2, and B 9 late. Rule 4 divides by the share done, at least 1 operation.
    late = job("A", op(M=2), due=5, weight=2, release=10), job("B", op(M=1), op(N=1), op(N=1), due=4, release=10)
    assert first_job(shop(*late, job("C", op(M=1), due=11, release=10)), rule) == chosen


@pytest.mark.parametrize(
    ("rule", "chosen"),
    [("machine1", "P"), ("machine2", "Q"), ("machine3", "R"), ("machine4", "S"), ("machine5", "T")],
)
def test_machine_rules(rule, chosen):
    # When Z comes at time 10:  free from  workload  utilisation  Z's time  Z's end
    busy = [
        job("p", op(P=10)),  # 10   10   1      20   30
        job("q", op(Q=4), release=9),  # 13    4   4/13   20   33
        job("r", op(R=3.9), release=7),  # 10.9  3.9  0.36   20   30.9
        job("s", op(S=30)),  # 30   30   1       1   31
        job("t", op(T=12)),  # 12   12   1       5   17
    ]
    instance = shop(*busy, job("Z", op(P=20, Q=20, R=20, S=1, T=5), release=10))
    assert times(solve(instance, f"fifo+{rule}").schedules[0])["Z1"][0] == chosen


def test_factory_rules_count_jobs_or_work():
    homes = {"M": {"factory": "F"}, "N": {"factory": "G"}}
    jobs = job("A", op(M=9)), job("B", op(N=1)), job("C", op(N=1)), job("Z", op(M=1, N=1), release=20)
    instance = shop(*jobs, machines=homes, factories=[{"id": "F"}, {"id": "G"}])
    assert [times(solve(instance, rule).schedules[0])["Z1"][0] for rule in ("cr1", "cr4")] == ["M", "N"]


def test_random_follows_its_seed():
    assert solve(QUEUE, "random", seed=1) == solve(QUEUE, "random", seed=1)
    assert {solve(QUEUE, "random", seed=seed).schedules[0].operations[0].job for seed in range(40)} == set("ABCDE")


def test_pt_winq_sl_counts_the_next_queue_and_a_negative_slack():
    jobs = job("X", op(N=9)), job("A", op(M=1), op(N=1), due=50), job("B", op(M=3), op(P=1), due=50)
    assert first_job(shop(*jobs), "pt_winq_sl") == "B"  # 3, against A's 1 + 9
    assert first_job(shop(*jobs, job("C", op(M=6), due=2)), "pt_winq_sl") == "C"  # 6 - 4


def test_a_random_choice_of_rules_draws_rules_and_not_jobs():
    firsts = [solve(QUEUE, "random_rules", seed=seed).schedules[0].operations[0].job for seed in range(200)]
    # Rule 1 takes E, rule 2 D, rule 3 C and rule 4 A. Only rule 5 can take B, one time in five.
    assert 0 < firsts.count("B") < 20 < min(map(firsts.count, "ACDE"))


def test_a_plugin_among_an_agents_rules_marks_only_its_own_choice(plugins):
    load_plugins(plugins("@marl.register('rule', 'longest')\ndef rule(pairs):\n    return -pairs.time"))
    # The plug-in takes the bit of fifo, which would choose A.
    batch = ShopBatch(
        1, "summary", Hierarchy(agents=[{"name": "job", "rules": ["longest", "fdd_mwkr", "spt"]}, {"name": "machine"}])
    )
    batch.load(0, QUEUE, MAKESPAN)
    pairs, agent = batch.observe().pairs, next(it for it in batch.agents if it.name == "job")
    taken = [pairs[pairs[:, JOB_MARKS] >> bit & 1 > 0, PAIR_JOB].tolist() for bit in agent.bits]
    assert (agent.bits[0], taken) == (0, [[2], [3], [1]])
