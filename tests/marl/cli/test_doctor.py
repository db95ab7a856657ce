"""`marl doctor`"""

from pathlib import Path

import pytest
import torch

from marl.cluster.doctor import devices, machine
from marl.cluster.doctor.advice import layout
from marl.cluster.doctor.cuda import cuda
from marl.config.compose import compose
from tests.networks import TINY


@pytest.fixture(autouse=True)
def brief_advice(monkeypatch):
    monkeypatch.setattr("marl.cluster.doctor.advice._TIMED", ["shop=job_shop", *TINY])


@pytest.mark.parametrize(
    ("cores", "gpus", "fed", "wanted"),
    [
        (2, 0, 0.8, None),
        (1, 1, 30, None),
        (16, 0, 0.5, (5, 10)),
        (16, 1, 30, (15, 0)),
        (64, 4, 20, (60, 3)),
        (64, 1, 9, (9, 0)),
    ],
)
def test_the_advice_gives_each_learner_the_workers_that_it_keeps_up_with(cores, gpus, fed, wanted):
    cluster = compose(words := layout(cores, gpus, fed)).cluster
    assert ((cluster.runners, cluster.learners) if words else None) == wanted
    assert cluster.cores <= cores


def test_a_sound_machine(marl, tmp_path):
    code, out, _ = marl("doctor", "--folder", tmp_path / "runs")
    subjects = {line.split()[1] for line in out.splitlines() if line.startswith("  ok")}
    assert (code, subjects) == (0, {"system", "setting", "install", "cache", "folder", "learning"}), out
    assert (f"torch {torch.__version__}" in out, list(tmp_path.iterdir())) == (True, [])
    assert out.splitlines()[-2].startswith("Advice: with `operations`, a learner on one core keeps up with ")


def test_each_fault_is_named_and_no_secret_is(marl, tmp_path, monkeypatch):
    def broken():
        raise OSError(f"hush-hush at https://me:pass@example.invalid in {Path.home()}/x")

    (tmp_path / "file").touch()
    monkeypatch.setenv("WANDB_API_KEY", "hush-hush")
    monkeypatch.setattr(machine, "cache", broken)
    monkeypatch.setattr(machine, "requires", lambda name: ["numpy<1", "no-such-package"])
    code, out, _ = marl("doctor", "--folder", tmp_path / "file/runs")
    failed = [line.split()[1] for line in out.splitlines() if line.startswith("  FAILED")]
    assert (code, failed) == (1, ["install", "install", "cache", "folder"]), out
    assert ("<hidden> at https://<hidden>@example.invalid in ~/x" in out, "hush" in out) == (True, False)


@pytest.mark.parametrize(("factor", "code"), [(1.0, 0), (1.01, 1), (float("nan"), 1)])
def test_a_device_whose_step_differs_from_the_cpus_fails(marl, tmp_path, monkeypatch, factor, code):
    def gradient(config, moves, threads=1, gpu=None):
        return real(config, moves, threads) * (1 if gpu is None else factor)

    real = devices.gradient
    monkeypatch.setattr(devices, "gradient", gradient)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda index: "Some GPU")
    found, out, _ = marl("doctor", "--folder", tmp_path)
    assert (found, next(line.split()[0] for line in out.splitlines() if "Some GPU" in line)) == (
        code,
        ["ok", "FAILED"][code],
    )


@pytest.mark.parametrize(
    ("build", "gpu", "works", "verdict", "told"),
    [
        ("13.0", "H100, 580.65.06, 9.0", True, "ok", "has driver 580.65.06"),
        ("13.0", "H100, 570.86.15, 9.0", False, "FAILED", "needs driver 580"),
        ("13.0", "H100, 570.86.15, 9.0", True, "ok", "built for CUDA 13.0"),
        ("13.0", "V100, 580.65.06, 7.0", True, "FAILED", "needs capability 7.5"),
        ("12.6", "V100, 470.57.02", False, "FAILED", "needs driver 525"),
        ("12.6", "V100, 570.86.15, 7.0", True, "ok", "built for CUDA 12.6"),
        (None, "H100, 580.65.06, 9.0", False, "note", "the CPU only; to learn on it"),
    ],
)
def test_torchs_build_is_set_against_the_driver_and_the_gpu(tmp_path, monkeypatch, build, gpu, works, verdict, told):
    refusal = "" if gpu.count(",") == 2 else "case $1 in *compute_cap) exit 2;; esac"
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{refusal}\necho '{gpu}'\necho '{gpu}'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(torch.version, "cuda", build)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2 * bool(build))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: works)
    assert [(it.verdict, told in it.text) for it in cuda()] == [(verdict, True)]
