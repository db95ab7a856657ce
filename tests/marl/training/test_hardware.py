"""Cores, GPUs, and the same weights from the same seed."""

import numpy as np
import pytest
import torch

from envs import cores
from marl.config.compose import compose
from marl.runs.run import train_into
from marl.runs.writing import WrittenFolder
from marl.training.gpus import usable_gpus
from tests.networks import TINY


@pytest.mark.parametrize(
    ("own", "files", "variables", "usable"),
    [
        ("0::/", {"cpu.max": "max 100000"}, {}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, {}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, {}, 1),
        ("0::/pod/ray", {"pod/cpu.max": "300000 100000", "pod/ray/cpu.max": "max 100000"}, {}, 3),
        ("4:cpu,cpuacct:/gone", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, {}, 4),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, {}, 64),
        ("", {}, {"SLURM_CPUS_PER_TASK": "5", "SLURM_CPUS_ON_NODE": "10"}, 5),
        ("", {}, {"SLURM_CPUS_ON_NODE": "10"}, 10),
    ],
)
def test_a_quota_or_an_allocation_limits_the_cores(tmp_path, monkeypatch, own, files, variables, usable):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text and f"{text}\n")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr("os.environ", variables)
    assert cores.usable_cores() == usable


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
def test_a_gpu_that_torch_counts_and_cannot_use_is_passed_over(monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    assert usable_gpus() == []
    assert "cannot use it" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", [["cluster.overlap=false"], ["cluster.overlap=null"], ["method=hdg", "shop.stages=3", "train.envs=4"]]
)
def test_a_seed_repeats_its_weights_on_two_threads_in_a_build_with_cuda(tmp_path, monkeypatch, words):
    monkeypatch.setattr(torch.version, "cuda", "12.8")
    sizes = ["shop.jobs=12", "train.envs=16", "method.minibatch=128", "method.epochs=1", "encoder.width=32"]
    settings, found = compose([*TINY, *sizes, *words, "cluster.threads=2", "train.iterations=2"]), []
    for name, threads_before in (("a", 1), ("b", 2)):
        torch.use_deterministic_algorithms(False)
        torch.set_num_threads(threads_before)
        train_into(settings, tmp_path / name)
        assert torch.are_deterministic_algorithms_enabled()
        found.append(WrittenFolder(tmp_path / name).checkpoints.read()["algorithm"]["learner"]["network"])
    assert [name for name, array in found[0].items() if not np.array_equal(array, found[1][name])] == []
