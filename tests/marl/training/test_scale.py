"""What changes with the number of workers, and what does not."""

import re

import numpy as np
import pytest
import torch
import yaml

from marl.config.compose import compose
from marl.training.budget import Budget, Counts
from marl.training.learning.learner import ShopLearner
from marl.training.learning.optimizers import Optimizers
from marl.training.rates import blank_learner, learn_once
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from marl.training.session import algorithm
from marl.training.trainer_config import TrainerConfig
from tests.networks import NARROW, TINY, algorithm_of


@pytest.fixture
def told(monkeypatch):
    """For each load: its decisions' shop features, its minibatches, and the rate."""
    found, learn = [], ShopLearner.learn

    def noting(learner, context):
        shop = learner.received.graph.shop
        figures = learn(learner, context)
        found.append((shop, context.minibatches, learner.optimizers.adam.param_groups[0]["lr"]))
        return figures

    monkeypatch.setattr(ShopLearner, "learn", noting)
    return found


@pytest.mark.parametrize(("exponent", "minibatches", "rate"), [(0.5, 8, 0.002), (0, 32, 0.001)])
def test_sixteen_workers_have_four_times_the_minibatch_and_twice_the_rate(told, exponent, minibatches, rate):
    words = [*TINY, *NARROW, "method.baseline=critic", "method.lr=0.001"]
    with algorithm(compose(words + [f"method.batch_exponent={exponent}"] * (exponent != 0.5))) as trainer:
        fragment = trainer.env_runner.sample(SampleRequest(0, None, 0.0))
        for workers in (1, 16):
            trainer.learners.learn([fragment] * workers, 1, 0.0)
    assert [it[1:] for it in told] == [(2, 0.001), (minibatches, pytest.approx(rate))]


@pytest.mark.parametrize("words", ["method.baseline=critic", "method.baseline=group", "train.teacher=true"])
def test_a_learner_takes_a_bounded_load_at_a_time_and_each_decision_once(told, monkeypatch, words):
    with algorithm(compose([*TINY, *NARROW, words])) as trainer:
        fragment = trainer.env_runner.sample(SampleRequest(0, None, 0.0, phase=0 if "teacher" in words else -1))
        monkeypatch.setattr("marl.training.learning.learners.LOAD_BYTES", fragment.bytes * 1.5)
        figures = trainer.learners.learn([fragment] * 6, 1, 0.0)
    size, loads = fragment.samples.size, [shop for shop, *_ in told]
    assert (figures["decisions"], [len(it) for it in loads]) == (6 * size, pytest.approx([1.5 * size] * 4, abs=2))
    assert sorted(np.vstack(loads).tolist()) == sorted(fragment.samples.graph.shop.tolist() * 6)


def test_the_rate_falls_within_a_long_iteration_as_it_would_over_many_short_ones(monkeypatch):
    words, rates = [*TINY, *NARROW, "method.baseline=critic", "train.teacher=false", "train.iterations=2"], []
    monkeypatch.setattr(Optimizers, "step", lambda self, lr, by_muon: rates.append(lr))
    with algorithm(
        settings := compose([*words, "method.lr=1", "method.final_lr_share=0", "method.minibatch=64"])
    ) as trainer:
        fragment = trainer.env_runner.sample(SampleRequest(0, None, 0.0))
        monkeypatch.setattr("marl.training.learning.learners.LOAD_BYTES", 8 * fragment.bytes)
        for phase in (Budget(settings, Counts(iteration=it)).plan() for it in range(2)):
            trainer.learners.learn([fragment] * 16, 1, phase.progress, phase.stride)
    assert rates == pytest.approx([2, 1.5, 1, 0.5])


def test_rllib_has_nothing_to_warn_of_in_a_step(monkeypatch):
    config, warnings = TrainerConfig().following(compose([*TINY, *NARROW]), reserve=False), []
    moves, learner = BatchedRunner(config=config).sample(SampleRequest(0, None, 0.0)).samples, blank_learner(config)
    monkeypatch.setattr("ray.rllib.core.learner.learner.logger.warning", warnings.append)
    assert (learn_once(learner, moves, 2)["gradient_norm"] > 0, warnings) == (True, [])


def test_a_step_on_the_cpu_asks_nothing_of_a_gpu(monkeypatch):
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("cuda"))
    monkeypatch.setattr(torch.accelerator, "current_stream", lambda: pytest.fail("this opens a CUDA context"))
    layer = torch.nn.Linear(16, 16)
    optimizers, before = Optimizers(layer, muon=True), layer.bias.tolist()
    optimizers.gradient.fill_(1)
    optimizers.step(0.1, by_muon=True)
    assert layer.bias.tolist() == pytest.approx([it - 0.1 for it in before], abs=1e-5)


def test_a_target_networks_lstm_lies_in_one_block(monkeypatch):
    algorithm, flattened = algorithm_of("method=mocarl", *NARROW), []
    monkeypatch.setattr(torch.nn.LSTM, "flatten_parameters", lambda layer: flattened.append(layer))
    layers = [it for it in algorithm.target.modules() if isinstance(it, torch.nn.LSTM)]
    assert flattened == layers != []


@pytest.mark.parametrize("workers", [1, 256])
def test_a_learner_is_given_the_same_memory_for_any_number_of_workers(marl, workers):
    words = "train", f"cluster.runners={workers}", "cluster.dry_run=true"
    rayjob = yaml.safe_load(marl(*words, "cluster=kubernetes")[1])
    learners = rayjob["spec"]["rayClusterSpec"]["workerGroupSpecs"][0]
    assert learners["template"]["spec"]["containers"][0]["resources"]["limits"]["memory"] == "6Gi"
    script = marl(*words, "cluster=slurm", "cluster.one_node=false")[1]
    asked, store = (re.search(it, script)[1] for it in (r"--mem=(\w+)", r"--object-store-memory=(\d+)"))
    assert (asked, int(store)) == ("9G", 2 * 2**30)


def test_the_teacher_stops_when_its_lessons_no_longer_help():
    budget, teaching = Budget(compose(["method.imitation.share=0.9"])), []
    for loss in (1.0, 0.8, 0.81, 0.85, 0.7, 0.7, 0.72, 0.71, 0.7):
        budget.add_held_out_loss(loss)
        teaching.append(budget.phase() == 0)
        budget.counts.iteration += 1
    assert teaching == [True] * 8 + [False]
