"""Each thing that a real floor tells a dispatcher, worked by hand."""

import pytest

import marl
from envs.errors import InputError
from marl.solvers.live import Dispatcher
from tests.live import restarted
from tests.marl.solvers.test_asking import finish
from tests.shops import job, mating, op, shop

COLOURS = {"red": {"blue": 4}, "blue": {"red": 6}}


def floor(*jobs, method="fifo", machines=None, matings=(), **options):
    names = {name: {} for it in jobs for step in it["operations"] for name in step["times"]} | (machines or {})
    live = Dispatcher([{"id": name, **names[name]} for name in sorted(names)], method, **options)
    live.arrive(*jobs, matings=matings)
    return live


def rows(plan):
    return {f"{t.job}{t.operation}": (t.machine, t.setup_start, t.start, t.end) for t in plan}


def in_a_setup():
    """From red to blue, from 2 to 6."""
    jobs = job("A", op(M=2), family="red"), job("B", op(M=3), family="blue"), job("C", op(M=1), family="red")
    live = floor(*jobs, machines={"M": {"family_setup": COLOURS}})
    live.dispatch(0)
    live.complete("A", 1, 2)
    assert live.dispatch(2) == [("setup", "B", 1, "M", 9)]
    return live


def test_a_cancelled_job_finishes_only_what_is_under_way():
    live = floor(job("A", op("block", M=5), op(N=5)), job("B", op(M=1)), job("C", op(M=2)))
    live.dispatch(0)
    live.cancel("A", 1)
    live.cancel("B", 1)
    assert live.running() == [("start", "A", 1, "M", 5)]
    assert rows(finish(live)) == {"A1": ("M", 0, 0, 5), "C1": ("M", 5, 5, 7)}
    with pytest.raises(InputError, match="already arrived"):
        live.arrive(job("B", op(M=1)))


def test_the_setup_for_a_cancelled_job_leaves_the_machine_set_for_it():
    live = in_a_setup()
    live.cancel("B", 3)
    assert (live.dispatch(3), live.next_time()) == ([], 6)
    assert live.dispatch(6) == [("setup", "C", 1, "M", 13)]


@pytest.mark.parametrize(
    ("edit", "setups"),
    [
        (lambda live: live.dispatch(1), {"M": 4, "P": 0}),
        (lambda live: live.cancel("B", 1), {"M": 0, "P": 0}),
        (lambda live: live.breakdown("M", 1, 100), {"M": 0, "P": 1}),
        (lambda live: live.amend_setups("M", {"red": {"blue": 7}}), {"M": 7, "P": 0}),
    ],
)
def test_a_machines_setup_time_follows_an_edit_of_the_work_that_it_has_not_begun(edit, setups):
    red = job("A", op(M=2), family="red"), job("C", op(P=2), family="red")
    machines = {"M": {"family_setup": COLOURS}, "P": {"family_setup": {"red": {"blue": 1}}}}
    live = floor(*red, job("B", op("block", N=9), op(M=3, P=20), family="blue"), machines=machines)
    live.dispatch(0)
    edit(live)
    assert {name: live.state()["machines"][name].get("setups", 0) for name in setups} == setups


def test_the_mate_of_a_cancelled_job_goes_on_alone():
    live = floor(job("A", op(N=4), op(M=2)), job("B", op(M=3)), matings=[mating(("A", 2), ("B", 1))])
    live.dispatch(0)
    live.cancel("A", 1)
    assert live.dispatch(1) == [("start", "B", 1, "M", 4)]


@pytest.mark.parametrize(
    ("changes", "second"), [({}, "B"), ({"due": 30}, "C"), ({"due": None}, "C"), ({"weight": 0.01}, "C")]
)
def test_an_amended_job_takes_its_new_place(changes, second):
    live = floor(*(job(name, op(M=5), due=due) for name, due in zip("ABC", (5, 10, 20), strict=True)), method="atc")
    live.dispatch(0)
    live.amend("B", 1, **changes)
    assert finish(restarted(live, method="atc"))[1].job == finish(live)[1].job == second


def test_a_new_family_needs_its_setups_first():
    live, green = in_a_setup(), job("D", op(M=1), family="green")
    with pytest.raises(InputError, match=r"'green' is in no family_setup .*amend_setups"):
        live.arrive(green)
    live.amend_setups("M", {"red": {"green": 7, "blue": 50}})
    live.arrive(green)
    plan = rows(finish(restarted(live, method="fifo")))
    assert (plan["B1"], plan["C1"], plan["D1"]) == (("M", 2, 6, 9), ("M", 9, 15, 16), ("M", 16, 23, 24))


@pytest.mark.parametrize(("said", "back", "end"), [(10, 5, 13), (2, 9, 17), (None, 500, 508)])
def test_a_repair_ends_early_or_late(said, back, end):
    live = floor(job("A", op(M=10)), job("B", op(M=1)))
    live.dispatch(0)
    live.breakdown("M", 2, said)
    while said is None and (now := live.next_time()) < back:
        assert live.dispatch(now) == []
    live.repair("M", back)
    assert live.running() == [("start", "A", 1, "M", end)]
    assert rows(finish(live))["B1"] == ("M", end, end, end + 1)


def test_a_late_report_of_an_earlier_outage_does_not_end_the_present_one():
    live = floor(job("A", op(M=10)))
    live.dispatch(0)
    live.breakdown("M", 6)
    live.breakdown("M", 1, 2)
    live.repair("M", 50)
    assert live.running()[0].end == 56
    live.breakdown("M", 52)
    live.breakdown("M", 53, 7)
    assert finish(live)[0].end == 64


@pytest.mark.parametrize(
    "reports",
    [
        [("breakdown", 2), ("repair", 5), ("repair", 50)],
        [("breakdown", 2, 1), ("repair", 5), ("repair", 50), ("repair", 60)],
        [("breakdown", 2), ("repair", 5), ("breakdown", 2)],
        [("breakdown", 2, 30), ("repair", 5), ("breakdown", 2, 30)],
        [("repair", 5), ("breakdown", 2)],
        [("breakdown", 2), ("repair", 9), ("repair", 5)],
        [("breakdown", 2), ("repair", 3), ("breakdown", 3), ("repair", 5)],
    ],
)
def test_a_repair_stands_when_reports_are_repeated_or_cross(reports):
    live = floor(job("A", op(M=100)))
    live.dispatch(0)
    for call, *times in reports:
        getattr(live, call)("M", *times)
        live = restarted(live, method="fifo")
    live.dispatch(70)
    assert live.running() == [("start", "A", 1, "M", 103)]


def test_a_job_without_a_release_is_released_when_it_is_told_of():
    live = floor(job("A", op(M=10)), job("B", op(M=2), release=5))
    live.dispatch(0)
    live.dispatch(7)
    live.arrive({"id": "C", "operations": [op(M=1)]}, job("D", op(M=3), release=0))
    assert [it.job for it in finish(live)] == ["A", "D", "B", "C"]


def test_an_early_repair_does_not_end_a_closure():
    live = floor(job("A", op(M=10)), machines={"M": {"closed": [{"start": 4, "duration": 6}]}})
    live.dispatch(0)
    live.breakdown("M", 2, 50)
    live.repair("M", 5)
    assert live.running()[0].end == 18


def test_a_setup_overruns():
    live = in_a_setup()
    live.overrun("B", 1, 5, 3)
    assert (live.dispatch(6), live.next_time()) == ([], 9)
    assert live.dispatch(9) == [("start", "B", 1, "M", 12)]
    live.overrun("B", 1, 14, 1)
    assert live.running()[0].end == 15


def test_a_report_comes_late():
    live = floor(job("A", op(M=5) | {"least_wait": 3}, op(M=1)), job("B", op(N=10)))
    live.dispatch(0)
    live.dispatch(6)
    live.complete("A", 1, 4)
    live.breakdown("N", 3, 5)
    assert (live.dispatch(6), live.running()) == ([], [("start", "B", 1, "N", 15)])
    live.repair("N", 5)
    assert rows(finish(live)) == {"A1": ("M", 0, 0, 4), "B1": ("N", 0, 0, 12), "A2": ("M", 7, 7, 8)}


@pytest.mark.parametrize("method", ["fifo", "fifo+machine4"])
@pytest.mark.parametrize(
    ("duration", "reroute", "expected"),
    [
        (100, True, ("N", 1, 1, 21)),
        (None, True, ("N", 1, 1, 21)),
        (2, True, ("M", 7, 7, 9)),
        (100, False, ("M", 105, 105, 107)),
    ],
)
def test_work_leaves_a_failed_machine_unless_that_is_still_the_quickest(method, duration, reroute, expected):
    live = floor(job("A", op(M=5)), job("B", op(M=2, N=20)), method=method, reroute=reroute)
    live.dispatch(0)
    assert rows(live.plan())["B1"] == ("M", 5, 5, 7)
    live.breakdown("M", 1, duration)
    live.dispatch(1)
    assert rows(live.plan())["B1"] == expected


def test_a_blocked_job_goes_to_another_machine_than_the_one_that_failed():
    live = floor(job("A", op("block", M=5), op(N=2, P=3)), job("B", op("block", M=1), op(P=1)))
    live.dispatch(0)
    live.breakdown("N", 1)
    assert rows(finish(live)) == {
        "A1": ("M", 0, 0, 5),
        "A2": ("P", 5, 5, 8),
        "B1": ("M", 5, 5, 6),
        "B2": ("P", 8, 8, 9),
    }


def test_work_for_two_failed_machines_goes_to_the_first_that_is_back():
    live = floor(job("A", op(M=1, N=2), release=1))
    live.breakdown("M", 0)
    live.breakdown("N", 0)
    while (now := live.next_time()) < 30:
        assert live.dispatch(now) == []
    live.repair("N", 30)
    assert live.dispatch(30) == [("start", "A", 1, "N", 32)]


def fixed(step, machine, start, **progress):
    return step | {"fixed": {"machine": machine, "start": start, **progress}}


@pytest.mark.parametrize("method", ["fifo", "policy"])
def test_it_starts_from_work_that_has_begun(method):
    first = job("A", fixed(op(M=3), "M", 0, end=4), fixed(op(N=5), "N", 4, remaining=7), op(M=1), family="red")
    live = floor(first, method=method, machines={"M": {"family_setup": COLOURS}}, now=6)
    live.arrive(job("B", op(M=2), family="blue"), job("C", op(N=1)))
    assert live.running() == [("start", "A", 2, "N", 13)]
    plan = rows(finish(live))
    assert (plan["A1"], plan["A2"], plan["C1"]) == (("M", 0, 0, 4), ("N", 4, 4, 13), ("N", 13, 13, 14))
    assert plan["B1"][2] - plan["B1"][1] == 4


def test_jobs_that_have_begun_in_a_blocking_line_go_on_in_their_order():
    behind = job("B", fixed(op("block", M=2), "M", 3), op("block", N=1), op(P=1))
    ahead = job("A", fixed(op("block", M=3), "M", 0), fixed(op("block", N=5), "N", 3), op(P=4))
    live = floor(behind, ahead, now=4)
    plan = finish(live)
    assert (rows(plan)["B2"], rows(plan)["B3"]) == (("N", 8, 8, 9), ("P", 12, 12, 13))
    assert marl.check(shop(behind, ahead, now=4), plan) == []


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        ([job("A", fixed(op(M=1), "M", 9))], "fix only work that has begun"),
        ([job("A", fixed(op(M=1), "M", 1, remaining=2)), job("B", fixed(op(M=1), "M", 2))], "has not ended"),
        ([job(name, fixed(op("block", **{a: 9}), a, 1), op(**{b: 1})) for name, a, b in ("AMN", "BNM")], "cannot come"),
    ],
)
def test_a_floor_that_cannot_be_is_refused(jobs, message):
    with pytest.raises(InputError, match=message):
        floor(*jobs, now=5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda live: live.cancel("Z", 3), "unknown job"),
        (lambda live: live.cancel("B", "noon"), "time is 'noon'"),
        (lambda live: live.amend("B", 3, deu=4), "did you mean 'due'"),
        (lambda live: live.amend("B", 3, weight=-1), "weight"),
        (lambda live: live.amend_setups("M", {"red": {"blue": -1}}), "family_setup"),
        (lambda live: live.repair("Z", 3), "unknown machine"),
        (lambda live: live.breakdown("M", 3, "long"), "duration is 'long'"),
        (lambda live: live.breakdown("M", None, 1), "time is None"),
        (lambda live: live.overrun("C", 1, 3, 1), "has not begun"),
        (lambda live: live.overrun("A", 1, 3, 1), "is complete"),
        (lambda live: live.complete("B", 1, 3), "has not started"),
        (lambda live: live.complete("A", "1", 3), "has not started"),
        (lambda live: live.dispatch(float("nan")), "time is nan"),
        (lambda live: live.dispatch(10**400), "time is"),
        (lambda live: live.overrun("B", 1, 3, 1e308), "duration is"),
        (lambda live: live.overrun("B", True, 3, 1), "has not begun"),
        (lambda live: live.arrive(job("D", op(M=1)), matings=None), "matings"),
        (lambda live: live.explain("Z"), "unknown machine"),
        (lambda live: live.arrive(job("D", fixed(op(M=1), "M", 0))), "before the first dispatch"),
    ],
)
def test_a_bad_event_is_refused_and_changes_nothing(call, message):
    live = in_a_setup()
    before = live.state()
    with pytest.raises(InputError, match=message):
        call(live)
    assert live.state() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [({"seed": None}, "seed is None"), ({"setups": {"M": 3}}, "give a function"), ({"method": None}, "method is None")],
)
def test_a_bad_option_is_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        Dispatcher([{"id": "M"}], **{"method": "fifo"} | options)
