"""Which objectives and which policy `solve` and the `Dispatcher` work with."""

import copy

import pytest

import marl
from envs.errors import InputError
from envs.generators import generate
from envs.model.instance import Instance
from envs.model.validation import build
from marl.solvers.measuring import solve_in_set
from tests.live import run_live
from tests.shops import job, op, shop

BARE = shop(job("A", op(M=2)), job("B", op(M=1)))
RESTING = [
    job("j0", op(b=4) | {"least_wait": 1}, op(a=3)),
    job("j1", op(b=3), op(a=5)),
    job("j2", op(b=3) | {"least_wait": 4}, op(b=5)),
]


def finish(live):
    """All goes to plan."""
    while (now := live.next_time()) is not None:
        for order in live.running():
            if order.end <= now:
                live.complete(order.job, order.operation, now)
        live.dispatch(now)
    return live.plan()


def dispatcher(instance, *method, **options):
    live = marl.Dispatcher([it.model_copy(update={"breakdowns": []}) for it in instance.machines], *method, **options)
    live.arrive(*instance.jobs)
    return live


@pytest.mark.parametrize("method", ["exact", "spt", "policy"])
@pytest.mark.parametrize(
    ("asked", "missing"),
    [
        ({"objectives": ["tardiness"]}, "due dates"),
        ({"objectives": ["late_jobs"]}, "due dates"),
        ({"objectives": ["makespan", "energy"]}, "powers"),
        ({"limit": {"energy": 5}}, "powers"),
    ],
)
def test_an_objective_whose_data_is_missing_is_refused(method, asked, missing):
    with pytest.raises(InputError, match=f"needs {missing}"):
        marl.solve(BARE, method, **asked)


def test_so_is_a_files_main_objective(marl, tmp_path):
    (path := tmp_path / "shop.json").write_text(BARE.model_copy(update={"objectives": ["tardiness"]}).model_dump_json())
    code, printed, error = marl("solve", path, "--method", "exact", "--out", tmp_path / "out")
    assert (code, printed, f"{path}: the objective tardiness needs due dates" in error) == (2, "", True)


def test_what_is_only_reported_or_lacking_in_one_of_a_set_is_not_refused():
    reporting = BARE.model_copy(update={"objectives": ["makespan", "energy"]})
    assert marl.solve(reporting, "spt").schedules[0].objectives == {"makespan": 3, "energy": 0}
    assert marl.solve(BARE, "spt", objectives=["flow_time", "energy"], weights=[1, 0]).schedules
    assert solve_in_set(BARE, "spt", objectives=["tardiness"]).schedules[0].objectives == {"tardiness": 0}


def test_a_dispatcher_refuses_energy_without_powers_but_waits_for_due_dates():
    with pytest.raises(InputError, match="needs powers"):
        marl.Dispatcher(BARE.machines, objectives=["energy"])
    for options in ({"objectives": ["tardiness"]}, {"policy": "shipped:dual_dynamic"}, {"policy": "shipped:flexible"}):
        assert len(finish(dispatcher(BARE, **options))) == 2


def test_a_dispatcher_works_for_what_its_policy_was_trained_on():
    instance, policy = generate("dynamic", 2, 12, 10), "shipped:dynamic"
    own, named, other = (
        finish(dispatcher(instance, policy=policy, **keys))
        for keys in ({}, {"objectives": ["tardiness"]}, {"objectives": ["makespan"]})
    )
    assert own == named != other


def test_a_dispatcher_looks_ahead_only_where_solve_does():
    instance = shop(*RESTING)
    plan = finish(dispatcher(instance, policy="shipped:flexible"))
    assert plan == marl.solve(instance, policy="shipped:flexible").schedules[0].operations
    assert max(task.end for task in plan) == 15


def test_least_waits_end_lookahead_only_once_their_job_is_released():
    early, later = generate("flexible", 1, 10, 5), job("late", op(M1=3) | {"least_wait": 2}, op(M2=1), release=150)
    instance = build(Instance, early.model_dump() | {"jobs": [*early.jobs, later]})
    options = {"policy": "shipped:flexible"}
    solved, unaware = (marl.solve(it, weights=[1, 1], **options).schedules[0].operations for it in (instance, early))
    assert run_live(instance, options)[0] == solved
    assert [t for t in solved if t.setup_start < 150] == [t for t in unaware if t.setup_start < 150]


@pytest.mark.parametrize("name", ["blocking", "dual"])
def test_a_dispatcher_takes_the_shipped_policy_that_solve_takes(name):
    instance = generate(f"{name}:stages=3", 1, 8)
    instance = instance.model_copy(
        update={"factories": [it.model_copy(update={"permutation": False}) for it in instance.factories]}
    )
    assert run_live(instance, {})[0] == marl.solve(instance, weights=[1, 1]).schedules[0].operations


@pytest.mark.parametrize("method", ["random", "policy"])
def test_a_copy_of_a_dispatcher_goes_on_as_the_original_does(method):
    instance = generate("flexible:closed_share=0.5:families=2", 1, 8, 4)
    live, unbroken = dispatcher(instance, method), finish(dispatcher(instance, method))
    live.dispatch(0)
    live.dispatch(live.next_time() / 2)
    twin, before = copy.deepcopy(live), live.plan()
    assert finish(twin) == unbroken
    assert (live.plan(), finish(live)) == (before, unbroken)
