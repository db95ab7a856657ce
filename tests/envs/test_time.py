"""Each rule of time, worked by hand: first without its constraint, then with it."""

import pytest

from envs.errors import InputError
from envs.sim.pack import pack
from tests.shops import in_order, job, mating, op, shop, times


def test_a_machine_does_one_thing_at_a_time():
    assert times(in_order(shop(job("A", op(M=3)), job("B", op(N=2)))))["B1"] == ("N", 0, 0, 2, 2)
    assert times(in_order(shop(job("A", op(M=3)), job("B", op(M=2)))))["B1"] == ("M", 3, 3, 5, 5)


def test_release():
    assert times(in_order(shop(job("A", op(M=3)))))["A1"] == ("M", 0, 0, 3, 3)
    assert times(in_order(shop(job("A", op(M=3), release=4))))["A1"] == ("M", 4, 4, 7, 7)


def test_transport_and_its_override():
    table = {"times": {"M": {"N": 2}}}
    assert times(in_order(shop(job("A", op(M=3), op(N=1)))))["A2"][2] == 3
    assert times(in_order(shop(job("A", op(M=3), op(N=1)), transport=table)))["A2"][2] == 5
    assert times(in_order(shop(job("A", op(M=3, transport={"M": 7}), op(N=1)), transport=table)))["A2"][2] == 10
    assert times(in_order(shop(job("A", op(M=3, transport={"M": 7}), op(M=1)))))["A2"][2] == 3


def test_setups_depend_on_the_order():
    jobs, tables = (job("A", op(M=3)), job("B", op(M=2))), {"M": {"first_setup": [1, 2], "setup": [[9, 4], [5, 9]]}}
    assert times(in_order(shop(*jobs)))["B1"] == ("M", 3, 3, 5, 5)
    assert times(in_order(shop(*jobs, machines=tables))) == {"A1": ("M", 0, 1, 4, 4), "B1": ("M", 4, 8, 10, 10)}
    assert times(in_order(shop(*jobs, machines=tables), [1, 0]))["A1"] == ("M", 4, 9, 12, 12)


def test_a_setup_may_precede_the_job_but_not_its_release_and_none_parts_a_job():
    tables = {"N": {"first_setup": [2], "setup": [[9]]}}
    found = times(in_order(shop(job("A", op(M=3), op(N=1), op(N=1)), machines=tables)))
    assert (found["A2"], found["A3"]) == (("N", 1, 3, 4, 4), ("N", 4, 4, 5, 5))
    assert times(in_order(shop(job("A", op(N=1), release=5), machines=tables)))["A1"] == ("N", 5, 7, 8, 8)


def test_a_job_keeps_to_one_factory():
    route = job("A", op(M=1, P=5), op(N=9, Q=1))
    homes = {"M": {"factory": "F"}, "N": {"factory": "F"}, "P": {"factory": "G"}, "Q": {"factory": "G"}}
    assert times(in_order(shop(route)))["A2"] == ("Q", 1, 1, 2, 2)
    assert times(in_order(shop(route, machines=homes, factories=[{"id": "F"}, {"id": "G"}])))["A2"] == (
        "N",
        1,
        1,
        10,
        10,
    )


def test_no_job_overtakes_in_a_permutation_factory():
    jobs = job("A", op(M=1), op(P=5), op(N=1)), job("B", op(M=1), op(N=1))
    for permutation, start in ((False, 2), (True, 7)):
        homes = {name: {"factory": "F"} for name in "MNP"}
        instance = shop(*jobs, machines=homes, factories=[{"id": "F", "permutation": permutation}])
        assert times(in_order(instance))["B2"][2] == start


def test_blocking_holds_the_machine():
    for link, leave in (("wait", 1), ("block", 5)):
        found = times(in_order(shop(job("A", op(N=5)), job("B", op(link, M=1), op(N=1)), job("C", op(M=1)))))
        assert (found["B1"], found["C1"][2]) == (("M", 0, 0, 1, leave), leave)


def test_a_blocked_job_leaves_just_in_time_to_be_carried():
    instance = shop(job("A", op(N=5)), job("B", op("block", M=1), op(N=1)), transport={"times": {"M": {"N": 2}}})
    assert times(in_order(instance))["B1"] == ("M", 0, 0, 1, 3)


def test_no_wait_puts_off_the_first_operation():
    for link, start in (("wait", 0), ("no_wait", 4)):
        found = times(in_order(shop(job("A", op(N=5)), job("B", op(link, M=1), op(N=1)))))
        assert (found["B1"][2], found["B2"][2]) == (start, 5)


def test_same_machine():
    assert times(in_order(shop(job("A", op(M=1, N=9), op(M=4, N=1)))))["A2"] == ("N", 1, 1, 2, 2)
    assert times(in_order(shop(job("A", op("same_machine", M=1, N=9), op(M=4, N=1)))))["A2"] == ("M", 1, 1, 5, 5)


def test_mated_operations_share_machine_and_time_and_the_sub_job_sets_the_next_setup():
    jobs = job("A", op(M=2)), job("B", op(N=3), op(M=1)), job("C", op(M=1), release=6)
    tables = {"M": {"first_setup": [1, 9, 9], "setup": [[0, 0, 9], [0, 0, 2], [0, 0, 0]]}}
    assert times(in_order(shop(*jobs, machines=tables)))["A1"] == ("M", 0, 1, 3, 3)
    found = times(in_order(shop(*jobs, machines=tables, matings=[mating(("A", 1), ("B", 2))])))
    assert found["A1"] == found["B2"] == ("M", 2, 3, 6, 6)
    assert found["C1"] == ("M", 6, 8, 9, 9)


@pytest.mark.parametrize(
    ("breakdowns", "expected"),
    [
        ([], (0, 2, 6)),
        ([(1, 3)], (0, 5, 9)),  # pauses the setup
        ([(3, 3)], (0, 2, 9)),  # pauses the processing
        ([(0, 3)], (3, 5, 9)),  # nothing starts in a repair
        ([(3, 3), (4, 3)], (0, 2, 10)),  # repairs that overlap make one
        ([(6, 3)], (0, 2, 6)),  # too late to matter
    ],
)
def test_breakdowns(breakdowns, expected):
    machine = {"first_setup": [2], "breakdowns": [{"start": a, "duration": b} for a, b in breakdowns]}
    assert times(in_order(shop(job("A", op(M=4)), machines={"M": machine})))["A1"][1:4] == expected


def test_only_a_breakdown_after_the_first_has_started_makes_a_no_wait_job_wait():
    route = job("A", op("no_wait", M=2), op(N=1))
    for start, first in ((0, 3), (1, 0)):
        found = times(in_order(shop(route, machines={"N": {"breakdowns": [{"start": start, "duration": 5 - start}]}})))
        assert (found["A1"][2], found["A2"][2]) == (first, 5)


def test_blocking_in_opposite_directions_does_not_deadlock():
    instance = shop(job("A", op("block", M=2), op(N=2)), job("B", op("block", N=2), op(M=2)))
    assert in_order(instance).objectives["makespan"] == 8


def test_mixes_that_can_deadlock_are_refused_with_the_reason():
    jobs = job("A", op("block", M=1), op(P=1)), job("B", op("block", N=1), op(P=1))
    with pytest.raises(InputError, match=r"jobs\[0\].operations\[1\].*deadlock"):
        pack(shop(*jobs, matings=[mating(("A", 2), ("B", 2))]))
    crossed = [mating(("A", 1), ("B", 2)), mating(("A", 2), ("B", 1))]
    with pytest.raises(InputError, match="cycle"):
        shop(job("A", op(M=1), op(M=1)), job("B", op(M=1), op(M=1)), matings=crossed)
