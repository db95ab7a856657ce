"""What Slurm is asked for, by a run and by a sweep."""

import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

from marl.cluster import slurm_sweep
from marl.config.compose import compose
from marl.runs.consent import code_in

SLURM = ["train", "cluster=slurm", "hydra.run.dir=runs/first try", "hydra.sweep.dir=runs/grid"]
SWEEP = ["-m", "seed=0,1,2"]


@pytest.fixture(autouse=True)
def tool(tmp_path, monkeypatch):
    """Writes a command. No other is on the PATH."""

    def write(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return write


def printed(marl, *words):
    code, out, err = marl(*SLURM, "cluster.dry_run=true", *words)
    assert code == 0, err
    return out


def components(script):
    """The options of each. A flag's value is empty."""
    return [
        dict(shlex.split(line)[1][2:].partition("=")[::2] for line in part.splitlines() if line.startswith("#SBATCH"))
        for part in script.split("#SBATCH hetjob\n")
    ]


@pytest.mark.parametrize("kind", [[], SWEEP])
def test_a_typed_gpu_and_any_option_reach_the_script_as_they_were_typed(marl, kind):
    texts = {"constraint": "[a*2&b]|c", "reservation": "2027_01", "mail-type": "END,FAIL", "exclude": "n[01-04],m"}
    texts |= {"comment": 'it\'s "#1" $(id) ${seed}', "nice": "0"}
    words = [f"+cluster.sbatch.{name}={text}" for name, text in texts.items()] + ["cluster.sbatch.exclusive=true"]
    (options,) = components(printed(marl, *kind, *words, "cluster.gpus_per_learner=1", "cluster.gpu_type=a100"))
    wanted = texts | {"gpus-per-node": "a100:1", "exclusive": ""}
    assert {name: options.get(name) for name in wanted} == wanted


def test_so_do_those_of_a_file(marl):
    (path := Path("mine/site/a.yaml")).parent.mkdir(parents=True)
    path.write_text("# @package _global_\ncluster: {sbatch: {begin: 16:00, reservation: 2027_01, mail_user: me}}")
    (options,) = components(printed(marl, "--config-dir", "mine", "+site=a"))
    assert [options[name] for name in ("begin", "reservation", "mail-user")] == ["16:00", "2027_01", "me"]


def test_each_component_has_its_own_options_and_the_runs_name(marl):
    words = ["+cluster.sbatch.constraint=ib", "+cluster.gpu_sbatch.constraint=nvlink", "+cluster.cpu_sbatch.qos=low"]
    found = components(printed(marl, *words, "cluster.gpu_type=a100", "cluster.one_node=false"))
    assert [[it.get(name) for name in ("job-name", "gpus-per-node", "constraint", "qos")] for it in found] == [
        ["first_try", "a100:1", "nvlink", None],
        ["first_try", None, "ib", "low"],
    ]


@pytest.mark.parametrize(
    ("kind", "word", "gone"),
    [
        ([], "mem=null", "mem"),
        (SWEEP, "mem=null", "mem"),
        ([], "mem-per-cpu=2G", "mem"),
        ([], "gres=gpu:a100:1", "gpus-per-node"),
    ],
)
def test_an_option_of_ours_can_be_left_out(marl, kind, word, gone):
    (options,) = components(printed(marl, *kind, f"+cluster.sbatch.{word}", "cluster.gpus_per_learner=1"))
    assert {"mem", "gpus-per-node"} - options.keys() == {gone}


@pytest.mark.parametrize(
    ("node", "word", "count"),
    [
        ("all* 64 99000 gpu:v100:4,gpu:a100:1", "cluster.gpu_type=a100", 1),
        ("all* 64 99000 gpu:v100:4", "cluster.gpu_type=a100", 2),
        ("all* 64 1 gpu:4", "+cluster.sbatch.mem=null", 1),
    ],
)
def test_one_node_must_have_what_is_asked_for_and_no_more(marl, tool, node, word, count):
    tool("sinfo", f"echo '{node}'")
    assert len(components(printed(marl, word))) == count


@pytest.mark.parametrize(
    ("word", "told"),
    [
        ("+cluster.sbatch.comment=a\n#SBATCH --x", "cluster.sbatch.comment: is"),
        ("+cluster.gpu_sbatch.nodes=2", "cluster.gpu_sbatch.nodes: follows from other settings"),
        ("+cluster.sbatch.C=ib", "long name"),
        ("cluster.gpu_type=a100:2", "cluster.gpu_type: is"),
    ],
)
def test_what_would_break_the_script_is_refused(marl, word, told):
    code, out, err = marl(*SLURM, "cluster.dry_run=true", word)
    assert (code, out, told in err) == (2, "", True), err


def test_a_stored_option_needs_the_users_consent():
    settings = compose(["cluster=slurm", "+cluster.cpu_sbatch.export=BASH_ENV=x", "+cluster.sbatch.mem=null"])
    assert code_in(settings.model_dump(mode="json")) == {"cluster.cpu_sbatch.export": "BASH_ENV=x"}


def test_a_sweeps_dry_run_sends_nothing_and_shows_what_would_be_sent(marl, tool, monkeypatch):
    tool("sbatch", '/bin/cp "$1" sent; exit 1')
    tool("srun", "")
    # An earlier submission's trials leave the queue at the third look.
    tool("squeue", 'echo "$2" >> looks; [ "$(/usr/bin/wc -l < looks)" -gt 2 ] || echo 7')
    monkeypatch.setattr(slurm_sweep, "time", SimpleNamespace(sleep=lambda seconds: None))
    Path("runs/grid/.submitit").mkdir(parents=True)
    words = [*SWEEP, "cluster.threads=2", "train.seconds=1800", "cluster.gpus_per_learner=1", "cluster.gpu_type=a100"]
    words += ["+cluster.sbatch.exclusive=true", "+cluster.sbatch.exclude=n[1-2],m", "cluster.setup=['echo a,b']"]
    assert marl(*SLURM, *words, "cluster.dry_run=true", "hydra/launcher=submitit_slurm")[0] == 2
    script = printed(marl, *words)
    assert (Path("sent").exists(), Path("looks").exists()) == (False, False)
    assert "# 3 trials of 2 cores and 1 GPU: 3.00 core-hours and 1.50 GPU-hours" in script
    code, out, err = marl(*SLURM, *words)
    assert (code, "refused the trials" in err, "already has in the queue" in out) == (2, True, True), err
    assert script.startswith(Path("sent").read_text())
    name = components(script)[0]["job-name"]
    assert (name[:5], Path("looks").read_text().split()[:3]) == ("grid-", [f"--name={name}"] * 3)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["sweep=optuna", "train.seconds=900"], "24 trials of 1 core: 6.00 core-hours"),
        ([*SWEEP, "train.iterations=5"], "3 trials of 1 core: 3 core-hours for each hour"),
    ],
)
def test_the_core_hours_of_a_search_and_of_a_budget_in_iterations(marl, words, told):
    assert told in printed(marl, *words)
