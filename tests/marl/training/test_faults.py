"""What befalls a real `marl train` process."""

import os
import pickle
import resource
import signal
from contextlib import nullcontext

import numpy as np
import pytest
from pettingzoo.utils import BaseWrapper

import marl
from envs.cores import usable_cores
from marl.config.compose import compose
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from marl.runs.writing import WrittenFolder
from marl.training.signals import TIME_WARNING, Stopped
from tests.networks import TINY, same_weights
from tests.processes import MARL, alive, end, finished, iterations, started, until

pytestmark = pytest.mark.slow

ENDLESS = [*TINY, "train.iterations=100000", "train.validations=10000"]


def checkpointed(folder):
    saved = WrittenFolder(folder).checkpoints.read()
    assert all(np.isfinite(array).all() for array in saved["algorithm"]["learner"]["network"].values())
    assert not list(folder.glob("checkpoint/*.damaged"))
    return saved["counts"]["iteration"]


def test_a_killed_run_resumes_bit_for_bit_and_refused_a_second_process_while_it_lived(tmp_path):
    overrides, folder = [*TINY, "train.iterations=60", "train.validations=6"], tmp_path / "killed"
    with started([*MARL, "train", *overrides, f"hydra.run.dir={folder}"]) as process:
        until(lambda: len(iterations(folder)) >= 13)
        process.suspend()
        code, _, err = finished([*MARL, "train", f"resume={folder}"])
        assert (code, "another process is training" in err, "Traceback" in err) == (2, True, False)
    assert (process.returncode, len(iterations(folder)) < 60) == (-signal.SIGKILL, True)
    policy = marl.load_policy(train_into(resumed(folder, []), folder, resume=True))
    assert same_weights(policy, marl.load_policy(marl.train(tmp_path / "whole", overrides)))
    assert iterations(folder) == list(range(1, 61))
    last, other = (WrittenFolder(tmp_path / name).checkpoints.read()["algorithm"] for name in ("killed", "whole"))
    assert all(np.array_equal(array, other["learner"]["network"][k]) for k, array in last["learner"]["network"].items())


def test_training_outlives_wandb_and_checkpoints_on_sigterm(tmp_path):
    with started([*MARL, "train", *ENDLESS, "tracking.mode=offline", f"hydra.run.dir={tmp_path}"]) as process:
        until(lambda: iterations(tmp_path))
        next(child for child in process.children(recursive=True) if "wandb" in child.name()).kill()
        done = len(iterations(tmp_path))
        until(lambda: len(iterations(tmp_path)) > done + 20)
        process.terminate()
        _, err = process.communicate(timeout=120)
    assert (process.returncode, "stopped after a checkpoint" in err) == (143, True)
    assert checkpointed(tmp_path) == iterations(tmp_path)[-1]


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
@pytest.mark.parametrize(("how", "code"), [("ctrl-c", 130), ("sigterm", -signal.SIGTERM)])
def test_trials_side_by_side_checkpoint_and_end_with_their_sweep(tmp_path, how, code):
    sweep = ["-m", "seed=0,1,2,3", "cluster.parallel=2", "cluster.threads=1", f"hydra.sweep.dir={tmp_path}"]

    def begun():
        return sorted(path.parent for path in tmp_path.glob("*/metrics.jsonl"))

    with started([*MARL, "train", *sweep, *ENDLESS], start_new_session=True) as process:
        until(lambda: sum(bool(iterations(folder)) for folder in begun()) == 2)
        family = process.children(recursive=True)
        try:
            if how == "ctrl-c":
                os.killpg(process.pid, signal.SIGINT)
            else:
                process.terminate()
            until(lambda: not any(map(alive, family)), 60)
        finally:
            end(family)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err, len(begun())) == (code, False, 2), err
    assert [checkpointed(folder) for folder in begun()] == [iterations(folder)[-1] for folder in begun()]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_ends_the_run_clearly(tmp_path):
    with started([*MARL, "train", *ENDLESS, f"hydra.run.dir={tmp_path}"]) as process:
        until(lambda: len(iterations(tmp_path)) > 10)
        # From here on, a write fails part of the way through.
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        _, err = process.communicate(timeout=120)
    assert (process.returncode, "cannot be written" in err, "Traceback" in err) == (2, True, False)
    assert checkpointed(tmp_path) >= 10
    assert (marl.load_policy(tmp_path).metadata.shop, list(tmp_path.rglob("*.tmp"))) == ("flexible", [])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, TIME_WARNING])
def test_a_stop_in_the_last_iteration_lets_the_run_finish_and_is_not_lost(tmp_path, number):
    def report(line):
        if line["progress"] == 1:
            signal.raise_signal(number)

    with nullcontext() if number == TIME_WARNING else pytest.raises(Stopped, match="had finished"):
        train_into(compose([*TINY, "train.iterations=2"]), tmp_path, report)
    assert (WrittenFolder(tmp_path).finished, WrittenFolder(tmp_path).curves.exists()) == (True, True)


@pytest.mark.parametrize(("seeds", "code"), [(["seed=0"], 0), (["-m", "seed=0,1"], 143)])
def test_so_late_a_stop_ends_a_sweep_and_a_single_run_succeeds(tmp_path, plugins, marl, seeds, code):
    stopper = """
        import signal

        @marl.register("callback", "stopper")
        def stopper(now):
            signal.raise_signal(signal.SIGTERM)
    """
    words = ["--plugin", plugins(stopper), *TINY, "callbacks=[stopper]", "train.iterations=1", *seeds]
    assert marl("train", *words, "hydra.run.dir=runs/one", "hydra.sweep.dir=runs")[0] == code
    assert [WrittenFolder(path.parent).finished for path in tmp_path.glob("runs/*/config.yaml")] == [True]


@pytest.mark.parametrize("finished", [False, True])
def test_a_stop_crosses_from_a_worker_whole(tmp_path, finished):
    sent = Stopped(signal.SIGTERM, tmp_path, finished)
    arrived = pickle.loads(pickle.dumps(sent))
    assert (type(arrived), str(arrived), arrived.exit_code) == (Stopped, str(sent), 143)


class Poisoned(BaseWrapper):
    steps = 0

    def step(self, action):
        super().step(action)
        self.steps += 1
        if self.steps > 220:
            self.unwrapped.rewards["machine"] = np.nan


def test_a_loss_that_is_no_number_ends_the_run_clearly(tmp_path):
    poisoned = ["train.runner=pettingzoo", "train.wrapper=tests.marl.training.test_faults.Poisoned"]
    poisoned += ["hierarchy=job_machine", "method.baseline=critic"]
    code, _, err = finished([*MARL, "train", *ENDLESS, *poisoned, f"hydra.run.dir={tmp_path}"])
    assert (code, "NaN or infinite in iteration 14" in err, "Traceback" in err) == (2, True, False), err
    assert checkpointed(tmp_path) == 10
