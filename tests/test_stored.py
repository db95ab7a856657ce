"""Files that earlier releases wrote still open and mean the same. Never regenerate them: add a version."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors
import yaml

import marl as api
from envs.api.batch import ShopBatch
from envs.observation.graph import PAIRS, Graph
from marl.bench.quality import by_weight
from marl.runs.folder import RunFolder

STORED = Path(__file__).parent / "stored"
SECOND = STORED / "released-2"


def fingerprint(view, case=None):
    """The sum of each feature over an episode that always takes the first pair."""
    batch, graphs = ShopBatch(1, view), []
    case = case or ("guide_roller" if view == "lookahead" else "dual_shop_example")
    batch.load(0, api.load_instance(f"case:{case}"), np.full(5, 0.2))
    while batch.deciding[0]:
        graphs.append(batch.observe())
        batch.step(np.zeros(1, int))
    graph = Graph.join(graphs)
    kinds = graph.shop, graph.jobs, graph.machines, graph.factories, graph.edges
    for table in graph.tables:
        # Edges count by the rows that they join, so that their wiring is held too.
        kinds += table.features, table.ends * table.features[:, :1]
    return np.concatenate([rows.sum(0, dtype=float) for rows in kinds]).round(4).tolist()


@pytest.mark.parametrize("view", ["jobs", "lookahead", "operations", "summary"])
def test_features_1_keep_their_meaning(view):
    assert fingerprint(view) == pytest.approx(json.loads((STORED / "features-1.json").read_text())[view], abs=2e-3)


@pytest.mark.parametrize("version", [2, 3])
def test_later_features_keep_their_meaning(version):
    stored = json.loads((STORED / f"features-{version}.json").read_text())
    for case, sums in stored.items():
        assert fingerprint(f"jobs/{version}", case) == pytest.approx(sums, abs=2e-3)


def wiring(view, shop):
    """Over an episode: a digest of what is joined to what, and sums in which each feature counts by its place."""
    batch, graphs = ShopBatch(1, view), []
    instance = api.load_instance("case:guide_roller" if shop == "guide_roller" else SECOND / f"{shop}.shop.json")
    batch.load(0, instance, np.full(5, 0.2))
    while batch.deciding[0]:
        graphs.append(batch.observe())
        batch.step(len(graphs) % graphs[-1].counts[:, PAIRS])
    graph = Graph.join(graphs)
    joins = json.dumps([array.tolist() for array in (graph.counts, graph.homes, graph.ends, graph.pairs)])
    kinds = graph.shop, graph.jobs, graph.machines, graph.factories, graph.edges
    sums = [round(float(rows.ravel() @ np.cos(np.arange(rows.size))), 4) for rows in kinds]
    return hashlib.sha256(joins.encode()).hexdigest()[:16], sums


@pytest.mark.parametrize("view", ["jobs", "jobs/2", "lookahead", "operations", "operations/2", "summary"])
def test_released_views_join_the_same_rows_and_keep_each_feature_in_its_row(view):
    for shop, (digest, sums) in json.loads((SECOND / "wiring.json").read_text())[view].items():
        assert wiring(view, shop) == (digest, pytest.approx(sums, abs=2e-3)), shop


@pytest.mark.parametrize("shop", ["flexible", "dynamic", "blocking", "dual_dynamic"])
def test_policies_with_features_1_give_the_schedules_that_they_gave(shop):
    stored = json.loads((STORED / "released-1" / "fronts.json").read_text())[shop]
    for seed, front in enumerate(stored):
        result = api.solve(api.generate(shop, seed, jobs=10), policy=STORED / "released-1" / f"{shop}.safetensors")
        found = np.array([list(it.objectives.values()) for it in result.schedules])
        assert found == pytest.approx(np.array(front), abs=1e-6)  # They are stored to six decimals.


def test_policy_1_still_beats_a_rule():
    instances = [api.generate("flexible", seed) for seed in range(10)]
    ours, rule = (
        np.mean([api.solve(it, objectives=["makespan"], **how).schedules[0].objectives["makespan"] for it in instances])
        for how in ({"policy": STORED / "policy-1.safetensors"}, {"method": "mwkr"})
    )
    assert ours < 0.98 * rule


def test_a_trained_policy_trades_makespan_for_energy_as_its_weights_say():
    _, rows = by_weight(STORED / "policy-1.safetensors", 50)
    (fast, hungry), (middling, moderate), (slow, thrifty) = (map(float, rows[i][1:]) for i in (0, 5, 10))
    assert fast < middling < 0.9 * slow
    assert thrifty < moderate < 0.98 * hungry


def test_run_1_and_checkpoint_1_resume(marl, tmp_path):
    run = RunFolder(shutil.copytree(STORED / "run-1", tmp_path / "run"))
    assert marl("train", f"resume={run.path}", "train.iterations=3")[0] == 0
    assert run.read_metrics()[:2] == RunFolder(STORED / "run-1").read_metrics()
    assert [line["iteration"] for line in run.read_metrics()] == [1, 2, 3]


def test_a_sweep_of_an_earlier_release_is_skipped_or_resumed_with_its_own_defaults(marl, tmp_path):
    run = RunFolder(shutil.copytree(STORED / "run-1", tmp_path / "trial"))
    config = run.read_config()
    words = ["train", "-m", f"hydra.sweep.dir={tmp_path}", "hydra.sweep.subdir=trial", "tracking.mode=disabled"]
    code, out, _ = marl(*words, f"seed={config['seed']}")
    assert (code, "Skipping" in out) == (0, True)
    code, _, err = marl(*words, f"seed={config['seed'] + 1}")
    assert (code, "other settings" in err) == (2, True)
    run.config.write_text(run.config.read_text().replace("iterations: 2", "iterations: 3"))
    run.metrics.write_text(run.metrics.read_text().replace('"progress": 1.0', '"progress": 0.7'))
    assert marl(*words, f"seed={config['seed']}")[0] == 0
    assert (run.read_metrics()[-1]["iteration"], run.read_config()["method"]["lr"]) == (3, config["method"]["lr"])


@pytest.mark.parametrize("method", ["mocarl", "hmappo", "hdg", "dmrlig"])
def test_released_runs_of_the_papers_methods_give_their_schedules_and_resume(method, marl, tmp_path):
    run = RunFolder(shutil.copytree(STORED / "released-1" / method, tmp_path / "run"))
    for seed, front in enumerate(json.loads((run.path / "fronts.json").read_text())):
        instance = api.generate(run.read_config()["shop"]["name"], seed, jobs=6)
        result = api.solve(instance, policy=run.policy, samples=2 * seed or None)
        assert np.array([list(it.objectives.values()) for it in result.schedules]) == pytest.approx(np.array(front))
    assert marl("train", f"resume={run.path}", "train.iterations=3")[0] == 0
    assert run.read_metrics()[-1]["iteration"] == 3


def format_of(path):
    if path.suffix != ".safetensors":
        return yaml.safe_load(path.read_text())["format"]
    with safetensors.safe_open(path, "np") as file:
        return file.metadata().get("format") or json.loads(file.metadata()["shopmarl"])["format"]


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("policy-1.safetensors", "policy/1"),
        ("run-1/config.yaml", "run/1"),
        ("run-1/checkpoint/latest.safetensors", "checkpoint/1"),
        ("released-2/policy.safetensors", "policy/2"),
        ("released-2/teaching/config.yaml", "run/2"),
        ("released-2/teaching/checkpoint/latest.safetensors", "checkpoint/2"),
        ("released-2/dynamic.shop.json", "shop/1"),
        ("released-2/dynamic.schedule.json", "schedule/1"),
    ],
)
def test_each_released_version_of_a_format_is_among_these_files(name, version):
    assert format_of(STORED / name) == version


@pytest.mark.parametrize("shop", ["flexible", "dynamic", "blocking", "dual", "dual_dynamic"])
def test_policy_2_with_features_2_gives_the_schedules_that_it_gave(shop, tmp_path):
    api.load_policy(SECOND / "policy.safetensors").save(anew := tmp_path / "policy.safetensors")
    for seed, front in enumerate(json.loads((SECOND / "fronts.json").read_text())[shop]):
        for policy in (SECOND / "policy.safetensors", anew):
            result = api.solve(api.generate(shop, seed, jobs=6), policy=policy, lookahead=bool(seed))
            found = np.array([list(it.objectives.values()) for it in result.schedules])
            assert found == pytest.approx(np.array(front), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("phase", "done"), [("teaching", 2), ("practising", 4)])
def test_run_2_and_checkpoint_2_go_on_as_the_release_that_wrote_them_would_have(phase, done, marl, tmp_path):
    run = RunFolder(shutil.copytree(SECOND / phase, tmp_path / "run"))
    before = run.read_metrics()
    assert (before[-1]["iteration"], run.finished) == (done, False)
    assert marl("train", f"resume={run.path}")[0] == 0
    assert (run.read_metrics()[: done + 1], run.finished) == (before, True)
    unbroken = map(json.loads, (SECOND / "unbroken.jsonl").read_text().splitlines())
    learnt = ("operations", "imitation/", "loss/", "entropy/", "episode_return", "gradient_norm", "validation/makespan")
    for ours, theirs in zip(run.read_metrics(), unbroken, strict=True):
        wanted = {name: value for name, value in theirs.items() if name.startswith(learnt)}
        assert {name: ours[name] for name in wanted} == pytest.approx(wanted, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("shop", ["dynamic", "blocking", "dual_dynamic"])
def test_shop_1_and_schedule_1_open_whole_and_the_rule_gives_that_schedule(shop, marl, tmp_path):
    files = SECOND / f"{shop}.shop.json", SECOND / f"{shop}.schedule.json"
    instance, result = api.load_instance(files[0]), api.load_result(files[1])
    for loaded, file in zip((instance, result), files, strict=True):
        api.save(loaded, again := tmp_path / file.name)
        assert json.loads(again.read_text()) == json.loads(file.read_text())
    assert marl("check", *files)[0] == 0
    assert api.solve(instance, method="spt").schedules == result.schedules


@pytest.mark.slow
def test_a_second_version_with_neighbourhoods_keeps_its_own_network_for_them(marl, tmp_path):
    run = RunFolder(shutil.copytree(SECOND / "neighbourhood", tmp_path / "run"))
    for seed, front in enumerate(json.loads((run.path / "fronts.json").read_text())):
        result = api.solve(api.generate("flexible", seed, jobs=6), policy=run.policy)
        assert np.array([list(it.objectives.values()) for it in result.schedules]) == pytest.approx(np.array(front))
    assert (marl("train", f"resume={run.path}")[0], run.finished) == (0, True)
    hierarchy = api.load_policy(run.policy).metadata.network.hierarchy
    assert (hierarchy.neighbourhood, hierarchy.keenest_acts) == ("fixed", False)
    sweep = "-m", f"hydra.sweep.dir={tmp_path}", "hydra.sweep.subdir=run", "tracking.mode=disabled"
    code, out, _ = marl("train", *sweep, "hierarchy=machines", "hierarchy.neighbourhood=true")
    assert (code, "Skipping" in out) == (0, True)


@pytest.mark.parametrize("shop", ["flexible", "dynamic"])
def test_policy_2_gives_the_schedules_that_it_gave_among_closures_and_setups(shop):
    for seed, stored in json.loads((SECOND / "closures.json").read_text())[shop].items():
        instance = api.generate(f"{shop}:closed_share=0.5:families=4", int(seed), jobs=10)
        result = api.solve(instance, policy=SECOND / "policy.safetensors", weights=[1] * len(instance.objectives))
        assert result.schedules[0].objectives == pytest.approx(stored)
