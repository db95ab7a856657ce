"""`marl runs`, on folders that are made by hand; and what W&B is to call runs."""

import os
import re
import shutil
import sys
import time

import pytest

from envs.errors import InputError
from marl.config.compose import compose, for_hydra
from marl.runs.folder import RunFolder
from marl.runs.resuming import resumed
from marl.runs.status import SILENT_SECONDS, Status
from marl.runs.stopping import waiting
from marl.runs.trials import planned
from tests.folders import contents
from tests.processes import finished, until
from tests.test_stored import SECOND, STORED


def listed(marl, folder):
    """Each run's cells, by its folder."""
    code, out, err = marl("runs", folder)
    assert code == 0, err
    rows = [re.split(r" {2,}", line) for line in out.splitlines()[1:]]
    return {row[-1].removeprefix(f"{folder}/"): row[:-1] for row in rows}


def unfinished(path, status=None):
    run = RunFolder(shutil.copytree(SECOND / "teaching", path))
    if status:
        status.write(run.status_file)
    return run


def test_runs_of_earlier_releases_are_listed_without_torch_or_ray(marl):
    rows = listed(marl, STORED)
    assert (len(rows), rows["run-1"]) == (8, ["finished", "-", "100%", "2", "0", "-", "1.5936"])
    assert rows["released-2/teaching"] == ["unfinished", "-", "33%", "2", "0", "1.3501", "1.9639"]
    code = f"import sys; from marl.cli.main import main; main(['runs', {str(STORED)!r}]); print(*sys.modules)"
    modules = set(finished([sys.executable, "-c", code])[1].split())
    assert modules & {"marl.runs.listing", "torch", "ray", "hydra", "wandb"} == {"marl.runs.listing"}


def test_each_state(marl, tmp_path):
    far = Status("running", "slurm 7 on gpu3", "another machine", 1)
    unfinished(tmp_path / "running", far)
    unfinished(tmp_path / "stopping", far)
    unfinished(tmp_path / "stopped", far._replace(state="waiting"))
    unfinished(tmp_path / "waiting", far._replace(state="waiting"))
    unfinished(tmp_path / "interrupted", far._replace(state="interrupted"))
    unfinished(tmp_path / "failed").error.write_text("no")
    os.utime(unfinished(tmp_path / "killed", far).status_file, (past := time.time() - SILENT_SECONDS, past))
    unfinished(tmp_path / "killed here", Status.ours("running", "local")._replace(process=2**22 + 1))
    assert marl("runs", "stop", tmp_path / "stopping", tmp_path / "stopped")[0] == 0
    rows = listed(marl, tmp_path)
    assert {name: row[0] for name, row in rows.items()} == {it.name: it.name.split()[0] for it in tmp_path.iterdir()}
    assert rows["running"][1] == "slurm 7 on gpu3"


def test_a_process_keeps_its_status_alive(tmp_path, monkeypatch):
    monkeypatch.setattr("marl.runs.status._BEAT_SECONDS", 0.01)
    run = RunFolder(tmp_path)
    with Status.ours("running", "here").kept([run.status_file]):
        os.utime(run.status_file, (0, 0))
        until(lambda: run.running, 10)
    assert not run.running


@pytest.mark.parametrize(("job", "state"), [("run 1", "waiting"), ("run 10", "interrupted")])
def test_a_submitted_run_waits_while_slurm_has_its_job(marl, tmp_path, monkeypatch, job, state):
    (squeue := tmp_path / "squeue").write_text(f"#!/bin/sh\necho '{tmp_path / job}/slurm.log   '\n")
    squeue.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with waiting([tmp_path / "run 1"], "slurm", tmp_path / "run 1"):
        assert listed(marl, tmp_path)["run 1"][:2] == ["waiting", "slurm"]
    assert listed(marl, tmp_path)["run 1"][0] == state


def test_half_written_and_foreign_folders(marl, tmp_path):
    torn = unfinished(tmp_path / "[red]torn\x1b")
    torn.metrics.write_bytes(torn.metrics.read_bytes()[:-30])
    torn.status_file.write_text('{"state": "run')
    unfinished(tmp_path / "theirs/damaged").config.write_text("a: [")
    (tmp_path / "theirs/config.yaml").write_text("lr: 1")
    (tmp_path / "theirs/metrics.jsonl").write_bytes(b'{"iteration": 1}\n\xff')
    (tmp_path / "theirs/loop").symlink_to(tmp_path)
    unfinished(tmp_path / "odd").metrics.write_text('{"iteration": "a", "operations": [], "seconds": null}')
    before = contents(tmp_path)
    assert {name: (row[0], row[3]) for name, row in listed(marl, tmp_path).items()} == {
        "[red]torn\\x1b": ("unfinished", "1"),
        "odd": ("unfinished", "-"),
        "theirs/damaged": ("unreadable", "2"),
    }
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["nowhere"], "nowhere: is no folder"),
        (["stop"], "needs a run's folder"),
        (["stop", "new", "."], ".: is no run"),
        (["stop", "new", "old"], "earlier release"),
    ],
)
def test_bad_input_stops_nothing(marl, tmp_path, monkeypatch, words, told):
    monkeypatch.chdir(tmp_path)
    unfinished(tmp_path / "old")
    new = unfinished(tmp_path / "new", Status.ours("running", "here"))
    code, _, err = marl("runs", *words)
    assert (code, told in err, new.stop_requested) == (2, True, False), err


def test_names_stay_short_and_apart():
    words = ["-m", "method.lr=0.1,0.2", "method.imitation.lr=0.3,0.4", "seed=0", f"method.name={'x' * 70}a,{'x' * 70}b"]
    names = [trial.name for trial in planned(for_hydra(words))]
    assert (len(set(names)), set(map(len, names))) == (8, {60})
    assert names[0].startswith("method.imitation.lr=0.3,method.lr=0.1,name=xxx")


@pytest.mark.parametrize("words", [["a/b/c"], ["a:b"], ["/shop"], ["team/"], ["team/shop", "tracking.entity=other"]])
def test_a_project_that_wandb_would_refuse_is_refused_at_once(words):
    with pytest.raises(InputError, match=r"tracking\.project"):
        compose([f"tracking.project={words[0]}", *words[1:]])


def test_a_stored_run_with_such_a_project_still_resumes(tmp_path):
    run = unfinished(tmp_path / "run")
    run.config.write_text(run.config.read_text().replace("project: shopmarl", "project: a/b/c"))
    assert resumed(run.path, []).tracking.project == "a/b/c"
    with pytest.raises(InputError, match=r"tracking\.project"):
        resumed(run.path, ["tracking.project=a:b"])
