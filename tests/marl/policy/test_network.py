import numpy as np
import pytest
import torch

from envs.errors import InputError
from envs.generators import generate
from envs.observation.graph import Graph
from envs.sim.pack import pack
from marl.config.compose import compose
from marl.methods.common.bipartite import Bipartite
from marl.methods.hdg.encoder import ArcAttention, Merge
from marl.policy.choosers import replaying, sampling
from marl.policy.heads import dueling
from marl.policy.network import Network
from marl.policy.play import play
from tests.networks import NARROW, agents_of, untrained

EVEN = np.array([0.5, 0, 0.5, 0, 0])
KINDS = [
    [],
    ["encoder.attention=true"],
    ["encoder=operations"],
    *(["method=" + name, *NARROW] for name in ("hdg", "gdrl", "mocarl", "hmappo")),
]


def graphs_of(network, instances, steps=12):
    batch, graphs = network.spec.batch(len(instances)), []
    for b, instance in enumerate(instances):
        batch.load(b, instance, EVEN)
    for _ in range(steps):
        graphs.append(batch.observe())
        decision = network(graphs[-1])
        batch.step(decision.pairs, decision.subgoal)
    return Graph.join(graphs)


def test_every_agents_gradient_reaches_the_shared_encoder():
    network = untrained().networks[0]
    graph = graphs_of(network, [generate("blocking", jobs=6)])
    (encoder,) = network.encoders
    for agent in range(4):
        network.zero_grad()
        decision = network(graph, sampling(np.random.default_rng(0)))
        decision.log_probs()[:, agent].sum().backward()
        for layer in (encoder.job, encoder.machine, encoder.edge, encoder.factories.embed):
            assert layer.weight.grad.abs().sum() > 0
        others = [p.grad for i, head in enumerate(network.heads) for p in head.parameters() if i != agent]
        assert all(grad is None or not grad.any() for grad in others)


def test_separate_encoders_and_independent_critics_share_nothing():
    network = untrained("hierarchy=full_separate", "hierarchy.critics=independent").networks[0]
    decision = network(graphs_of(network, [generate("blocking", jobs=6)]))
    (decision.log_probs()[:, 1].sum() + decision.values[:, 1].sum()).backward()
    assert [
        encoder.job.weight.grad is not None and bool(encoder.job.weight.grad.any()) for encoder in network.encoders
    ] == [*(False, True, False, False)]


@pytest.mark.parametrize("overrides", KINDS, ids=lambda words: "".join(words[:1]))
def test_padding_and_batch_mates_change_nothing(overrides):
    network = untrained(*overrides).networks[0]
    instances = [generate("flexible", 1, 5, 4), generate("dual", 1, 5), generate("flexible", 2, 12, 9)]
    together = play(network, [(pack(instance), EVEN) for instance in instances[::2]])
    assert together.tasks(0, instances[0]) == play(network, [(pack(instances[0]), EVEN)]).tasks(0, instances[0])
    graph = graphs_of(network, instances, steps=3)
    whole = network(graph)
    for i in range(len(graph.shop)):
        alone = network(graph.select(np.array([i])), replaying(whole.actions[[i]]))
        assert torch.allclose(alone.log_probs()[0], whole.log_probs()[i], atol=1e-4)
        assert torch.allclose(alone.values[0], whole.values[i], atol=1e-4)


def test_a_forced_move_has_probability_one_and_no_entropy():
    network = untrained().networks[0]
    decision = network(graphs_of(network, [generate("flexible", jobs=6)]))
    forced = torch.as_tensor(~decision.has_choice)
    assert forced[:, 2].all()
    assert not forced[:, 1].all()
    assert not decision.log_probs()[forced].any()
    assert not decision.entropies()[forced].any()


def test_mating_arcs_matter_only_where_there_are_mates():
    with_arcs, without = (
        untrained("method=gdrl", *NARROW, f"encoder.mating_arcs={arcs}").networks[0] for arcs in (True, False)
    )
    for name, differ in (("dual", True), ("blocking", False)):
        graph = graphs_of(with_arcs, [generate(name, jobs=4)], steps=1)
        assert torch.equal(with_arcs(graph).values, without(graph).values) != differ


def test_attention_over_arcs_by_hand():
    layer = ArcAttention(1, 1, 1, 1)
    for parameter in layer.parameters():
        torch.nn.init.ones_(parameter)
    # The sources are 1 + 1 and -3 + 0, and the node itself, 0. Their scores are 2, -0.6 and 0.
    links = Bipartite(torch.tensor([[0, 1], [0, 0]]), torch.tensor([[1.0], [0.0]]), 2, 1)
    found = layer(torch.zeros(1, 1), torch.tensor([[1.0], [-3.0]]), links)
    weights = np.exp([2, -0.6, 0]) / np.exp([2, -0.6, 0]).sum()
    assert found.item() == pytest.approx(1 / (1 + np.exp(-weights @ [2, -3, 0])))


def test_factories_use_attention_in_hdg_and_mlps_in_gdrl():
    kinds = [
        type(untrained(f"method={name}", *NARROW).networks[0].encoders[0].layers[0].factories)
        for name in ("hdg", "gdrl")
    ]
    assert kinds == [ArcAttention, Merge]


def test_dueling_by_hand():
    values = dueling(torch.tensor([[10.0]]), torch.tensor([[1.0, 3.0, 50.0]]), torch.tensor([[True, True, False]]))
    assert values[0, :2].tolist() == [9, 11]


def test_the_prior_is_set_by_feature_and_a_mistyped_one_is_refused():
    for words, begin in (
        (["encoder.prior_weights.rival_work=7", "encoder.prior=true"], -3),
        (["shop=dual", "encoder.prior_weights.rival_work=7"], 0),
        (["encoder.prior_weights={rival_work:7}"], 0),
        (["encoder.prior_weights.rival_work=7"], 0),
    ):
        spec = compose(words).network
        prior = dict(zip(spec.view.edge.names, Network(spec).heads[1].prior[0].tolist(), strict=True))
        assert (prior["rival_work"], prior["begin"]) == (7, begin)
    with pytest.raises(InputError, match=r"unknown edge feature.*rival_work"):
        compose(["encoder.prior_weights.rival_wrok=7"])


def test_a_gated_score_counts_only_as_far_as_its_objective_has_weight():
    network = untrained().networks[0]

    def job_logits(weights):
        batch = network.spec.batch(1)
        batch.load(0, generate("flexible", 3), np.array(weights))
        return network(batch.observe()).logits[1].detach()

    before = job_logits([1.0, 0, 0, 0, 0]), job_logits([0.5, 0, 0.5, 0, 0])
    network.heads[1].prior.data[2] += 1
    network.heads[1].score.weight.data[2] += 1
    assert torch.equal(job_logits([1.0, 0, 0, 0, 0]), before[0])
    assert not torch.allclose(job_logits([0.5, 0, 0.5, 0, 0]), before[1])


def test_samples_get_hotter_from_the_first_graph_to_the_last():
    choose = sampling(np.random.default_rng(0), temperatures=(0.1, 100))
    unlikely = choose(0, torch.tensor([[0.0, -5.0]] * 3000), agents_of("flat")[0], None).reshape(3, -1).mean(1)
    assert unlikely[0] < 0.01 < unlikely[1] < 0.4 < unlikely[2]


def test_hooks_on_its_layers_are_called():
    network, called = untrained().networks[0], []
    graph = graphs_of(network, [generate("flexible", jobs=4)], steps=1)
    layers = network.encoders[0].job, network.encoders[0].to_jobs[0].norm
    with torch.nn.modules.module.register_module_forward_hook(lambda layer, *_: called.append(layer)):
        values = network(graph).values
    assert all(layer in called for layer in layers)
    layers[0].register_forward_hook(lambda layer, given, result: 0 * result)
    assert not torch.equal(network(graph).values, values)


def blank(hierarchy, *overrides, seed=0):
    torch.manual_seed(seed)
    return Network(compose(["shop=blocking", f"hierarchy={hierarchy}", *overrides]).network)


def alike(one, other):
    return all(map(torch.equal, one.parameters(), other.parameters()))


@pytest.mark.parametrize("hierarchy", ["full", "job_machine", "full_separate", "full_independent", "machines"])
def test_under_one_seed_every_hierarchy_begins_with_the_same_encoder_heads_and_critic(hierarchy):
    flat, network, another = blank("flat"), blank(hierarchy), blank(hierarchy, seed=1)
    heads = [head for head, agent in zip(network.heads, network.agents, strict=True) if agent.scores_pairs]
    for kind, parts in (("encoders", network.encoders), ("heads", heads), ("critics", network.critics)):
        assert {alike(it, getattr(flat, kind)[0]) for it in parts} == {True}
        assert not alike(parts[-1], getattr(another, kind)[-1])


def test_a_team_that_talks_begins_with_the_silent_teams_weights():
    silent, talking = (blank("machines_local", f"hierarchy.messages={it}").state_dict() for it in (0, 1))
    assert len(talking) > len(silent)
    assert all(torch.equal(talking[name], it) for name, it in silent.items())
