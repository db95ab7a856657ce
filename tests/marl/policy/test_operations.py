"""`encoder=operations`"""

import numpy as np
import pytest
import torch
from torch_geometric.nn import SimpleConv

import marl
from marl.config.compose import compose
from marl.policy.choosers import ILLEGAL, replaying, sampling
from marl.policy.encoders.relational import Adjacency, Relation, RelationalLayer
from marl.runs.folder import RunFolder
from tests.marl.policy.test_network import graphs_of
from tests.networks import TINY, untrained
from tests.shops import MAKESPAN


def test_a_layer_and_its_gradient_are_those_of_torch_geometrics_message_passing():
    torch.manual_seed(0)
    relations = [Relation(*torch.randint(7, (2, 9)), torch.rand(9), *channels) for channels in ((1, 2), (3, 3), (2, 1))]
    layer, states = RelationalLayer(4, 5, 4), torch.randn(7, 4, requires_grad=True)
    heard = [states, 0, 0, 0]
    for it in relations:
        for channel, ends in ((it.forth, it[:2]), (it.back, it[1::-1])):
            heard[channel] = heard[channel] + SimpleConv()(states, torch.stack(ends), it.weights)
    wanted = states + layer.out(layer.hidden(torch.cat(heard, 1)).relu())
    found = layer(states, Adjacency(relations, 7, 4, torch.float32))
    assert torch.allclose(found, wanted, atol=1e-6)
    assert torch.allclose(*(torch.autograd.grad((it**2).sum(), states)[0] for it in (found, wanted)), atol=1e-5)


def shuffled(instance, rng):
    """In another order, and with an x before each name."""
    data = instance.model_dump()
    for kind in ("jobs", "machines"):
        data[kind] = [data[kind][i] | {"id": "x" + data[kind][i]["id"]} for i in rng.permutation(len(data[kind]))]
    for step in (step for it in data["jobs"] for step in it["operations"]):
        step["times"] = {"x" + name: time for name, time in step["times"].items()}
    return marl.Instance.model_validate(data)


def scores(network, instance):
    """Of each legal pair at each decision of a greedy pass, by the names of its job and machine."""
    batch, found = network.spec.batch(1), {}
    batch.load(0, instance, MAKESPAN)
    while batch.deciding[0]:
        decision, step = network(batch.observe()), int(batch.simulator.state["decisions"][0])
        for pair, logit in zip(batch.pairs(), decision.logits[0][0].tolist(), strict=True):
            assert logit > ILLEGAL
            found[
                step, instance.jobs[pair["job"]].id.lstrip("x"), instance.machines[pair["machine"]].id.lstrip("x")
            ] = logit
        batch.step(decision.pairs)
    return found


@pytest.mark.parametrize("choices", [1, 3])
def test_names_and_order_change_no_score(choices):
    rng, (network,) = np.random.default_rng(0), untrained("encoder=operations", "hierarchy=flat").networks
    data = marl.generate("job_shop", 1, 15, 10).model_dump()
    for step in (step for it in data["jobs"] for step in it["operations"]):
        step["times"] |= {f"M{rng.integers(1, 11)}": rng.uniform(1, 99) for _ in range(choices - 1)}
    instance = marl.Instance.model_validate(data)
    assert scores(network, shuffled(instance, rng)) == pytest.approx(scores(network, instance), abs=1e-3)


def test_bfloat16_gives_nearly_the_same_and_every_kind_of_node_gets_a_gradient():
    (network,) = untrained("encoder=operations").networks
    graph = graphs_of(network, [marl.generate("dual", jobs=6)])
    exact = network(graph, sampling(np.random.default_rng(0)))
    quick = network(graph, replaying(exact.actions), precision=torch.bfloat16).log_probs()
    assert 0 < (quick - exact.log_probs()).abs().max() < 0.05
    quick.sum().backward()
    (encoder,) = network.encoders
    assert all(
        it.weight.grad.any() for it in (encoder.operation, encoder.job, encoder.machine, encoder.factories.embed)
    )


def test_a_plug_in_reads_operations_if_it_names_that_view(plugins, tmp_path):
    file = plugins("""
        @marl.register("encoder", "next_only")
        class NextOnly(torch.nn.Module):
            reads = "jobs/3"

            def __init__(self, sizes):
                super().__init__()
                self.operation = torch.nn.Linear(sizes.kinds["operation"], sizes.out)

            def forward(self, batch):
                nodes, (rows, jobs) = batch.nodes["operation"], batch.hetero()["operation", "next_of", "job"].edge_index
                states = self.operation(nodes.features)
                of_jobs = states.new_zeros(len(batch.jobs.graph), states.shape[1]).index_add(0, jobs, states[rows])
                return nodes.mean(states), of_jobs[batch.pair_job]
    """)
    words = [*TINY, f"plugins=[{file}]", "encoder=next_only", "train.iterations=1"]
    policy = marl.load_policy(marl.train(tmp_path / "run", words))
    assert (policy.metadata.features, len(marl.solve("case:guide_roller", policy=policy).schedules) > 0) == (3, True)


def test_a_job_shop_trains_it_by_default_and_its_held_out_loss_falls(tmp_path):
    assert [compose(["shop=job_shop", *words]).encoder.name for words in ([], ["encoder=hgnn"])] == [
        "operations",
        "hgnn",
    ]
    sizes = ["shop.jobs=8", "shop.machines=5", "method.minibatch=64", "train.validation_instances=24"]
    marl.train(tmp_path, [*TINY, "shop=job_shop", *sizes, "train.iterations=4"])
    blank, *_, last = RunFolder(tmp_path).read_metrics()
    assert last["validation/imitation"] < 0.9 * blank["validation/imitation"]
    assert last["validation/makespan"] < 0.95 * blank["validation/makespan"]
