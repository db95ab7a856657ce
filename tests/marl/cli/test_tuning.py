"""A sweep that searches with Optuna."""

import csv
import shlex

import pytest

from marl.config.compose import compose
from marl.runs import run
from marl.runs.folder import RunFolder
from marl.runs.tuning.space import search_in
from marl.runs.writing import WrittenFolder
from tests.networks import TINY

pytestmark = pytest.mark.slow

SEARCH = ["train", "sweep=optuna", *TINY, "train.iterations=2", "method.imitation.share=0"]


def test_a_search_that_is_interrupted_goes_on_and_ends_in_the_best_overrides(marl, tmp_path, monkeypatch):
    words, train_into, begun = [*SEARCH, "hierarchy=full,flat", f"hydra.sweep.dir={tmp_path}"], run.train_into, []

    def interrupted_once(settings, folder, *others):
        begun.append((folder.name, settings.method.lr))
        if len(begun) == 2:
            raise KeyboardInterrupt
        return train_into(settings, folder, *others)

    monkeypatch.setattr(run, "train_into", interrupted_once)
    assert marl(*words, "search.trials=3")[0] == 130
    code, out, _ = marl(*words, "search.trials=4")
    assert (code, [name[-1] for name, _ in begun], begun[1]) == (0, list("01123"), begun[2])
    assert (begun[0][1], len({rate for _, rate in begun})) == (compose().method.lr, 4)

    with (tmp_path / "trials.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["trial", "hypervolume", "method.lr", "method.entropy", "method.gae_lambda", "hierarchy"]
    best = max(rows, key=lambda row: float(row["hypervolume"]))
    folder, overrides = RunFolder(tmp_path / f"trial_{best['trial']}"), (tmp_path / "best.txt").read_text()
    assert float(best["hypervolume"]) in [line.get("validation/hypervolume") for line in folder.read_metrics()]
    assert compose([*SEARCH[2:], *shlex.split(overrides)]).method.model_dump() == folder.read_config()["method"]
    assert (f"Best overrides: {overrides}" in out, (tmp_path / "importance.png").stat().st_size > 5000) == (True, True)

    code, _, err = marl(*words, "search.trials=5", "method.clip=0.1")
    assert (code, "holds a search with other settings" in err) == (2, True)


def test_seeds_are_averaged_and_a_repeated_draw_is_not_trained_again(marl, tmp_path):
    fixed = ["method.lr=0.001", "method.entropy=0.003", "method.gae_lambda=0.9", "train.iterations=1"]
    code, out, _ = marl(
        *SEARCH, *fixed, "hierarchy=full,flat", "seed=0,1", "search.trials=6", f"hydra.sweep.dir={tmp_path}"
    )
    assert (code, len(list(tmp_path.glob("*/*/config.yaml"))), out.count("repeats trial")) == (0, 4, 4)
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert (list(rows[0]), len(rows)) == (["trial", "hypervolume", "hierarchy"], 6)
    lines = (RunFolder(tmp_path / f"trial_0/seed_{seed}").read_metrics() for seed in (0, 1))
    kept = [min(it, key=lambda line: line["validation/score"])["validation/hypervolume"] for it in lines]
    assert float(rows[0]["hypervolume"]) == pytest.approx(sum(kept) / 2)


def test_a_search_whose_trials_all_fail_ends_early(marl, tmp_path):
    code, _, err = marl(*SEARCH, "method.lr=interval(1e29,1e30)", f"hydra.sweep.dir={tmp_path}")
    assert (code, "its last trials all failed" in err, len(list(tmp_path.glob("*/error.txt")))) == (2, True, 3)


@pytest.mark.parametrize(
    ("word", "told"),
    [
        ("shop=dual,blocking", "must be the same in all trials"),
        ("method.lr=tag(log,interval(0.0,1.0))", "cannot be searched"),
        ("method.rate=interval(0.0,1.0)", "method.rate: unknown key"),
        ("search.trials=0", "trials"),
    ],
)
def test_a_space_that_cannot_be_searched(marl, tmp_path, word, told):
    code, _, err = marl(*SEARCH, word, f"hydra.sweep.dir={tmp_path}")
    assert (code, told in err, list(tmp_path.iterdir())) == (2, True, []), err


def test_an_interval_of_a_whole_number_and_hydras_own_flags(marl, tmp_path):
    space = search_in(["sweep=optuna", "method.epochs=interval(1,4)", "method.clip=interval(0,1)"]).space
    assert [type(space[key]).__name__[:3] for key in ("method.epochs", "method.clip")] == ["Int", "Flo"]
    code, out, _ = marl("train", "sweep=optuna", f"hydra.sweep.dir={tmp_path}", "--cfg", "job")
    assert (code, "trials: 24" in out, list(tmp_path.iterdir())) == (0, True, [])


def test_a_trial_that_is_still_training_elsewhere_has_not_failed(marl, tmp_path):
    words = [*SEARCH, "search.trials=1", f"hydra.sweep.dir={tmp_path}"]
    with WrittenFolder(tmp_path / "trial_0").held():
        assert marl(*words)[0] == 1
    assert (marl(*words)[0], RunFolder(tmp_path / "trial_0").finished) == (0, True)


def test_on_a_cluster_a_draw_that_is_no_valid_config_fails_alone(marl, tmp_path, monkeypatch):
    sent = []

    def here(trials, cluster):
        sent.extend(trial.settings.method.minibatch for trial in trials)
        for trial in trials:
            trial.folder.mkdir(exist_ok=True)
            (trial.folder / "error.txt").touch()

    monkeypatch.setattr("marl.cluster.ray_sweep.run", here)
    words = [word for word in SEARCH if "minibatch" not in word]
    marl(*words, "cluster=existing", "method.minibatch=0,256", "search.trials=8", f"hydra.sweep.dir={tmp_path}")
    assert (set(sent), len(sent) < 8, len(list(tmp_path.glob("*/error.txt")))) == ({256}, True, 8)
