"""How many workers and learners this machine should have, from the rates that it shows."""

import math
from collections.abc import Iterator

from marl.cluster.doctor.findings import Finding

_TIMED = ["shop=job_shop", "train.teacher=false"]


def layout(cores: int, gpus: int, fed: float) -> list[str]:
    """The overrides, if one learner keeps up with `fed` workers. A single learner shares the driver's core."""
    learners = max(1, min(round((cores - 1) / (fed + 1)), gpus or cores - 2))
    apart = learners if learners > 1 else 0
    if (workers := min(cores - 1 - apart, math.ceil(learners * fed))) + apart < 2:
        return []
    return [f"cluster.runners={workers}", f"cluster.learners={apart}", "cluster.threads=1", "cluster.overlap=true"]


def advice() -> Iterator[Finding]:
    import torch

    from marl.config.compose import compose
    from marl.config.cores import reserved_cores
    from marl.training.rates import Stopwatch

    gpus = torch.cuda.device_count()
    watch = Stopwatch(compose(_TIMED), gpu=0 if gpus else None)
    for _ in range(2):
        watch.lap()
    fed, cores = watch.rates().fed, reserved_cores()
    measured = f"with `operations`, a learner on {'a GPU' if gpus else 'one core'} keeps up with {fed:.1f} workers"
    words = " ".join(layout(cores, gpus, fed)) or "the defaults, in one process"
    yield Finding("note", "advice", f"{measured}; on {cores} cores, train with {words}")
