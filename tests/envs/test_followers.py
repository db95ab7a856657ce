"""The `jobs/4` view: what a pair leaves for the jobs that follow."""

import numpy as np
import pytest

import marl
from envs.api.batch import ShopBatch
from envs.observation import features
from envs.observation.graph import PAIR_EDGE
from marl.config.compose import compose
from tests.marl.solvers.test_online import other_future
from tests.mixes import mix
from tests.shops import MAKESPAN, job, op, shop

EVEN = np.full(5, 0.2)


def two_lines(*times):
    """Each has two machines, with no room between them."""
    jobs = [
        job(name, op("block", M1=first, M2=first), op(N1=second, N2=second), due=9)
        for name, (first, second) in zip("ABC", times, strict=True)
    ]
    machines = {f"{kind}{n}": {"factory": f"F{n}"} for kind in "MN" for n in (1, 2)}
    return shop(*jobs, machines=machines, factories=[{"id": "F1"}, {"id": "F2"}])


def column(graph, name, unit):
    """Of each pair, as it was before it was squashed, in the instance's own time."""
    values = graph.edges[graph.pairs[:, PAIR_EDGE], features.EDGE_4.names.index(name)]
    return pytest.approx((unit * values / (1 - abs(values) / 4)).tolist(), abs=1e-4)


def test_two_blocking_lines_by_hand():
    batch = ShopBatch(1, "jobs/4")
    batch.load(0, two_lines((2, 4), (4, 2), (3, 3)), EVEN)
    graph = batch.observe()
    # Each job ends at 6, in either line. A follower takes 3 and 3, and so ends at 6 alone and at 9, 10 or 9 behind one.
    assert (column(graph, "headway", 1.5), column(graph, "cycle", 1.5)) == ([3, 3, 4, 4, 3, 3], [3] * 6)
    # A line ends its first follower at 6 and another every 3, so one and a half by 7.5.
    assert column(graph, "follower_overrun", 3) == [1.5, 1.5, 2.5, 2.5, 1.5, 1.5]
    assert (column(graph, "horizon_overrun", 3), column(graph, "room", 2)) == ([-1.5] * 6, [0.5] * 6)
    assert (column(graph, "route_slack", 12), column(graph, "scarce_work", 1.5)) == ([3] * 6, [0] * 6)
    batch.step(np.array([2]))
    # B has the first line until 4 and 6, where A would end at 10 and C at 10. The two left would be through by 8.
    assert column(batch.observe(), "horizon_overrun", 3) == [2, -2, 2, -2]


def test_where_all_jobs_compete_it_is_the_second_version_with_more_columns():
    shared = [features.EDGE_4.names.index(name) for name in features.EDGE_2.names]
    for name in ("blocking", "dual", "dual_dynamic"):
        second, fourth = (ShopBatch(1, view) for view in ("jobs/2", "jobs/4"))
        for batch in (second, fourth):
            batch.load(0, marl.generate(name, jobs=6), MAKESPAN)
        theirs, ours = second.observe(), fourth.observe()
        assert all(map(np.array_equal, theirs.arrays(), ours._replace(edges=ours.edges[:, shared]).arrays()))


def test_the_blocking_shop_trains_and_shows_it_by_default():
    chosen = [["shop=blocking"], ["shop=blocking", "encoder.features=2"], ["shop=dual"]]
    assert [compose(words).encoder.view_name for words in chosen] == ["jobs/4", "jobs/2", "jobs/2"]
    (env := marl.env("blocking", jobs=4)).reset(seed=0)
    assert env.layout.decode(env.state()).edges.shape[1] == features.count(features.EDGE_4)


def test_in_every_mix_its_features_are_bounded_and_the_future_changes_none():
    compared = 0
    for seed in range(100):
        instance, moment = mix(seed, calendars=seed % 2), 4 + seed % 9
        batch = ShopBatch(2, "jobs/4")
        for b, it in enumerate((instance, other_future(instance, moment, np.random.default_rng(seed)))):
            batch.load(b, it, EVEN)
        while batch.deciding.all() and batch.simulator.state["now"].max() < moment:
            graph = batch.observe()
            one, other = (graph.select(np.array([b])).edges for b in range(2))
            assert np.array_equal(one, other) and np.abs(one).max() <= 8
            compared += 1
            batch.step(np.zeros(2, int))
    assert compared > 150
