"""The `jobs/3` view: its operation nodes, and the graphs that hold them."""

import numpy as np
import pytest
import torch
from torch_geometric.data import Batch

import marl
from envs.api.batch import ShopBatch
from envs.checker import check_schedule
from envs.observation import features
from envs.observation.graph import PAIRS, Graph
from envs.observation.operations import MOST_OPERATIONS
from envs.observation.view_3 import AHEAD_OF, JOB_VIEW_3, MATED_TO, NEXT_OF, OPERATION, PRECEDES, RUNS_ON
from tests.marl.solvers.test_online import other_future
from tests.mixes import mix
from tests.shops import MAKESPAN, at_random, job, mating, op, shop

EVEN = np.full(5, 0.2)


def first_tables(instance, weights=MAKESPAN):
    batch = ShopBatch(1, "jobs/3")
    batch.load(0, instance, weights)
    return {kind.name: table for kind, table in zip(JOB_VIEW_3.kinds, batch.observe().tables, strict=True)}


def column(tables, name, unit=None):
    """With a unit, the feature as it was before it was squashed, in the instance's own time."""
    values = tables[OPERATION].features[:, features.OPERATION.names.index(name)]
    return pytest.approx((values if unit is None else unit * values / (1 - abs(values) / 4)).tolist(), abs=1e-4)


def edges(tables, name):
    table = tables[name]
    return pytest.approx(dict(zip(map(tuple, table.ends.tolist()), table.features[:, 0].tolist(), strict=True)))


def test_a_small_job_shop_by_hand():
    # The mean time is 3. Each machine has 9 to do, which is the estimated makespan. The rows are A1 A2 B1 B2 C1 C2.
    found = first_tables(shop(job("A", op(M=2), op(N=4)), job("B", op(M=4), op(N=2)), job("C", op(N=3), op(M=3))))
    assert column(found, "time", 3) == [2, 4, 4, 2, 3, 3]
    assert column(found, "head", 6) == [0, 2, 0, 4, 0, 3]
    assert column(found, "tail", 12) == [4, 0, 2, 0, 3, 0]
    assert column(found, "float", 6) == [3] * 6
    assert (column(found, "next"), column(found, "legal")) == ([1, 0] * 3, [1, 1, 1, 1, 0, 0])
    # As they come, M serves A1, B1 and C2, and N serves C1, A2 and B2.
    assert column(found, "backlog", 3) == [0, 1, 2, 3, 0, 3]
    assert column(found, "feed_float", 6) == [0, 1, 2, 3, 0, 3]
    assert column(found, "turn_float", 6) == [3, 2, 1, 4, 3, 0]
    assert edges(found, AHEAD_OF) == {(0, 2): 1, (0, 5): 0.5, (2, 5): 0.5, (4, 1): 0.6, (4, 3): 3 / 7, (1, 3): 0.6}
    assert edges(found, PRECEDES) == {(0, 1): 1, (2, 3): 1, (4, 5): 1}
    assert edges(found, NEXT_OF) == {(0, 0): 1, (2, 1): 1}
    assert edges(found, RUNS_ON) == {(0, 0): 1, (1, 1): 1, (2, 0): 1, (3, 1): 1, (4, 1): 1, (5, 0): 1}


def test_it_knows_due_dates_transport_setups_closures_and_links():
    machines = {"N": {"first_setup": [1, 2], "closed": [{"start": 4, "duration": 5}]}}
    jobs = job("A", op(M=2), op(N=2), due=20), job("B", op("no_wait", M=2), op(N=2), due=6)
    found = first_tables(shop(*jobs, machines=machines, transport={"times": {"M": {"N": 1}}}), EVEN)
    assert (column(found, "carry", 1), column(found, "head", 4)) == ([0, 1, 0, 1], [0, 3, 0, 3])
    assert (column(found, "setup", 0.5), column(found, "pause", 2)) == ([0, 1, 0, 2], [0, 5, 0, 5])
    assert (column(found, "slack", 8), column(found, "tight")) == ([16, 10, 2, -4], [0, 0, 1, 0])


def test_mates_are_joined():
    jobs = job("A", op(M=2), op(N=2)), job("B", op(M=1), op(M=1), op(N=4))
    found = first_tables(shop(*jobs, matings=[mating(("A", 2), ("B", 3))]))
    assert (edges(found, MATED_TO), column(found, "mated")) == ({(1, 4): 1}, [0, 1, 0, 0, 1])


def test_a_large_shop_shows_the_operations_that_come_first():
    found = first_tables(marl.generate("job_shop", 0, 100, 20))
    assert 0.97 * MOST_OPERATIONS < len(found[OPERATION].features) <= MOST_OPERATIONS
    assert found[OPERATION].features[:, features.OPERATION.names.index("next")].sum() == 64


def test_a_job_shop_asks_only_where_jobs_compete():
    batch, choices = ShopBatch(1, "jobs/3"), []
    batch.load(0, marl.generate("job_shop", 0, 8, 8), MAKESPAN)
    while batch.deciding[0]:
        choices.append(batch.observe().counts[0, PAIRS])
        batch.step(np.zeros(1, int))
    assert min(choices[1:]) > 1 < len(choices) < 40


def test_random_play_is_feasible_in_every_mix():
    for seed in range(150):
        instance = mix(seed, calendars=seed % 2)
        assert check_schedule(instance, at_random(instance, np.random.default_rng(seed), EVEN, view="jobs/3")[0]) == []


def test_the_future_changes_nothing():
    compared = 0
    for seed in range(60):
        instance, moment = mix(seed, calendars=seed % 2), 4 + seed % 9
        batch = ShopBatch(2, "jobs/3")
        for b, it in enumerate((instance, other_future(instance, moment, np.random.default_rng(seed)))):
            batch.load(b, it, EVEN)
        while batch.deciding.all() and batch.simulator.state["now"].max() < moment:
            graph = batch.observe()
            for one, other in zip(*(graph.select(np.array([b])).tables for b in range(2)), strict=True):
                assert all(map(np.array_equal, one, other))
            compared += 1
            batch.step(np.zeros(2, int))
    assert compared > 100


def test_graphs_with_tables_are_joined_cut_and_stored_whole():
    batch = ShopBatch(3, "jobs/3")
    for b, name in enumerate(("job_shop", "dual", "flexible")):
        batch.load(b, marl.generate(name, jobs=5), EVEN)
    graph = batch.observe()
    again = Graph.join([Graph.from_columns(graph.select(np.array([b])).columns()) for b in range(3)])
    assert all(np.array_equal(*pair) for pair in zip(graph.arrays(), again.arrays(), strict=True))


def test_an_environment_gives_it_padded_and_as_hetero_data():
    padded, hetero = (marl.env("dual", jobs=5, view="jobs/3", observation=it) for it in ("padded", "hetero"))
    for env in (padded, hetero):
        env.reset(seed=3)
    table, data = padded.layout.decode(padded.state()).tables[0], hetero.last()[0]["observation"]
    assert torch.equal(data["operation"].x, torch.from_numpy(table.features)) and len(table.features) > 10
    assert hetero.observation_space("job")["observation"].contains(data)
    assert Batch.from_data_list([data, data])[PRECEDES].edge_index[1].max() == 2 * len(table.features) - 1
