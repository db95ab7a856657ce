"""`rerun=RUN`, and which weights a run keeps."""

import shutil
from pathlib import Path

import pytest

import marl as api
from marl.config.compose import compose
from marl.runs.folder import RunFolder
from marl.runs.repeating import repeated
from marl.training.selection import Selection
from tests.marl.runs.test_plugins import forget
from tests.networks import TINY, same_weights
from tests.runs import finished_run

FEATURE = """
@marl.register("feature", "size")
def size(pairs):
    return np.full(len(pairs.job), {})
"""


@pytest.mark.slow
def test_a_rerun_has_the_same_weights_though_its_plugin_has_changed(plugins, marl):
    words = [*TINY, "train.iterations=2", "train.keep=last", "features=[size]", "seed=3"]
    first = api.load_policy(api.train("first", [*words, f"plugins=[{plugins(FEATURE.format(1.0))}]"]))
    plugins(FEATURE.format(-7.0))
    forget()
    assert marl("train", "rerun=first", "hydra.run.dir=second")[0] == 0
    assert same_weights(first, api.load_policy("second"))
    assert first.metadata.operations == RunFolder(Path("second")).last_metrics()["operations"] > 0


def test_a_config_alone_repeats_the_iterations_of_a_timed_run(tmp_path):
    shutil.copy(finished_run(tmp_path / "run", "method.lr=0.005") / "config.yaml", copy := tmp_path / "theirs.yaml")
    settings, _ = repeated(copy, ["seed=4"])
    assert (settings.train.iterations, settings.method.lr, settings.seed) == (1, 0.005, 4)
    with pytest.raises(api.InputError, match="cannot change in a rerun"):
        repeated(copy, ["method.lr=0.1"])


def test_a_rerun_runs_no_code_that_this_user_did_not_start(plugins, tmp_path, monkeypatch):
    finished_run(tmp_path / "run", f"plugins=[{plugins(FEATURE.format(1.0))}]", "features=[size]")
    Path("mine.py").unlink()
    forget()
    (copy,) = tmp_path.glob("run/code/*/mine.py")
    assert repeated(tmp_path / "run", [])[0].plugins == [str(copy)]
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another user"))
    with pytest.raises(api.InputError, match="name it yourself with --plugin"):
        repeated(tmp_path / "run", [])
    copy.write_text("raise SystemExit")
    with pytest.raises(api.InputError, match="has changed or gone"):
        repeated(tmp_path / "run", [])


@pytest.mark.parametrize(("keep", "operations"), [("best", 10), ("last", 20)])
def test_a_run_keeps_its_best_or_its_last_weights(policy, keep, operations):
    selection = Selection(compose([f"train.keep={keep}"]))
    for score, done in ((2.0, 0), (1.0, 10), (3.0, 20)):
        selection.offer(0, score, policy.networks[0], done)
    assert selection.policy().metadata.operations == operations
