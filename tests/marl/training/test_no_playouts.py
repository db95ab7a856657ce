"""What a network achieves is its own: unless the user asks for it, no playout shapes what the actors observe."""

import numpy as np
import pytest

import marl
from envs.api.batch import ShopBatch
from tests.networks import NARROW, TINY

OUTCOMES = ["final_end", "final_flow", "final_tardiness", "final_energy"]


@pytest.fixture
def used_playouts(monkeypatch):
    """For each observation, whether it ran a playout or read an earlier one's outcome, which is hidden under NaN."""
    used, observe = [], ShopBatch.observe

    def watched(batch, *arguments, **keys):
        offers = batch.cache.offers
        kept = {name: offers[name].copy() for name in OUTCOMES}
        for name in OUTCOMES:
            offers[name] = np.nan
        graph = observe(batch, *arguments, **keys)
        ran = any(np.isfinite(offers[name]).any() for name in OUTCOMES)
        used.append(ran or any(np.isnan(array).any() for array in graph.arrays()))
        for name in OUTCOMES:
            np.copyto(offers[name], kept[name], where=np.isnan(offers[name]))
        return graph

    monkeypatch.setattr(ShopBatch, "observe", watched)
    return used


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        *((f"shop={name}", False) for name in ("flexible", "job_shop", "blocking")),
        *((f"encoder={name}", False) for name in ("hgnn_operations", "gin", "mlp")),
        ("encoder.lookahead_features=true", True),
    ],
)
def test_training_observes_playouts_only_on_request(choice, expected, used_playouts, tmp_path):
    marl.train(tmp_path, [choice, *TINY, *NARROW, "method.imitation.share=0.5", "train.iterations=2"])
    assert len(used_playouts) > 10
    assert any(used_playouts) == expected
