"""Each thing that a real floor tells a dispatcher, worked by hand."""

import gc
import json
import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import marl
from envs.errors import InputError
from envs.generators import generate
from envs.sim.pack import pack
from marl.solvers.live import Dispatcher
from tests.live import restarted
from tests.marl.solvers.test_asking import dispatcher, finish
from tests.networks import NARROW, untrained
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


@pytest.mark.parametrize("options", [{"method": "edd"}, {"policy": "shipped:dynamic"}])
def test_a_stored_floor_1_goes_on(options):
    """Never regenerate it. A is cancelled and runs across a closure, B is in a setup, and P has been down since 3."""
    live = Dispatcher.restore(json.loads((Path(__file__).parents[2] / "stored/floor-1.json").read_text()), **options)
    live.repair("P", 5)
    plan = rows(finish(live))
    assert plan.pop("F1") in [("N", 40, 40, 41), ("P", 40, 40, 42)]
    assert plan == {
        "A1": ("M", 0, 0, 2),
        "A2": ("N", 2, 2, 27),
        "B1": ("M", 2, 6, 9),
        "C1": ("M", 9, 15, 16),
        "E1": ("P", 0, 0, 6),
        "E2": ("P", 6, 6, 7),
    }


def test_a_restart_may_change_the_policy_and_add_a_machine():
    live = in_a_setup()
    state = json.loads(json.dumps(live.state()))
    state["shop"]["machines"].append({"id": "N"})
    live = Dispatcher.restore(state, policy="shipped:dynamic")
    live.arrive(job("D", op(N=1)))
    assert rows(finish(live)) == {
        "A1": ("M", 0, 0, 2),
        "B1": ("M", 2, 6, 9),
        "D1": ("N", 2, 2, 3),
        "C1": ("M", 9, 15, 16),
    }


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda it: it.pop("format"), "floor/1"),
        (lambda it: it.pop("shop"), "machines"),
        (lambda it: it.pop("jobs"), "no jobs"),
        (lambda it: it["commitments"].reverse(), "out of its turn"),
        (lambda it: it["commitments"].pop(), "not committed"),
        (lambda it: it["commitments"][0].update(operation=7), "no operation"),
        (lambda it: it["commitments"][0].update(machine="N"), "cannot be done on 'N'"),
        (lambda it: it["commitments"][0].update(end="soon"), r"commitments\[0\].end"),
    ],
)
def test_a_damaged_state_is_refused(damage, message):
    live = floor(job("A", op("no_wait", M=5), op(N=2)))
    live.dispatch(0)
    damage(state := live.state())
    with pytest.raises(InputError, match=message):
        Dispatcher.restore(state, "fifo")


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


def steady(live, first, stop):
    for i in range(first, stop):
        live.arrive(job(f"J{i}", op(M=1, N=2), release=2 * i, family=("red", "blue")[i % 2]))
        for order in live.running():
            live.complete(order.job, order.operation, 2 * i)
        live.dispatch(2 * i)


@pytest.mark.parametrize("options", [{"method": "spt"}, {"method": "spt", "setups": lambda *_: 0.0}, {}])
def test_memory_follows_the_open_jobs(options):
    live = Dispatcher([{"id": "M"}, {"id": "N"}], history=50, **options)
    steady(live, 0, 100)
    tracemalloc.start()
    steady(live, 100, 200)
    gc.collect()
    before = tracemalloc.get_traced_memory()[0]
    steady(live, 200, 700)
    gc.collect()
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    # A job that is kept takes over 2 kB.
    assert grown < 200_000
    assert len(live.state()["jobs"]) <= 3
    assert 50 <= len(live.plan()) <= 53


def test_the_plan_still_has_the_jobs_that_were_dropped_and_a_rule_their_numbers(plugins):
    numbers = []
    marl.register("rule", "noting")(lambda pairs: (numbers.append(pairs.job[0]), pairs.time)[1])
    live = Dispatcher([{"id": "M"}, {"id": "N"}], "noting")
    steady(live, 0, 100)
    assert [(it.job, it.start) for it in live.plan()] == [(f"J{i}", 2 * i) for i in range(100)]
    assert (numbers, live.explain()[0].job) == (list(range(100)), "J99")
    live.complete("J0", 1, 1)


def test_families_need_no_table_of_jobs_by_jobs():
    jobs = [job(f"J{i}", op(M=1), family=("red", "blue")[i % 2]) for i in range(8000)]
    machines = {"M": {"family_setup": COLOURS}}
    assert pack(shop(*jobs, machines=machines)).setups.size == 4
    assert len(pickle.dumps(floor(*jobs, machines=machines))) < 8000 * 1000


def test_an_arrival_reads_no_calendar():
    closed = [{"start": 3 * i, "duration": 1} for i in range(20_000)]
    live = floor(job("A", op(M=1)), job("first", op(M=1), release=9), machines={"M": {"closed": closed}})
    live.cancel("A", 0)
    tracemalloc.start()
    live.arrive(job("B", op(M=1)), job("C", op(M=1)))
    live.cancel("C", 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 8
    assert live.dispatch(1) == [("start", "B", 1, "M", 2)]


def test_a_pickled_dispatcher_goes_on_in_another_process():
    instance = generate("flexible:closed_share=0.5:families=2", 1, 8, 4)
    live = dispatcher(instance)
    live.dispatch(0)
    code = "import pickle, sys; from tests.marl.solvers.test_asking import finish\n"
    code += "print(finish(pickle.load(sys.stdin.buffer)))"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(live), capture_output=True, check=True)
    assert done.stdout.decode().strip() == str(finish(live))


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
