"""The published states and rewards, worked by hand."""

import numpy as np
import pytest

from envs.api.batch import ShopBatch
from envs.observation.graph import JOB_MARKS, MACHINE_MARKS, PAIR_JOB, PAIR_MACHINE
from envs.observation.nodes import squash
from envs.rules.compiled import JOB_RULES, MACHINE_RULES
from marl.methods.common import features as operations
from marl.methods.hmappo import features as luo
from marl.methods.hmappo.reward import signs
from tests.shops import RULES_AS_ACTIONS, job, mating, op, shop

POWERS = {"M": {"power": {"processing": 1}}, "N": {"power": {"processing": 3}}}
# Mean times: A 5 then 3, B 4. Mean energies: A 11 then 5, B 10.
SHOP = shop(job("A", op(M=4, N=6), op(M=4, N=2), due=6, weight=2), job("B", op(M=2, N=6), due=1), machines=POWERS)


def start(instance=SHOP, weights=(0.2,) * 5, **options):
    batch = ShopBatch(1, **options)
    batch.load(0, instance, np.array(weights))
    return batch


def take(batch, j, m, subgoal=0):
    pairs = batch.observe().pairs
    return batch.step(np.flatnonzero((pairs[:, PAIR_JOB] == j) & (pairs[:, PAIR_MACHINE] == m)), np.array([subgoal]))[0]


def column(rows, kind, name):
    return rows[:, kind.names.index(name)].tolist()


def test_luos_twenty_features():
    batch = start(view="summary")
    take(batch, 0, 0)
    # A1 is on M until 4, so the mean completion is 2. A would end at 7 and B at 6: both open operations are late.
    now = [2 / 30, 0.5, 0.5, 1 / 3, 0.25, 0.25, 0.5, 0.5, 1.0, 0.0]
    before = [2 / 30, 0, 0, 0, 0, 0, 0, 0, 2 / 3, 0]
    assert batch.observe().shop[0, -20:] == pytest.approx([*now, *np.subtract(now, before)])


def test_luos_actual_tardiness_rate():
    batch = start(shop(job("A", op(M=4), op(M=1, N=1), op(M=1), due=3), job("B", op(M=1, N=1), due=9)), view="summary")
    take(batch, 0, 0)
    assert column(batch.observe().shop, luo.SHOP, "late") == pytest.approx([2 / 3])


def test_luos_reward_thresholds():
    before = np.tile([0, 10, 0, 1.0, 1.0], (3, 1))
    after = np.array([[0, 9, 0, 1.01, 0.89], [0, 10, 0, 0.97, 0.9], [0, 11, 0, 0.96, 1.01]])
    assert signs(before, after)[:, [1, 3, 4]].tolist() == [[1, 1, 1], [0, 0, 0], [-1, -1, -1]]


@pytest.mark.parametrize(("subgoal", "reward"), [(1, 0), (3, 1), (4, -1)])
def test_luos_reward_follows_the_subgoal(subgoal, reward):
    # Estimated weighted tardiness: 2 * 2 + 3 before, 2 * 1 + 5 after. Utilisation and spread both rise from 0.
    assert take(start(view="summary", reward="luo"), 0, 0, subgoal).tolist() == [reward] * 5


def test_baos_reward_is_the_fall_over_the_first_estimate():
    assert take(start(reward="bao"), 0, 0)[:3] == pytest.approx([(8 - 7) / 8, (7 - 5) / 7, (11 - 4) / 26])


def test_lis_reward_adds_time_and_energy_as_they_are():
    # A1 on N: the bound rises from 6 to 8, and its energy from 1 * 4 to 18. The makespan's scale is 6.
    assert take(start(view="operations", reward="li"), 0, 1)[[0, 2]] == pytest.approx([-2 / 6, -14 / 6])


def test_lis_energy_is_that_of_processing_alone():
    idling = {name: {"power": power["power"] | {"idle": 9}} for name, power in POWERS.items()}
    # A2 on N waits until 4, and draws 3 * 2 where the least is 1 * 2.
    batch = start(shop(job("A", op(M=4), op(M=4, N=2)), machines=idling), view="operations", reward="li")
    take(batch, 0, 0)
    assert take(batch, 0, 1)[2] == pytest.approx(-4 / 6)


def test_the_operation_graph():
    batch = start(view="operations")
    take(batch, 0, 0)
    graph, kind, unit = batch.observe(), operations.OPERATION, 8 / 3
    assert graph.ends.tolist() == [[0, 0], [1, 0], [1, 1], [2, 0], [2, 1]]
    assert column(graph.jobs, kind, "scheduled") == [1, 0, 0]
    assert column(graph.jobs, kind, "previous") == [-1, 0, -1]
    assert column(graph.jobs, kind, "time") == pytest.approx([squash.py_func(time / unit) for time in (4, 3, 4)])
    left = batch.stats["end"][0]
    for name, moments in (
        ("start", (0, 4, 0)),
        ("job_end", (7, 7, 4)),
        ("least_end", (4, 6, 2)),
        ("slack", (-1, -1, -3)),
    ):
        assert column(graph.jobs, kind, name) == pytest.approx([squash.py_func(moment / left) for moment in moments])
    assert column(graph.machines, operations.MACHINE, "idle") == [0, 1]
    assert column(graph.machines, operations.MACHINE, "utilization") == [1, 0]
    take(batch, 1, 0)
    assert column(batch.observe().jobs, kind, "machine_previous") == [-1, -1, 0]


def test_mates_point_at_each_other():
    mated = shop(job("A", op(M=1, N=1), op(M=1)), job("B", op(M=1)), matings=[mating(("A", 2), ("B", 1))])
    assert column(start(mated, view="operations").observe().jobs, operations.OPERATION, "mate") == [-1, 2, 1]


def test_rules_as_actions_mark_the_pairs_that_they_take():
    pairs = start(view="summary", hierarchy=RULES_AS_ACTIONS).observe().pairs

    def taken(column, rules, name):
        return pairs[pairs[:, column] >> rules.index(name) & 1 > 0][:, [PAIR_JOB, PAIR_MACHINE]].tolist()

    assert taken(JOB_MARKS, JOB_RULES, "mwkr") == [[0, 0], [0, 1]]
    assert taken(JOB_MARKS, JOB_RULES, "edd") == [[1, 0], [1, 1]]
    assert taken(MACHINE_MARKS, MACHINE_RULES, "machine4") == [[0, 0], [1, 0]]


def offered(batch):
    return batch.observe().pairs[:, [PAIR_JOB, PAIR_MACHINE]].tolist()


def test_only_idle_machines_are_on_offer_and_a_move_without_a_choice_is_skipped():
    jobs = [job(name, op(M=4, N=9)) for name in "ABC"]
    every, idle = start(shop(*jobs), view="operations"), start(shop(*jobs), view="operations/2")
    for batch in (every, idle):
        take(batch, 0, 0)
    assert (offered(every), offered(idle)) == ([[1, 0], [1, 1], [2, 0], [2, 1]], [[1, 1], [2, 1]])
    take(idle, 1, 1)
    assert not idle.deciding[0]
    assert idle.objectives(0)["makespan"] == 9


def test_a_flow_line_is_one_node_with_an_arc_to_each_factory():
    homes = {name: {"factory": name[0]} for name in ("F1", "F2", "G1", "G2")}
    route = op(F1=1, G1=2), op(F2=3, G2=6), op(P=4, Q=4)
    lines = [{"id": name, "permutation": True} for name in "FG"]
    graph = start(shop(job("A", *route), machines=homes, factories=lines), view="operations/2").observe()
    assert (len(graph.jobs), len(graph.machines), graph.ends[:, 0].tolist()) == (2, 4, [0, 0, 1, 1])
    unit = (1 + 3 + 4) / 3
    assert column(graph.edges, operations.EDGE, "time") == pytest.approx(
        [squash.py_func(it / unit) for it in (4, 8, 4, 4)]
    )


def test_a_load_is_processing_and_setups_over_the_time():
    homes = {name: {"factory": name, "first_setup": [2] * 3} for name in "FG"}
    instance = shop(*(job(name, op(F=4, G=4)) for name in "ABC"), machines=homes, factories=[{"id": it} for it in "FG"])
    found = {}
    for view in ("2", "hdg", "gdrl"):
        batch = start(instance, view=f"operations/{view}")
        take(batch, 0, 0)
        graph = batch.observe()
        found[view] = column(graph.machines, operations.MACHINE, "utilization")
        found[view] += column(graph.factories, operations.FACTORY, "load")
    # It is still time 0, so the time counts as a job's work, which is 4.
    load = squash.py_func(6 / 4)
    assert found["2"] == pytest.approx([4 / 6, 0, 1 / 3, 0])
    assert found["hdg"] == pytest.approx([load, 0, 1 / 3, 0])
    assert found["gdrl"] == pytest.approx([load, 0, load, 0])
