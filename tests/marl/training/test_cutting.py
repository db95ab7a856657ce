"""A minibatch that is cut on the device is the one that the host would have made."""

import numpy as np
import pytest
import torch
import tree

from marl.config.compose import compose
from marl.policy.network import replaying
from marl.policy.tensors import ON_CPU
from marl.policy.turns import as_script
from marl.training.algorithm_config import MappoConfig
from marl.training.learning.cutting import Cutter
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from tests.networks import NARROW, TINY


@pytest.mark.parametrize(
    "choice",
    [
        "shop=dual encoder=operations",
        "shop=blocking hierarchy=machines hierarchy.neighbourhood=true",
        "hierarchy.steering=true",
        "hierarchy=full_rules",
        "hierarchy=full_separate shop=dynamic",
        "method=mocarl",
    ],
)
def test_a_cut_minibatch_scores_as_its_decisions_do_in_play(choice):
    settings = compose([*TINY, *choice.split(), *NARROW])
    runner = BatchedRunner(config=MappoConfig().following(settings, reserve=False))
    moves, network = runner.sample(SampleRequest(0, settings.stage_weights[0], 0.5)).moves, runner.module.network
    hierarchy, cutter = settings.hierarchy, Cutter(moves.size)
    whole = as_script(moves.graph, moves.actions, hierarchy, network.kinds, cutter, len(hierarchy.agents))
    order = np.random.default_rng(0).permutation(moves.size)
    chosen = [order[:1], order[1:9], order[9:]]
    for script, rows in zip(cutter.cut(whole, chosen, torch.device("cpu")), chosen, strict=True):
        own = moves.select(rows)
        by_host = as_script(own.graph, own.actions, hierarchy, network.kinds, ON_CPU, 1).seen
        for found, wanted in zip(tree.flatten(script.seen), tree.flatten(by_host), strict=True):
            assert torch.equal(found, wanted) if isinstance(wanted, torch.Tensor) else found == wanted
        scores, played = network.score(script), network(own.graph, replaying(own.actions))
        torch.testing.assert_close(scores.log_probs(), played.log_probs())
        torch.testing.assert_close(scores.entropies(), played.entropies())
        torch.testing.assert_close(scores.values, played.values)
