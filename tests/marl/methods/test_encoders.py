"""The papers' encoders compute their equations, however they are sped up."""

import pytest
import torch
from torch.nn.functional import leaky_relu

from envs.sim.pack import pack
from marl.config.compose import compose
from marl.methods.common.bipartite import Bipartite
from marl.methods.common.scaling import Groups
from marl.methods.hdg.encoder import ArcAttention
from marl.policy.network import Network

# The second operation and the third node have no arc.
INDEX = torch.tensor([[0, 0, 2, 3, 3], [1, 0, 1, 0, 1]])


def as_written(layer, nodes, operations, arcs):
    """HDG's equations 26 to 30, one node at a time."""
    rows = []
    for i, own in enumerate(layer.own(nodes)):
        its = INDEX[1] == i
        heard = torch.cat([layer.operation(operations[INDEX[0, its]]) + layer.arc(arcs[its]), own[None]])
        shares = leaky_relu(layer.for_target(own) + layer.for_source(heard), 0.2).softmax(0)
        rows.append((shares * heard).sum(0).sigmoid())
    return torch.stack(rows)


@pytest.mark.parametrize("size", [1, 300])
def test_attention_has_the_values_and_gradients_of_the_papers_equations(size):
    torch.manual_seed(0)
    layer, arcs = ArcAttention(3, 4, 2, 5).double(), size * torch.randn(5, 2).double()
    nodes, operations = (torch.randn(it).double().requires_grad_() for it in ((3, 3), (4, 4)))
    inputs, direction = (nodes, operations, *layer.parameters()), torch.randn(3, 5).double()
    ours, theirs = layer(nodes, operations, Bipartite(INDEX, arcs, 4, 3)), as_written(layer, nodes, operations, arcs)
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(it, inputs, direction) for it in (ours, theirs)))


def test_an_operation_hears_the_sum_of_its_machines():
    machines = torch.tensor([[1.0], [10.0], [100.0]], requires_grad=True)
    heard = Bipartite(INDEX, torch.zeros(5, 1), 4, 3).to_sources(machines)
    (heard[:, 0] @ torch.tensor([1.0, 2.0, 4.0, 8.0])).backward()
    assert (heard[:, 0].tolist(), machines.grad[:, 0].tolist()) == ([11, 0, 10, 11], [9, 13, 0])


def test_features_are_standardised_within_their_graph():
    rows, moments = Groups(torch.tensor([0, 0, 2]), 3).standardised(torch.tensor([[1.0], [5.0], [7.0]]))
    assert rows[:, 0].tolist() == pytest.approx([-1, 1, 0], abs=1e-3)
    assert moments[[0, 2]].ravel().tolist() == pytest.approx([3, 2, 7, 0], abs=0.05)


def first_graph(*words):
    settings = compose([*words, "shop.jobs=4", "encoder.width=32", "encoder.hidden=32"])
    batch = settings.network.batch(1)
    batch.load(0, pack(next(settings.shop.generator().series(1, 0))), settings.shop.weights(0.8))
    torch.manual_seed(0)
    return Network(settings.network), batch.observe()


@pytest.mark.parametrize(("method", "senders", "features"), [("hdg", 4 * 5, 2), ("gdrl", 4, 1)])
def test_hdgs_factories_hear_all_operations_and_gdrls_only_the_jobs(method, senders, features):
    network, graph = first_graph(f"method={method}", "shop.factories=3", "shop.stages=5")
    heard = []
    network.encoders[0].layers[0].register_forward_pre_hook(lambda _, inputs: heard.append(inputs[3].factories))
    network(graph)
    assert heard[0].features.shape == (senders * 3, features)
    assert len(set(zip(heard[0].sources.tolist(), heard[0].targets.tolist(), strict=True))) == senders * 3


@pytest.mark.parametrize("method", ["hdg", "gdrl", "mocarl"])
def test_bfloat16_changes_the_policy_only_by_rounding(method):
    network, graph = first_graph(f"method={method}")
    exact, rounded = (network(graph, precision=it).logits[0].softmax(1) for it in (torch.float32, torch.bfloat16))
    assert 0 < (exact - rounded).abs().sum() < 0.1
