"""A refusal names what the shop really has, and its cure works."""

import pytest

import marl
from envs.errors import InputError
from marl.solvers import exact
from marl.solvers.request import Request
from tests.shops import job, mating, op, shop


def mated(link, **machine):
    jobs = job("A", op(link, M=1), op(M=1), family="x"), job("B", op(M=1), family="x")
    machines = {"M": {"family_setup": {"x": {"x": 1}}, **machine}}
    return shop(*jobs, machines=machines, matings=[mating(("A", 2), ("B", 1))])


@pytest.mark.parametrize("method", [None, "spt", "exact"])
def test_a_shop_that_no_method_takes_is_not_sent_to_another(method):
    closed = [{"start": 50, "duration": 1}]
    with pytest.raises(InputError, match=r"make a link beside the mating `wait`$"):
        marl.solve(mated("block", closed=closed), method)
    assert marl.solve(mated("wait", closed=closed), method).schedules[0].objectives == {"makespan": 3}


def test_a_shop_that_only_exact_takes_is_sent_there():
    with pytest.raises(InputError, match="or solve with --method exact"):
        marl.solve(mated("block"))
    assert marl.solve(mated("block"), "exact").schedules[0].objectives == {"makespan": 3}


def test_fixed_work_is_not_called_a_closure():
    jobs = job("A", op(M=2) | {"fixed": {"machine": "M", "start": 0}}), job("B", op(M=2))
    keys = {"now": 1, "objectives": ["energy"], "machines": {"M": {"first_setup": [0, 1], "power": {"idle": 1}}}}
    with pytest.raises(InputError, match="beside setups and fixed work that is not yet done; make it zero"):
        marl.solve(shop(*jobs, idle_from="first_use", **keys), "exact")
    assert marl.solve(shop(*jobs, idle_from="zero", **keys), "exact").schedules[0].objectives == {"energy": 0}


def test_exact_plays_no_further_rule_once_its_time_is_up(monkeypatch):
    played, by_rule = [], exact.by_rule
    monkeypatch.setattr(exact, "by_rule", lambda request, name: played.append(name) or by_rule(request, name))
    (schedule,), proven = exact.exactly(Request(mated("wait"), ["makespan"], seconds=1, began=-1e9))
    assert (played, schedule.objectives, proven) == (["mwkr"], {"makespan": 3}, False)
