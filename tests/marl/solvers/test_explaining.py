"""What `Dispatcher.explain` says of a choice."""

import numpy as np
import pytest

from tests.marl.solvers.test_asking import dispatcher
from tests.marl.solvers.test_floor import floor
from tests.networks import NARROW, untrained
from tests.shops import job, op, shop


def test_a_rule_lists_its_candidates_in_its_order():
    live = floor(job("A", op(M=3), due=9), job("B", op(M=2), due=4), job("C", op(M=1), due=6), method="edd")
    assert live.explain() == []
    live.dispatch(0)
    expected = [("B", 1, "M", 2, 1, True), ("C", 1, "M", 1, 0, False), ("A", 1, "M", 3, 0, False)]
    assert live.explain() == live.explain("M") == expected


@pytest.mark.parametrize("overrides", [[], ["hierarchy=flat"], ["method=hmappo", *NARROW], ["encoder=operations"]])
def test_a_policys_probabilities_are_those_with_which_it_samples(overrides):
    from marl.policy.choosers import sampling

    policy, instance = untrained(*overrides), shop(*(job(f"J{i}", op(M=2 + i, N=5 - i), due=3 * i) for i in range(3)))
    live = dispatcher(instance, policy=policy, objectives=["makespan"], lookahead=False)
    live._note, noted = (lambda it, note=live._note: (noted or note(it), noted.append(it))), []
    orders = live.dispatch(0)
    candidates = live.explain()
    assert [it.chosen for it in candidates] == [True] + [False] * (len(candidates) - 1)
    assert candidates[0][:4] in [order[1:] for order in orders]
    network = policy.network_for(np.eye(5)[0])
    drawn = network(noted[0].graph, sampling(np.random.default_rng(0)), False, copies=4000).pairs
    shares = np.bincount(drawn, minlength=len(candidates)) / len(drawn)
    expected = {(f"J{it['job']}", "MN"[it["machine"]]): share for it, share in zip(noted[0].pairs, shares, strict=True)}
    assert {(it.job, it.machine): it.probability for it in candidates} == pytest.approx(expected, abs=0.03)
    assert sum(it.probability for it in candidates) == pytest.approx(1)


def test_a_team_explains_each_members_pick():
    instance = shop(job("A", op(M=2)), job("B", op(M=3)), job("C", op(N=1)), job("D", op(N=4)))
    live = dispatcher(instance, policy=untrained("hierarchy=machines"))
    for order in live.dispatch(0):
        own = [it for it in live.explain(order.machine) if it.machine == order.machine]
        assert own[0].chosen
        assert 0 < sum(it.probability for it in own) <= 1 + 1e-6
