"""Rollout workers and learners in processes of their own."""

import ipaddress
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
import ray
import torch

from envs.errors import InputError
from marl.config.compose import compose
from marl.policy.arrays import plain
from marl.runs.folder import RunFolder
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from marl.runs.writing import WrittenFolder
from marl.training.learning.learner import Shard, UpdateContext
from marl.training.learning.learners import shards
from marl.training.rates import blank_learner
from marl.training.sampling.episodes import Episodes
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from marl.training.session import algorithm
from marl.training.trainer_config import TrainerConfig
from marl.training.validation import Validation
from tests.networks import NARROW, TINY

pytestmark = pytest.mark.slow

CONF = Path(__file__).parents[3] / "conf"
IN_FRAGMENTS = [*TINY, "method.baseline=critic"]


def family():
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def require_loopback_only():
    addresses = []
    for process in family():
        with suppress(psutil.NoSuchProcess):
            addresses += [it.laddr.ip for it in process.net_connections() if it.status == psutil.CONN_LISTEN]
    assert addresses
    assert all(ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback for address in addresses), addresses


def test_two_pettingzoo_workers_train(tmp_path):
    settings = compose([*TINY, "train.iterations=2", "cluster.runners=2", "train.runner=pettingzoo"])
    train_into(settings, tmp_path, lambda line: require_loopback_only())
    last = RunFolder(tmp_path).read_metrics()[-1]
    assert (last["workers"], last["operations"] >= 2 * 2 * 32) == (2, True)


class Enough(Exception):
    pass


def test_training_goes_on_when_a_worker_is_killed_and_another_takes_its_place(tmp_path):
    workers = []

    def report(line):
        workers.extend([line["workers"]] if line["iteration"] else [])
        if line["iteration"] == 2:
            next(it for it in family() if "".join(it.cmdline()).startswith("ray::BatchedRunner")).kill()
        if 1 in workers and workers[-1] == 2:
            raise Enough

    with pytest.raises(Enough):
        train_into(compose([*TINY, "train.seconds=200", "cluster.runners=2", "cluster.overlap=true"]), tmp_path, report)
    assert workers[:2] == [2, 2]


def test_a_fragment_that_is_cut_by_the_clock_has_one_step_at_least_and_twice_the_usual_at_most():
    with algorithm(settings := compose(IN_FRAGMENTS)) as trainer:
        fragments = [trainer.env_runner.sample(SampleRequest(0, None, 0.0, seconds)) for seconds in (1e-9, None, 1e9)]
        steps = [len(fragment.samples.actions) / settings.train.envs for fragment in fragments]
        assert steps == [1, settings.train.steps, 2 * settings.train.steps]
        assert np.isfinite(trainer.learners.learn(fragments, 1, 0.0)["loss/value"])


def test_workers_that_overlap_all_sample_for_the_middle_ones_time():
    with algorithm(compose([*IN_FRAGMENTS, "cluster.runners=2", "cluster.overlap=true"])) as trainer:
        first, second = trainer.rollouts.collect(SampleRequest(0, None, 0.0))
        assert trainer.rollouts.pace == pytest.approx((first.pace + second.pace) / 2)
        trainer.rollouts.pace = 1e-9
        lengths = [len(ray.get(it.samples).actions) for it in trainer.rollouts.collect(SampleRequest(1, None, 0.0))]
        assert lengths == [trainer.config.settings.train.envs] * 2


def test_workers_draw_distinct_instances():
    settings = [compose([*IN_FRAGMENTS, f"seed={seed}", "train.reuse=1"]) for seed in (0, 1)]
    drawn = [Episodes(it, worker).instance(n)[0] for it in settings for worker in range(3) for n in range(5)]
    assert len({instance.model_dump_json() for instance in drawn}) == 30


def test_each_episode_goes_to_one_learner():
    assert shards("abc", 4, 2) == [[("a", 0, 4), ("b", 0, 2)], [("b", 2, 4), ("c", 0, 4)]]
    assert shards("a", 2, 3) == [[], [("a", 0, 1)], [("a", 1, 2)]]


def gradient(learner):
    return torch.cat([p.grad.ravel() for p in learner.network.parameters() if p.grad is not None]).numpy()


@pytest.mark.parametrize("baseline", ["critic", "group"])
def test_two_learners_take_the_same_full_batch_step_as_one(baseline):
    # Five episodes, so that the two have unequal shares.
    overrides, found = [*TINY, "train.envs=5", "method.minibatch=1000", "method.grad_clip=1e9", "method.lr=0.005"], []
    for learners in (0, 2):
        with algorithm(compose([*overrides, f"cluster.learners={learners}", f"method.baseline={baseline}"])) as trainer:
            trainer.prepare()
            if not learners:
                start, fragment = trainer.snapshot(), trainer.env_runner.sample(SampleRequest(0, None, 0.0))
            trainer.load_network(start["learner"]["network"])
            trainer.learners.learn([fragment], 1, 0.0)
            found.append((trainer.learners.each(gradient), trainer.snapshot()["learner"]["network"]))
            require_loopback_only()
    ((one,), weights), ((first, second), joint_weights) = found
    assert np.abs(one).max() > 0.01
    assert np.array_equal(first, second)
    assert np.allclose(one, first, atol=1e-5)
    # Adam's first step is the learning rate, 0.005, wherever the gradient is not tiny.
    assert max(np.abs(weights[name] - joint_weights[name]).max() for name in weights) < 1e-4
    assert max(np.abs(weights[name] - start["learner"]["network"][name]).max() for name in weights) > 4e-3


def one_step(config, fragment, learner=None):
    """With a new learner, which joins the others' group if it is in one of their processes."""
    new, envs = blank_learner(config), config.settings.train.envs
    before, size = (
        plain(dict(new.network.state_dict())),
        new.receive([Shard(fragment.samples, 0, envs)], fragment.phase),
    )
    if learner:
        new.receive(shards([fragment.samples], envs, 2)[new.rank], fragment.phase)
    new.learn(UpdateContext(1, 0.0, 1, size))
    moved = any(not np.array_equal(it, new.network.state_dict()[name]) for name, it in before.items())
    return new.optimizers.gradient.numpy(), moved


def test_every_hierarchy_loss_and_phase_takes_with_two_learners_the_step_that_one_would():
    choices = [f"hierarchy={it.stem}" for it in sorted((CONF / "hierarchy").glob("*.yaml"))]
    choices += [f"{it} train.teacher=true" for it in choices if not compose([it]).hierarchy.learns_q]
    choices += [
        "method=happo",
        "method=ippo hierarchy=jobs",
        "loss=mgda",
        "hierarchy.steering=true",
        "shop=job_shop",
        "shop=job_shop train.teacher=true",
    ]
    with algorithm(compose([*TINY, "hierarchy=full_separate", "cluster.learners=2"])) as trainer:
        trainer.train()
        for choice in choices:
            words = [*TINY, *NARROW, "train.envs=5", "method.grad_clip=1e9", *choice.split()]
            one, two = (TrainerConfig().following(compose([*words, f"cluster.learners={n}"]), False) for n in (0, 2))
            fragment = BatchedRunner(config=one).sample(
                SampleRequest(0, None, 0.5, phase=0 if "teacher" in choice else -1)
            )
            (first, moved), (second, _) = trainer.learners.each(partial(one_step, two, fragment))
            assert (moved, np.array_equal(first, second)) == (True, True), choice
            # Each learner replays moves of its own.
            if not one.settings.hierarchy.learns_q:
                alone = one_step(one, fragment)[0]
                assert np.linalg.norm(first - alone) < 0.02 * np.linalg.norm(alone), choice


def test_workers_validate_as_the_driver_would_and_it_stands_in_for_one_that_is_gone():
    words = [*TINY, "train.validation_instances=10", "train.teacher=true"]
    with algorithm(compose([*words, "cluster.runners=2", "cluster.overlap=true"])) as trainer:
        trainer.train()
        alone = pytest.approx(Validation(compose(words))(trainer.network, None))
        assert trainer.validation(trainer.network, None) == alone
        assert (trainer.validation.parts, trainer.validation.exam.cache_info().currsize) == (
            [range(4), range(4, 10)],
            0,
        )
        next(it for it in family() if "".join(it.cmdline()).startswith("ray::BatchedRunner")).kill()
        assert trainer.validation(trainer.network, None) == alone


def test_two_learners_keep_their_own_replay_buffers_and_one_can_go_on_from_them(tmp_path):
    overrides = [*TINY, "method=ddqn", *NARROW, "train.iterations=2", "cluster.learners=2"]
    train_into(compose(overrides), tmp_path)
    saved = WrittenFolder(tmp_path).checkpoints.read()["algorithm"]
    first, second = (it["algorithms"][-1]["replay"] for it in (saved["learner"], *saved["other_learners"]))
    assert (len(first["actions"]), len(second["actions"]), set(first["next_offset"]) <= {-1, 0, 2}) == (32, 32, True)
    assert not np.array_equal(first["shop"], second["shop"])
    train_into(resumed(tmp_path, ["cluster=local", "train.iterations=3"]), tmp_path, resume=True)
    assert RunFolder(tmp_path).read_metrics()[-1]["iteration"] == 3


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
def test_a_gpu_that_is_not_there_is_told_at_once(tmp_path):
    with pytest.raises(InputError, match="asked for 2 GPU, and torch finds 0"):
        train_into(compose([*TINY, "cluster.learners=2", "cluster.gpus_per_learner=1"]), tmp_path)
