"""Which GPUs a run takes, on a mock of a machine with four. The first is full."""

import os
import secrets

import pytest
import torch

from marl.cli.sweep import _at_once
from marl.config.compose import compose
from marl.training import gpus, session
from marl.training.ray import local

PROBE = """
import os
assert (gpu := os.environ["CUDA_VISIBLE_DEVICES"]) != "0", "out of memory"
print("Mock", gpu)
"""


@pytest.fixture(autouse=True)
def another_process(monkeypatch):
    """Calling it makes the claims so far another process's."""
    claims = []

    def begin():
        claims.append({})
        monkeypatch.setattr(gpus, "_claimed", claims[-1])

    monkeypatch.setattr(gpus, "_PROBE", PROBE)
    monkeypatch.setattr(gpus, "_CLAIMS", secrets.token_hex(8))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(torch.cuda, "_lazy_init", lambda: pytest.fail("this process opened a GPU"))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    begin()
    yield begin
    for claim in (it for each in claims for it in each.values()):
        claim.close()


@pytest.mark.parametrize(
    ("words", "names"),
    [
        ([], "Mock 1"),
        (["cluster.learners=3"], "Mock 1, Mock 2, Mock 3"),
        (["cluster.learners=4"], ""),
        (["cluster.gpus_per_learner=0"], ""),
        (["cluster=existing"], ""),
    ],
)
def test_a_local_run_takes_the_gpus_that_work_and_says_so(capsys, words, names):
    settings, found = session.with_found_gpu(compose(words))
    assert (settings.cluster.gpus_per_learner, found) == (bool(names), list(gpus._claimed))
    told = f"Learning on {names}; cluster.gpus_per_learner=0 keeps to the CPU\n"
    assert capsys.readouterr().out == told * bool(names)


def test_runs_side_by_side_take_a_gpu_each_and_share_only_when_none_is_free(another_process, capsys):
    taken = []
    for _ in range(5):
        another_process()
        taken += [gpu.id for gpu in gpus.claim_gpus(1)]
    assert (taken, gpus.claim_gpus(1)[0].id) == (["1", "2", "3", "1", "2"], "2")
    assert "GPU 0 and cannot use it (AssertionError: out of memory)" in capsys.readouterr().err


def test_only_the_visible_gpus_count(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,GPU-f00,7,5")
    assert gpus.claim_gpus(2) == [(1, "GPU-f00", "Mock GPU-f00"), (2, "7", "Mock 7")]


@pytest.mark.parametrize(("word", "count"), [("learners=0", 3), ("learners=2", 1), ("gpus_per_learner=0", 8)])
def test_a_sweep_runs_no_more_trials_at_once_than_have_gpus(monkeypatch, word, count):
    monkeypatch.setattr("marl.cli.sweep.usable_cores", lambda: 64)
    assert _at_once([compose(["cluster.parallel=8", f"cluster.{word}"]).cluster] * 20) == count


def test_the_driver_learns_on_its_gpu_and_ray_has_only_the_learners(monkeypatch):
    rays, current, up = [], [], []

    def start(runners):
        rays.append(os.environ.get("CUDA_VISIBLE_DEVICES"))
        up.append(True)

    monkeypatch.setattr(local, "local_ray", start)
    monkeypatch.setattr(local, "_has_ray", lambda: bool(up))
    monkeypatch.setattr(local, "_confined", None)
    monkeypatch.setattr("ray.shutdown", up.clear)
    monkeypatch.setattr(torch.cuda, "set_device", current.append)
    assert (session._configured(compose([])).local_gpu_idx, current) == (1, [1])
    for learners in (2, 2, 0):
        session._configured(compose([f"cluster.learners={learners}"]))
    assert (rays, "CUDA_VISIBLE_DEVICES" in os.environ) == ([None, "1,2"], False)
