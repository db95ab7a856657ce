"""`solve` with no options: a policy where one fits, and else a short search that repeats."""

import subprocess
import sys

import numpy as np
import pytest

import marl as api
from envs.checker import check_schedule
from envs.generators import SHOPS, generate
from envs.model.instance import Instance
from envs.model.validation import build
from marl.bench.contest import Contestant
from marl.solvers.kinds import misfit
from marl.solvers.request import Request
from marl.solvers.search import short
from marl.solvers.search.interleaving import can_interleave, interleaved
from tests.marl.solvers.test_flow import KINDS, flow_shop
from tests.mixes import mix
from tests.shops import job, op, shop


@pytest.fixture
def smaller_budget(monkeypatch):
    monkeypatch.setattr(short, "_SHORT_STEPS", 1_000_000)
    monkeypatch.setattr(short, "_SHORT_TIMINGS", 500_000)


def linked(link, jobs=6, machines=4, **keys):
    """A job shop with that link everywhere. Each of `keys` gives a value from the job's number."""
    data = generate("job_shop", jobs=jobs, machines=machines).model_dump()
    for j, it in enumerate(data["jobs"]):
        it |= {"operations": [step | {"then": link} for step in it["operations"]]}
        it |= {key: value(j) for key, value in keys.items()}
    return build(Instance, data)


def best(result, name="makespan"):
    return min(it.objectives[name] for it in result.schedules)


@pytest.mark.parametrize("name", SHOPS)
def test_each_generated_shop_keeps_its_policy(name):
    assert [misfit(generate(name, seed)) for seed in range(3)] == [None] * 3


def test_a_flow_shop_is_searched_and_never_ends_after_neh():
    gains = []
    for kind in KINDS:
        result = api.solve(instance := flow_shop(0, *kind, n=12))
        assert (result.method, result.hindsight) == ("search", True)
        gains.append(Contestant("neh", None, 1).front(instance, ["makespan"])[0, 0] - best(result))
    assert min(gains) >= 0 < np.median(gains)


def test_a_flow_shop_with_parallel_machines_is_searched_only_if_jobs_may_not_wait(smaller_budget):
    def hybrid(link):
        rows = np.random.default_rng(0).integers(1, 99, (12, 4)).tolist()
        routes = [[op(link, **{f"M{s}": time, f"N{s}": time}) for s, time in enumerate(row)] for row in rows]
        return shop(*(job(f"J{j}", *route) for j, route in enumerate(routes)))

    assert [api.solve(hybrid(link)).method for link in ("wait", "block")] == ["policy"] * 2
    assert best(api.solve(hybrid("no_wait"))) < best(api.solve(hybrid("no_wait"), "policy"))


@pytest.mark.parametrize("link", ["block", "no_wait"])
@pytest.mark.parametrize("name", ["makespan", "tardiness"])
def test_a_small_job_shop_with_tight_links_gets_its_optimum(link, name, smaller_budget):
    instance = linked(link, due=lambda j: 150 + 40 * j)
    found, exact = api.solve(instance, objectives=[name]), api.solve(instance, "exact", objectives=[name], threads=1)
    assert (found.method, exact.optimal, best(found, name)) == ("search", True, best(exact, name))


def test_the_schedule_follows_the_seed_and_not_the_threads(smaller_budget):
    for instance in (linked("block", 12, 8), flow_shop(0, "wait", 3, True, n=30)):
        assert api.solve(instance, threads=1) == api.solve(instance, threads=3) != api.solve(instance, seed=1)


@pytest.mark.parametrize("asked", [{"method": "policy"}, {"policy": "shipped:blocking"}, {"lookahead": False}])
def test_a_policy_that_is_asked_for_makes_one_pass(asked):
    result = api.solve(linked("block"), **asked)
    assert (result.method, result.hindsight) == ("policy", False)


def test_the_default_never_learns_of_later_arrivals_or_breakdowns(smaller_budget):
    failing = linked("block").model_dump()
    failing["machines"][0]["breakdowns"] = [{"start": 50, "duration": 9}]
    for instance in (linked("block", release=lambda j: 10 * j), build(Instance, failing)):
        assert api.solve(instance) == api.solve(instance, "policy")
    assert api.solve(linked("block", release=lambda j: 1000)).method == "search"


@pytest.mark.parametrize("asked", [{}, {"weights": [1, 1]}, {"limit": {"makespan": 1e4}}])
def test_with_several_objectives_the_policy_still_adds_its_schedules(asked, smaller_budget):
    flow = flow_shop(0, "wait", 1, False, n=10).model_dump()
    flow["jobs"] = [it | {"due": 12 * j} for j, it in enumerate(flow["jobs"])]
    for instance in (linked("no_wait", due=lambda j: 150 + 40 * j), build(Instance, flow)):
        results = [api.solve(instance, it, objectives=["makespan", "tardiness"], **asked) for it in (None, "policy")]
        ours, passes = ([[*it.objectives.values()] for it in result.schedules] for result in results)
        assert ours != passes
        assert not any(np.less_equal(theirs, own).all() and theirs != own for theirs in passes for own in ours)
        assert len(ours) == 1 or not asked


def test_job_insertion_keeps_every_rule_of_the_shops_that_it_takes():
    taken = set()
    for seed in range(300):
        data = mix(seed, breakdowns=False, most_jobs=8, calendars=True).model_dump() | {"matings": [], "factories": []}
        data["machines"] = [it | {"factory": None, "closed": []} for it in data["machines"]]
        if can_interleave(instance := build(Instance, data)):
            taken |= {*instance.constraints()}
            for schedule in interleaved(Request(instance, ["makespan", "tardiness"]), 20_000):
                assert check_schedule(instance, schedule) == [], seed
    assert taken >= {"blocking", "no_wait", "setups", "transport", "releases", "least_waits"}


def test_what_job_insertion_does_not_model_is_annealed(smaller_budget):
    data = linked("block").model_dump()
    data["machines"][0]["closed"] = [{"start": 100, "duration": 30, "every": 200}]
    assert best(api.solve(instance := build(Instance, data))) < best(api.solve(instance, "policy"))


def test_a_shop_that_is_too_large_to_anneal_gets_one_pass(monkeypatch):
    monkeypatch.setattr(short, "_MOST_OPERATIONS", 10)
    instance = flow_shop(0, "wait", 1, False)
    assert [api.solve(instance, objectives=[it]).method for it in ("makespan", "flow_time")] == ["search", "policy"]


def test_two_very_long_no_wait_jobs_are_scheduled(smaller_budget):
    # Whichever goes first, every other operation of the second puts off all those before it.
    a, b = ([op("no_wait", **{f"M{k}": 500 + swing * (-1) ** k * k}) for k in range(400)] for swing in (1, 0))
    instance = shop(job("A", *a), job("B", *b[:-1]))
    assert best(api.solve(instance)) == min(best(api.solve(instance, it)) for it in ("mwkr", "lwkr"))


def test_with_few_tight_links_the_default_is_not_behind_the_policy(smaller_budget):
    data = linked("wait", 100, 12).model_dump()
    for step in (step for it in data["jobs"] for step in it["operations"][::3]):
        step["then"] = "block"
    result = api.solve(instance := build(Instance, data))
    alone = interleaved(Request(instance, ["makespan"]), short._SHORT_STEPS)[0].objectives["makespan"]
    assert best(result) <= best(api.solve(instance, "policy")) < alone


def test_a_rule_of_the_users_may_be_called_search(plugins, marl):
    plugins("@marl.register('rule', 'search')\ndef rule(pairs):\n    return -pairs.time")
    api.save(shop(job("A", op(M=1), op(N=5)), job("B", op(M=5), op(N=1))), "a.json")
    printed = marl("solve", "a.json", "--plugin", "mine.py", "--method", "search", "--no-plots", "--out", "out")[1]
    result = api.load_result("out/a.json")
    assert ("a.json: search\n" in printed, result.hindsight, best(result)) == (True, False, 11)


def test_the_command_says_why_it_searched_and_needs_neither_torch_nor_or_tools(tmp_path):
    api.save(shop(job("A", op(M=5), op(N=1)), job("B", op(M=1), op(N=5))), tmp_path / "a.json")
    script = """
import sys
from marl.cli.main import main
assert main(["solve", "a.json", "--no-plots", "--out", "out"]) == 0 and not {"torch", "ortools"} & {*sys.modules}
import marl.algorithms.imitation.teacher, marl.runs.run
assert "ortools" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, check=True)
    assert "a.json: search with a counted budget, since no shipped policy fits a flow shop" in done.stdout
    assert best(api.load_result(tmp_path / "out/a.json")) == 7
