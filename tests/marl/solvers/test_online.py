"""Rules and policies know nothing of the future, and the live API decides as they do."""

import numpy as np
import pytest

from envs.checker import check_schedule
from envs.errors import InputError
from envs.generators import generate
from envs.model.instance import Instance
from envs.model.schedule import Schedule
from envs.model.validation import build
from marl.policy.network import Network
from marl.solvers.live import Dispatcher, Order
from marl.solvers.solve import solve
from tests.live import run_live
from tests.mixes import mix
from tests.networks import NARROW, untrained
from tests.shops import job, mating, op

METHODS = [
    "policy",
    "lookahead",
    "machines",
    "jobs",
    "factories",
    "operations",
    "fifo",
    "job3+machine2",
    "cr6",
    "random",
    "atc",
    "pt_winq_sl",
    "random_rules",
    "hmappo",
    "mocarl",
    "gdrl",
]
ROLLING = [
    "rolling_search:moves=5",
    "rolling_nsga2:population=6:generations=2",
    "rolling_mopso:population=6:generations=2",
]


@pytest.fixture(params=METHODS)
def decider(request):
    if request.param == "lookahead":
        return {"method": "policy", "policy": untrained(), "lookahead": True}
    if request.param == "operations":
        return {"method": "policy", "policy": untrained("encoder=operations")}
    if request.param in ("machines", "jobs", "factories"):
        return {"method": "policy", "policy": untrained(f"hierarchy={request.param}")}
    if request.param in ("policy", "hmappo", "mocarl", "gdrl"):
        overrides = [] if request.param == "policy" else [f"method={request.param}", *NARROW]
        return {"method": "policy", "policy": untrained(*overrides)}
    return {"method": request.param}


def tasks_of(instance, decider):
    return solve(instance, weights=[1] * len(instance.objectives), **decider).schedules[0].operations


def other_future(instance, moment, rng):
    """The same until `moment`. Then jobs are longer, later and more, and breakdowns differ."""
    data = instance.model_dump()
    for it in data["jobs"]:
        if it["release"] >= moment:
            it |= {"release": it["release"] + rng.integers(3).item(), "due": 3.0, "weight": 50.0}
            for step in it["operations"]:
                step["times"] = {machine: 7 * time + 1 for machine, time in step["times"].items()}
    machine = data["machines"][0]["id"]
    data["jobs"].insert(0, job("new", *[op(**{machine: 500})] * 9, release=moment, due=0))
    for it in data["machines"]:
        it["breakdowns"] = [
            *(b for b in it["breakdowns"] if b["start"] < moment),
            {"start": moment + rng.integers(3).item(), "duration": 4},
        ]
        if it["first_setup"]:
            it["first_setup"] = [99, *it["first_setup"]]
        if it["setup"]:
            it["setup"] = [[99] * len(data["jobs"]), *([99, *row] for row in it["setup"])]
    return build(Instance, data)


@pytest.mark.parametrize("method", ROLLING)
def test_a_rolling_horizon_does_not_peek(method):
    test_no_peeking({"method": method})


@pytest.mark.parametrize("name", ["rolling_search", "rolling_nsga2", "rolling_mopso"])
def test_a_rolling_horizon_improves_on_the_rules_that_it_starts_from(name):
    instances = [generate("dual_dynamic:stages=3:line_machines=3", seed, 12) for seed in range(4)]

    def tardiness(method):
        results = [solve(it, method, objectives=["tardiness"]) for it in instances]
        assert not any(result.hindsight for result in results)
        return sum(result.schedules[0].objectives["tardiness"] for result in results)

    assert tardiness(name) < min(map(tardiness, ("edd", "mwkr", "atc")))
    with pytest.raises(InputError, match="unknown key"):
        solve(instances[0], f"{name}:size=3")


def test_no_peeking(decider):
    rng, compared = np.random.default_rng(0), 0
    cases = [(mix(seed), 7) for seed in range(40)] + [
        (generate("dynamic", 1, 24, 10), 150),
        (generate("dual_dynamic", 1, 14), 30),
    ]
    for instance, moment in cases:
        one, other = (
            {
                (t.job, t.operation, t.machine, round(t.setup_start, 7))
                for t in tasks_of(it, decider)
                if t.setup_start < moment - 1e-6
            }
            for it in (instance, other_future(instance, moment, rng))
        )
        assert one == other
        compared += len(one)
    assert compared > 100


def test_the_live_api_gives_the_same_schedule_as_solve(decider):
    for instance in [
        *(mix(seed) for seed in range(40)),
        *(mix(seed, calendars=True) for seed in range(20)),
        generate("dynamic", 2, 22, 10),
        generate("dual_dynamic", 2, 12),
    ]:
        expected, (plan, orders) = tasks_of(instance, decider), run_live(instance, decider)
        assert [(t.job, t.operation, t.machine) for t in plan] == [(t.job, t.operation, t.machine) for t in expected]
        for key in ("setup_start", "start", "end", "leave"):
            assert [getattr(t, key) for t in plan] == pytest.approx([getattr(t, key) for t in expected])
        started = {(name, number): now for name, number, now in orders}
        assert [started[t.job, t.operation] for t in plan] == pytest.approx([t.start for t in plan])
        assert check_schedule(instance, Schedule(objectives={}, operations=plan)) == []


def test_restarts_and_dropping_finished_jobs_change_nothing(decider, monkeypatch):
    monkeypatch.setattr("marl.solvers.live.dispatcher._FORGET_AT", 1)
    rng = np.random.default_rng(0)
    for instance in [
        *(mix(seed, calendars=seed % 2 == 0, most_jobs=8) for seed in range(100, 112)),
        generate("dynamic:families=3", 2, 30, 4),
        generate("dual_dynamic", 2, 10),
    ]:
        plan, _ = run_live(instance, decider, restarts=lambda: rng.random() < 0.15)
        ours, theirs = (
            sorted(tuple(dict(it).values()) for it in tasks) for tasks in (plan, tasks_of(instance, decider))
        )
        assert [it[:3] for it in ours] == [it[:3] for it in theirs]
        assert np.array([it[3:] for it in ours]) == pytest.approx(np.array([it[3:] for it in theirs]))


@pytest.mark.parametrize("decider", ["policy", "jobs", "operations", "hmappo", "mocarl", "gdrl"], indirect=True)
def test_after_restarts_a_network_gives_the_same_scores_and_not_only_the_same_choices(decider, monkeypatch):
    def recorded(*arguments, **options):
        scores.append((decision := forward(*arguments, **options)).logits[-1].clamp(min=-100).double().sum().item())
        return decision

    instance, forward, scores = generate("dynamic:families=3", 2, 12, 4), Network.forward, []
    monkeypatch.setattr(Network, "forward", recorded)
    run_live(instance, decider)
    expected, rng = scores.copy(), np.random.default_rng(0)
    scores.clear()
    monkeypatch.setattr("marl.solvers.live.dispatcher._FORGET_AT", 1)
    run_live(instance, decider, restarts=lambda: rng.random() < 0.15)
    assert len(scores) > 50
    assert scores == pytest.approx(expected, abs=1e-4)


def two_steps():
    live = Dispatcher([{"id": "M"}, {"id": "N"}], "fifo")
    live.arrive(job("A", op("block", M=10), op(N=5)), job("B", op(M=1)))
    assert live.dispatch(0) == [Order("start", "A", 1, "M", 10)]
    return live


def test_an_early_completion_brings_work_forward():
    live = two_steps()
    live.complete("A", 1, 6)
    assert live.dispatch(6) == [Order("start", "A", 2, "N", 11), Order("start", "B", 1, "M", 7)]


def test_nothing_starts_after_an_operation_until_it_is_reported_complete():
    live = two_steps()
    assert live.dispatch(10) == live.dispatch(12) == []
    assert live.next_time() == 13
    live.complete("A", 1, 12.5)
    assert live.dispatch(14) == [Order("start", "A", 2, "N", 19), Order("start", "B", 1, "M", 15)]
    assert [(task.end, task.leave) for task in live.plan()[:1]] == [(12.5, 14)]


def test_work_committed_ahead_survives_a_breakdown_and_a_late_completion():
    live = Dispatcher([{"id": "M"}, {"id": "N"}], "fifo")
    live.arrive(job("X", op(N=1)))
    live.dispatch(0)
    live.complete("X", 1, 1)
    live.arrive(job("Y", op("no_wait", M=3), op(N=2)))
    live.dispatch(1)
    live.breakdown("M", 2, 1)
    live.complete("Y", 1, 5.5)
    assert live.dispatch(5.5) == [Order("start", "Y", 2, "N", 7.5)]


def test_a_shop_that_never_keeps_to_the_plan_still_finishes_without_overlap():
    for seed in range(60):
        instance, rng, ends, now = mix(seed, breakdowns=False), np.random.default_rng(seed), {}, 0.0
        machines = [{"id": m.id, "factory": m.factory} for m in instance.machines]
        live = Dispatcher(machines, "fifo", factories=instance.factories, transport=instance.transport)
        live.arrive(*instance.jobs, matings=instance.matings)
        for _ in range(2000):
            if live.next_time() is None:
                break
            now += rng.uniform(0, 2)
            if rng.random() < 0.1:
                live.breakdown(machines[rng.integers(len(machines))]["id"], now, 3)
            for order in live.running():
                if rng.random() < 0.3:
                    live.complete(order.job, order.operation, now)
            ends |= {(order.job, order.operation): now for order in live.dispatch(now)}
        assert len(ends) == instance.n_operations, seed
        broken = {
            violation.rule for violation in check_schedule(instance, Schedule(objectives={}, operations=live.plan()))
        }
        assert broken.isdisjoint({"overlap", "precedence", "transport", "release", "blocking", "mating"}), seed


def test_live_setups_count_when_refusing_a_mix():
    live = Dispatcher([{"id": "M"}], "fifo", setups=lambda machine, before, after: 1)
    with pytest.raises(InputError, match="no time for a setup"):
        live.arrive(job("A", op(M=1)), job("B", op("no_wait", M=1), op(M=1)), matings=[mating(("A", 1), ("B", 2))])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda live: live.dispatch(-1), "in order"),
        (lambda live: live.complete("A", 2, 5), "has not started"),
        (lambda live: live.complete("Z", 1, 5), "unknown job"),
        (lambda live: live.breakdown("Z", 1, 1), "unknown machine"),
        (lambda live: live.arrive(job("A", op(M=1))), "already arrived"),
        (lambda live: live.arrive(job("C", op(Z=1))), "unknown machine"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(call, message):
    live = two_steps()
    before = live.plan()
    with pytest.raises(InputError, match=message):
        call(live)
    assert (live.plan(), live.next_time()) == (before, 10)
