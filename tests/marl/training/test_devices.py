"""Where no GPU is at hand: every method's learning step, on a device that is not the CPU."""

import numpy as np
import pytest
import torch

from marl.config.compose import compose
from marl.training.algorithm_config import MappoConfig
from marl.training.experience import Shard
from marl.training.learning.learner import UpdateContext
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from tests.networks import NARROW, TINY
from tests.other_device import DEVICE, Elsewhere, OtherDevice


def test_the_stand_in_refuses_what_a_gpu_would():
    with OtherDevice():
        away = torch.ones(2).to(DEVICE)
        with pytest.raises(RuntimeError, match="two devices"):
            away + torch.ones(2)
        with pytest.raises((RuntimeError, TypeError)):
            away.numpy()
        assert (away * 2).cpu().tolist() == [2, 2]


@pytest.mark.parametrize(
    "choice",
    [
        "shop=dual",
        "encoder=operations",
        "shop=job_shop",
        "method.baseline=both",
        "train.teacher=true",
        *(f"method={name}" for name in ["hmappo", "hdg", "dmrlig", "mocarl", "ddqn"]),
    ],
)
def test_a_learning_step_on_another_device(choice, monkeypatch):
    settings = compose([*TINY, choice, *NARROW, "method.epochs=1"])
    config = MappoConfig().following(settings, reserve=False)
    request = SampleRequest(
        0, settings.stage_weights[0], 0.5, teaching=choice in ("train.teacher=true", "shop=job_shop")
    )
    moves = BatchedRunner(config=config).sample(request).moves
    monkeypatch.setattr("ray.rllib.core.learner.torch.torch_learner.get_device", lambda *_: DEVICE)
    # torch has no fused kernels for the stand-in, and takes a tensor made from numbers on it for an empty one.
    adam, as_tensor, clip = torch.optim.Adam, torch.as_tensor, torch.nn.utils.clip_grad_norm_
    monkeypatch.setattr(torch.optim, "Adam", lambda *args, **keys: adam(*args, **keys | {"fused": False}))
    monkeypatch.setattr(torch.nn.utils, "clip_grad_norm_", lambda *args, **keys: clip(*args, foreach=False))
    monkeypatch.setattr(torch, "as_tensor", lambda data, device=None: as_tensor(data).to(device))
    with OtherDevice():
        learner = config.learner_class(config=config, module_spec=config.rl_module_spec.as_multi_rl_module_spec())
        learner.build()
        assert all(isinstance(parameter, Elsewhere) for parameter in learner.network.parameters())
        before = learner.weights()
        losses = learner.learn(UpdateContext(1, 0.0, 1, learner.receive([Shard(moves, 0, 4)])))
        after = learner.snapshot()["network"]
    assert np.isfinite(list(losses.values())).all()
    assert any(not np.array_equal(before[name], after[name]) for name in before)
