"""The same sweep again: after its defaults have changed, after the user's files have, and after a full disk."""

import csv
import shutil

import pytest
import yaml

from marl.config.files import CONF
from marl.runs import run as runs
from marl.runs.folder import RunFolder
from tests.folders import QUICK, contents
from tests.test_stored import SECOND

pytestmark = pytest.mark.slow


@pytest.fixture
def change_defaults(tmp_path, monkeypatch):
    """As a later release may. All that reads conf/ reads a copy."""
    conf = shutil.copytree(CONF, tmp_path / "conf")
    for module in ("config.compose", "config.chosen", "runs.trials"):
        monkeypatch.setattr(f"marl.{module}.CONF", conf)

    def edit(name, change):
        data = yaml.safe_load((conf / name).read_text())
        change(data)
        (conf / name).write_text(yaml.safe_dump(data, sort_keys=False))

    def change():
        edit("method/mappo.yaml", lambda it: it.update(clip=0.31, lr=0.0123, advantage_scaling=0.11))
        edit("hierarchy/full.yaml", lambda it: it.update(period=3))
        edit("config.yaml", lambda it: it["train"].update(reuse=7))
        edit(
            "config.yaml", lambda it: [choice.update(encoder="mlp") for choice in it["defaults"] if "encoder" in choice]
        )

    return change


def test_a_trial_of_the_second_release_goes_on_with_its_own_settings(change_defaults, marl, tmp_path):
    run = RunFolder(shutil.copytree(SECOND / "practising", tmp_path / "sweep" / "trial"))
    # As if this key had been added since.
    run.config.write_text(run.config.read_text().replace("  period_discount: false\n", ""))
    before = run.read_config()
    change_defaults()
    words = [
        "train",
        "-m",
        *QUICK,
        "train.iterations=6",
        f"hydra.sweep.dir={run.path.parent}",
        "hydra.sweep.subdir=trial",
    ]
    code, out, err = marl(*words, "hierarchy=full")
    assert (code, "keeps its own" in out, run.finished) == (0, True, True), err
    for group in ("method", "encoder", "hierarchy", "train"):
        assert all(
            run.read_config()[group][key] == it for key, it in before[group].items() if key not in ("imitation", "q")
        )
    assert "Skipping" in marl(*words)[1]
    code, _, err = marl(*words, "method.clip=0.31")
    assert (code, "method.clip differs" in err) == (2, True)


def test_what_the_user_chose_must_stay_and_a_refusal_leaves_the_runs_as_they_were(change_defaults, marl, tmp_path):
    (hierarchy := tmp_path / "mine.yaml").write_text("agents: [{name: objective}, {name: pair}]\nperiod: 4\n")
    (experiment := tmp_path / "mine/experiment/a.yaml").parent.mkdir(parents=True)
    experiment.write_text("# @package _global_\nmethod:\n  entropy: 0.123\n")
    sweep = tmp_path / "sweep"
    words = ["train", "-m", "--config-dir", experiment.parents[1], "+experiment=a", *QUICK, f"hierarchy={hierarchy}"]
    words += [f"hydra.sweep.dir={sweep}", "hydra.sweep.subdir=trial"]
    assert marl(*words, "method.epochs=2")[0] == 0
    before = contents(sweep / "trial")

    def refusal(*more):
        code, _, err = marl(*words, *more)
        assert (code, contents(sweep / "trial")) == (2, before)
        return err

    assert "method.epochs differs" in refusal()
    assert "method.entropy" in refusal("method.epochs=2", "method.entropy=-1")
    for file, old, new, key in (
        (hierarchy, "period: 4\n", "", "hierarchy.period"),
        (experiment, "0.123", "0.2", "method.entropy"),
        (experiment, "entropy: 0.123", "name: mappo", "method.entropy"),
    ):
        file.write_text((text := file.read_text()).replace(old, new))
        assert f"{key} differs" in refusal("method.epochs=2")
        file.write_text(text)
    change_defaults()
    code, out, _ = marl(*words, "method.epochs=2")
    assert (code, "Skipping" in out, contents(sweep / "trial")) == (0, True, before)


SEARCH = ["train", "sweep=optuna", *QUICK, "train.iterations=1", "method.imitation.share=0", "search.trials=2"]


@pytest.mark.parametrize("during", [True, False])
def test_a_search_goes_on_from_a_journal_whose_last_line_is_cut(marl, tmp_path, monkeypatch, during):
    words, log = [*SEARCH, f"hydra.sweep.dir={tmp_path}"], tmp_path / "optuna.log"

    def interrupt(lines, path):
        if path.parent.name == "trial_1":
            raise KeyboardInterrupt
        path.touch()

    with monkeypatch.context() as stopping:
        if during:  # Then the last line is one of the second trial's values, and not its result.
            stopping.setattr(runs, "save_learning_curves", interrupt)
        assert marl(*words)[0] == (130 if during else 0)
    log.write_bytes(log.read_bytes()[:-20])
    code, out, err = marl(*words)
    assert (code, "The best of 2 trials" in out) == (0, True), err
    with (tmp_path / "trials.csv").open(newline="") as file:
        row = list(csv.DictReader(file))[1]
    method = RunFolder(tmp_path / "trial_1").read_config()["method"]
    keys = [key for key in row if key.startswith("method.")]
    assert [float(row[key]) for key in keys] == pytest.approx([method[key[7:]] for key in keys], rel=1e-3)


@pytest.mark.parametrize("name", ["optuna.log", "trials.csv", "best.txt"])
def test_a_search_replaces_no_file_of_the_users(marl, tmp_path, name):
    (tmp_path / name).write_text("mine\n")
    code, _, err = marl(*SEARCH, f"hydra.sweep.dir={tmp_path}")
    assert (code, f"{name}: is there already" in err, (tmp_path / name).read_text()) == (2, True, "mine\n")
