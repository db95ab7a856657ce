"""What is left of a run that fails or is killed: its workers' words, and none of Ray."""

import re
from pathlib import Path

import pytest

from marl.runs.folder import RunFolder
from tests.networks import TINY
from tests.processes import MARL, alive, end, iterations, started, until

pytestmark = pytest.mark.slow

# As a C library does, it writes to the descriptor.
NOISY = """
import os, psutil
if psutil.Process().parent().name() == "raylet":
    os.write(2, b"a word from CUDA\\n")

@marl.register("loss", "noisy")
def noisy(minibatch):
    return minibatch.log_probs.square().mean()
"""


def test_a_killed_run_leaves_the_logs_of_its_worker_and_learner_and_no_process(tmp_path, plugins):
    run = RunFolder(tmp_path / "run")
    words = [*TINY, "cluster.runners=1", "cluster.learners=1", "loss=noisy", f"--plugin={tmp_path / plugins(NOISY)}"]
    with started([*MARL, "train", *words, f"hydra.run.dir={run.path}"]) as process:
        until(lambda: iterations(run.path) or process.poll() is not None, pause=0.5)
        assert process.poll() is None, process.stderr.read()
        family = process.children(recursive=True)
        raylet = next(it for it in family if it.name() == "raylet")
        scratch = Path(re.search(r"--temp_dir=(\S+)", " ".join(raylet.cmdline()))[1])
        try:
            process.kill()
            until(lambda: not any(map(alive, family)), 15, 0.2)
        finally:
            end(family)
    logs = {path.name.partition("_")[0]: "a word from CUDA" in path.read_text() for path in run.logs.iterdir()}
    assert (logs, scratch.exists()) == ({"worker-1": True, "learner-1": True}, False)
