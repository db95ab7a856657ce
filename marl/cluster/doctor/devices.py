"""One learning step on each device, compared with the same step on one thread of the CPU."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from marl.cluster.doctor.findings import Finding, checked

# Of the gradient's length. Devices add float32 numbers in different orders.
_TOLERANCE = 1e-3
_SMALL = ["shop.jobs=5", "shop.machines=4", "train.envs=8", "method.baseline=both", "train.teacher=false"]


def devices() -> Iterator[Finding]:
    import torch

    from marl.config.compose import compose
    from marl.config.cores import reserved_cores
    from marl.training.ray.local import local_ray

    local_ray(0)
    from marl.training.ray import rllib_private
    from marl.training.sampling.runners import BatchedRunner, SampleRequest
    from marl.training.trainer_config import TrainerConfig

    if gone := rllib_private.missing():
        yield Finding("FAILED", "Ray", f"lacks {', '.join(gone)}; install the version that shopmarl asks for")
    config = TrainerConfig().following(compose(_SMALL), reserve=False)
    step = partial(gradient, config, BatchedRunner(config=config).sample(SampleRequest(0, None, 0.0)).samples)
    reference, threads = step(), min(reserved_cores(), 4)
    yield _compared(f"CPU, {threads} thread{'s' * (threads > 1)}", step(threads=threads), reference)
    for index in range(torch.cuda.device_count()):

        def on_gpu(index: int = index) -> Iterator[Finding]:
            yield _compared(f"GPU {index}, {torch.cuda.get_device_name(index)}", step(gpu=index), reference)

        yield from checked(f"GPU {index}", on_gpu)


def gradient(config: Any, samples: Any, threads: int = 1, gpu: int | None = None) -> np.ndarray:
    """Of a blank network of the config's seed, in a whole step of RLlib's learner."""
    import torch

    from marl.training.rates import blank_learner, learn_once

    torch.set_num_threads(threads)
    learn_once(learner := blank_learner(config, gpu), samples, 1)
    return learner.optimizers.gradient.cpu().numpy()


def _compared(device: str, found: np.ndarray, reference: np.ndarray) -> Finding:
    error = float(np.linalg.norm(found - reference) / np.linalg.norm(reference))
    text = f"{device}: a learning step's gradient differs from one CPU thread's by {error:.1e}"
    if error <= _TOLERANCE:
        return Finding("ok", "learning", text)
    return Finding("FAILED", "learning", f"{text}, which is over {_TOLERANCE:g}; do not train on this device")
