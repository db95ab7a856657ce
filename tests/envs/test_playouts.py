"""What the `lookahead` view makes of a pair."""

import numpy as np
import pytest

from envs.api.batch import ShopBatch
from envs.generators import generate
from envs.observation.features import EDGE, LOOKAHEAD_EDGE, LOOKAHEAD_SHOP
from tests.shops import MAKESPAN, in_order, job, mating, op, shop


def first_decision(instance, weights=MAKESPAN, view="lookahead"):
    batch = ShopBatch(1, view)
    batch.load(0, instance, weights)
    return batch, batch.observe()


def legal_edges(graph):
    edges = graph.edges.view(LOOKAHEAD_EDGE)[:, 0]
    return edges[edges["legal"] == 1]


def test_regret_is_how_much_later_the_shop_ends_after_that_pair():
    edges = legal_edges(first_decision(shop(job("A", op(a=1), op(b=5)), job("B", op(a=2))))[1])
    # After A the machines end at 3 and 6, after B at 3 and 8. The mean operation takes 8 / 3.
    assert edges["unplayed"].tolist() == [0, 0]
    assert edges["regret"] == pytest.approx([0, 6 / (1 + 6 / 4)])
    assert edges["flow_regret"] == pytest.approx([0, 1.5 / (1 + 1.5 / 4)])


@pytest.mark.parametrize("idle_from", ["zero", "first_use"])
def test_a_playout_counts_setups_transport_tardiness_and_energy_as_the_simulator_does(idle_from):
    power = {"processing": 3, "idle": 0.5, "setup": 1.5}
    instance = shop(
        job("A", op(a=4), op(b=2), due=3, weight=2),
        job("B", op(a=4), op(b=3), due=6),
        machines={"a": {"power": power, "setup": [[0, 1], [2, 0]]}, "b": {"power": power}},
        transport={"power": 2, "times": {"a": {"b": 3}, "b": {"a": 3}}},
        idle_from=idle_from,
    )
    cache = first_decision(instance, np.array([0.4, 0.3, 0.3, 0, 0]))[0].cache.offers[0]
    for cached, priorities in zip(cache[:2], ([0, 1, 2, 3], [2, 3, 0, 1]), strict=True):
        true = in_order(instance, priorities).objectives
        played = cached["final_end"], cached["final_tardiness"], cached["final_energy"]
        assert played == pytest.approx((true["makespan"], true["tardiness"], true["energy"]))


@pytest.mark.parametrize(("fewer_playouts", "played"), [(False, 12), (True, 5)])
def test_only_a_few_pairs_are_played_out(fewer_playouts, played):
    batch, _ = first_decision(shop(*(job(f"J{j}", op(a=j + 1), op(b=15 - j)) for j in range(15))))
    batch.stats["fewer_playouts"] = fewer_playouts
    edges = legal_edges(batch.observe())
    assert (len(edges), (edges["unplayed"] == 0).sum()) == (15, played)


@pytest.mark.parametrize(
    "instance",
    [
        generate("flexible", 0, jobs=200, machines=10),
        generate("dual", 0, jobs=8),
        shop(job("A", op(a=1), op(c=1)), job("B", op(a=1), op(c=1)), matings=[mating(("A", 2), ("B", 2))]),
    ],
    ids=["too large", "factories", "matings"],
)
def test_without_playouts_the_view_is_the_plain_one(instance):
    graph, plain = first_decision(instance)[1], first_decision(instance, view="jobs")[1]
    assert graph.shop.view(LOOKAHEAD_SHOP)["played"] == 0
    edges = graph.edges.view(LOOKAHEAD_EDGE)
    assert np.array_equal(np.hstack([edges[name] for name in EDGE.names]), plain.edges)
    assert not any(edges[name].any() for name in ("unplayed", "regret", "flow_regret"))
