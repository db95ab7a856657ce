"""What more workers cost the learner, and what Ray costs a run."""

import resource
import time
from collections.abc import Iterator, Sequence

from marl.bench.speed import training_speed
from marl.config.compose import compose
from marl.training.sampling.runners import SampleRequest
from marl.training.session import algorithm

WORKERS = (1, 8, 64, 256)
_LOCAL, _REMOTE = ["cluster.overlap=true"], ["cluster.overlap=true", "cluster.runners=1", "cluster.learners=1"]


def replayed(overrides: Sequence[str], workers: Sequence[int] = WORKERS) -> Iterator[list[object]]:
    """One worker's fragment stands for each of theirs. The learner has one thread, and shares the driver's process.

    A few workers are timed over several iterations.
    """
    with algorithm(compose([*overrides, "cluster.threads=1"])) as trainer:
        fragment, first = trainer.env_runner.sample(SampleRequest(0, None, 0.0)), None
        trainer.learners.learn([fragment], 1, 0.0)
        for count in workers:
            began, iterations = time.perf_counter(), max(1, 16 // count)
            for _ in range(iterations):
                trainer.learners.learn([fragment] * count, 1, 0.0)
            each = (time.perf_counter() - began) / (iterations * count * fragment.decisions)
            first, peak = first or each, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            megabytes = count * fragment.bytes / 1e6
            yield [count, f"{megabytes:,.0f}", f"{1e6 * each:.0f}", f"{each / first:.2f}", f"{peak:.1f}"]


def through_ray(overrides: Sequence[str], seconds: float) -> Iterator[list[object]]:
    """Each has one core that samples and one that learns."""
    local, remote = (training_speed([*overrides, *it], seconds)[0] for it in ([*_LOCAL, "cluster.threads=2"], _REMOTE))
    yield ["one process", f"{local:,.0f}", "100%"]
    yield ["a remote worker and a remote learner", f"{remote:,.0f}", f"{remote / local:.0%}"]
