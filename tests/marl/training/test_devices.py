"""Where no GPU is at hand: every method's learning step, on a device that is not the CPU."""

import numpy as np
import pytest
import torch

from marl.config.compose import compose
from marl.training.rates import blank_learner, learn_once
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from marl.training.trainer_config import TrainerConfig
from tests.networks import NARROW, TINY
from tests.other_device import DEVICE, TRAFFIC, Elsewhere, OtherDevice


def test_the_stand_in_refuses_what_a_gpu_would():
    with OtherDevice():
        away = torch.ones(2).to(DEVICE)
        with pytest.raises(RuntimeError, match="two devices"):
            away + torch.ones(2)
        with pytest.raises((RuntimeError, TypeError)):
            away.numpy()
        assert (away * 2).cpu().tolist() == [2, 2]


@pytest.mark.parametrize(
    ("copies", "waits", "step"),
    [
        (1, 0, lambda it: it + torch.ones(2).to(DEVICE)),
        (1, 0, lambda it: it[[0, 1]]),
        (0, 1, lambda it: float(it.sum())),
        (0, 1, lambda it: bool(it.any())),
        (0, 1, lambda it: it.cpu()),
        (0, 1, lambda it: it.tolist()),
        (0, 1, lambda it: it[it > 0]),
        (0, 1, lambda it: it.long().repeat_interleave(it.long())),
        (0, 0, lambda it: it * 2 + it.new_ones(2)),
    ],
)
def test_the_stand_in_counts_copies_and_waits(copies, waits, step):
    with OtherDevice():
        away = torch.ones(2).to(DEVICE)
        TRAFFIC.clear()
        step(away)
    assert (TRAFFIC["copies"], TRAFFIC["waits"]) == (copies, waits)


def learnt(config, fragment, minibatches):
    learner = blank_learner(config)
    before = learner.weights()
    TRAFFIC.clear()
    losses = learn_once(learner, fragment.samples, minibatches, fragment.phase)
    return learner, before, losses, dict(TRAFFIC)


OURS = [
    "shop=dual",
    "encoder=operations shop=dual",
    "shop=job_shop train.teacher=true",
    "method.baseline=both",
    "train.teacher=true",
    "loss=mgda",
    "hierarchy=full_separate shop=dynamic",
    "hierarchy=full_rules",
    "hierarchy.steering=true",
    "hierarchy=machines hierarchy.neighbourhood=true shop=blocking",
    "hierarchy=jobs hierarchy.messages=1 method=ippo",
    "method=hmappo",
]


@pytest.mark.parametrize(
    "choice", [*OURS, *(f"method={name}" for name in ["hdg", "dmrlig", "mocarl", "ddqn", "happo", "qmix"])]
)
def test_a_learning_step_on_another_device(choice, monkeypatch):
    # The stand-in has no bfloat16, so the CPU must not use its own.
    settings = compose([*TINY, *choice.split(), *NARROW, "method.epochs=2", "train.bfloat16=false"])
    config = TrainerConfig().following(settings, reserve=False)
    request = SampleRequest(0, settings.stage_weights[0], 0.5, phase=0 if "train.teacher=true" in choice else -1)
    fragment = BatchedRunner(config=config).sample(request)
    # torch has no fused kernels for the stand-in, and takes a tensor made from numbers on it for an empty one.
    adam, as_tensor = torch.optim.Adam, torch.as_tensor
    monkeypatch.setattr(torch.optim, "Adam", lambda *args, **keys: adam(*args, **keys | {"fused": False}))
    on_the_cpu = learnt(config, fragment, 3)[2]
    monkeypatch.setattr("ray.rllib.core.learner.torch.torch_learner.get_device", lambda *_: DEVICE)
    monkeypatch.setattr(torch, "as_tensor", lambda data, device=None: as_tensor(data).to(device))
    with OtherDevice():
        learner, before, losses, traffic = learnt(config, fragment, 3)
        assert all(isinstance(parameter, Elsewhere) for parameter in learner.network.parameters())
        after = learner.snapshot()["network"]
    assert losses == pytest.approx(on_the_cpu, rel=0.005, abs=5e-4)
    assert any(not np.array_equal(before[name], after[name]) for name in before)
    if choice in OURS:
        # The moves go there, and the figures come back.
        assert traffic == {"copies": 1, "waits": 1}
