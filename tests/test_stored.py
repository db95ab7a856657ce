"""Files that earlier releases wrote still open and mean the same. Never regenerate them: add a version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import marl as api
from envs.api.batch import ShopBatch
from envs.observation.graph import Graph
from marl.bench.quality import by_weight
from marl.runs.folder import RunFolder

STORED = Path(__file__).parent / "stored"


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
    return np.concatenate([rows.sum(0, dtype=float) for rows in kinds]).round(4).tolist()


@pytest.mark.parametrize("view", ["jobs", "lookahead", "operations", "summary"])
def test_features_1_keep_their_meaning(view):
    assert fingerprint(view) == pytest.approx(json.loads((STORED / "features-1.json").read_text())[view], abs=2e-3)


def test_features_2_keep_their_meaning():
    stored = json.loads((STORED / "features-2.json").read_text())
    for case, sums in stored.items():
        assert fingerprint("jobs/2", case) == pytest.approx(sums, abs=2e-3)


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
