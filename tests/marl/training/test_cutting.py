"""A minibatch that is cut on the device is the one that the host would have made."""

import numpy as np
import pytest
import torch
import tree

from marl.config.compose import compose
from marl.policy.choosers import replaying
from marl.policy.tensors import ON_CPU
from marl.training.learning.cutting import Cutter
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from marl.training.trainer_config import TrainerConfig
from tests.networks import NARROW, TINY


@pytest.mark.parametrize(
    "choice",
    [
        "shop=dual encoder=operations",
        "shop=blocking hierarchy=machines hierarchy.neighbourhood=true",
        "shop=dual hierarchy=factories hierarchy.messages=1 method=ippo",
        "hierarchy=jobs",
        "hierarchy.steering=true",
        "hierarchy=full_rules",
        "hierarchy=full_separate shop=dynamic",
        "method=mocarl",
    ],
)
def test_a_cut_minibatch_scores_as_its_decisions_do_in_play(choice):
    settings = compose([*TINY, *choice.split(), *NARROW])
    runner = BatchedRunner(config=TrainerConfig().following(settings, reserve=False))
    moves, network = runner.sample(SampleRequest(0, settings.stage_weights[0], 0.5)).samples, runner.module.network
    cutter = Cutter(moves.size)
    whole = network.script(moves.graph, moves.actions, cutter)
    order = np.random.default_rng(0).permutation(moves.size)
    chosen = [order[:1], order[1:9], order[9:]]
    for script, rows in zip(cutter.cut(whole, chosen, torch.device("cpu")), chosen, strict=True):
        own = moves.select(rows)
        by_host = network.script(own.graph, own.actions, ON_CPU, 1).seen
        for found, wanted in zip(tree.flatten(script.seen), tree.flatten(by_host), strict=True):
            assert torch.equal(found, wanted) if isinstance(wanted, torch.Tensor) else found == wanted
        scores, played = network.score(script), network(own.graph, replaying(own.actions))
        torch.testing.assert_close(scores.log_probs(), played.log_probs())
        torch.testing.assert_close(scores.entropies(), played.entropies())
        torch.testing.assert_close(scores.values, played.values)
