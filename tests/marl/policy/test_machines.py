"""`hierarchy=machines`"""

from pathlib import Path

import numpy as np
import pytest
import torch

import marl
from envs.agents.candidates import Candidates
from envs.agents.team import SEATS, WAIT, Members
from envs.observation.graph import DECISIONS, PAIR_EDGE, Graph
from marl.policy.choosers import greedy, replaying, sampling
from marl.runs.folder import RunFolder
from tests.networks import TINY, untrained
from tests.shops import job, op, shop

EXAMPLE = Path(__file__).parents[3] / "examples" / "encoder.py"


def first_graph(network):
    batch = network.spec.batch(1)
    batch.load(0, marl.generate("flexible", 2, 8, 6), np.eye(5)[0])
    return batch, batch.observe()


def test_one_pass_schedules_on_several_machines_and_replays_to_the_same_probability():
    (network,) = untrained("hierarchy=machines", seed=2).networks
    batch, graph = first_graph(network)
    decision = network(graph, sampling(np.random.default_rng(21)))  # A draw in which two want one job.
    assert torch.equal(decision.log_probs(), network(graph, replaying(decision.actions)).log_probs())
    assert len(decision.logits[-1]) == len(set(graph.ends[graph.pairs[:, PAIR_EDGE], 1])) > 1
    picked = [graph.ends[graph.pairs[p, PAIR_EDGE], 0] for p in decision.pairs[0, :-1] if p >= 0]
    assert len(picked) > len(set(picked)) > 1
    batch.step(decision.pairs)
    assert (batch.simulator.state["decisions"][0], batch.simulator.state["committed"][0]) == (1, len(set(picked)))


def test_of_too_many_machines_each_acts_within_two_rounds():
    many = SEATS + 6
    (network,) = untrained("hierarchy=machines").networks
    batch = network.spec.batch(1)
    batch.load(
        0, shop(*(job(f"J{j}", op(**{f"M{2 * j}": 1, f"M{2 * j + 1}": 1})) for j in range(many // 2))), np.eye(5)[0]
    )
    graph, acted = batch.observe(), set()
    for graph.counts[0, DECISIONS] in (0, 1):
        members = Members(left := Candidates(graph), left.machines)
        assert len(members.graph) == SEATS
        acted |= set(members.places[:, 1].tolist())
    assert len(acted) == many


@pytest.mark.parametrize("choose", [greedy, lambda *given: greedy(*given)], ids=["greedy", "wrapped"])
@pytest.mark.parametrize(("each", "waits"), [(0.3, True), (0.4, False)])
def test_a_greedy_machine_waits_only_if_that_is_likelier_than_all_its_jobs(each, waits, choose, monkeypatch):
    (network,) = untrained("hierarchy=machines", "hierarchy.keenest_acts=false").networks
    monkeypatch.setattr(network.heads[-1], "odds", lambda encoded, seen, turn: torch.full(turn.left.shape, each))
    batch = network.spec.batch(1)
    batch.load(0, shop(*(job(name, op(M=1)) for name in "ABC")), np.eye(5)[0])
    assert (network(batch.observe(), choose).actions[0, 1] == WAIT) == waits


@pytest.mark.parametrize("encoder", ["hgnn", "operations"])
@pytest.mark.parametrize("limited", [True, "fixed", False])
def test_an_actor_in_its_neighbourhood_sees_no_other_machine_but_the_critic_does(limited, encoder):
    (network,) = untrained("hierarchy=machines", f"hierarchy.neighbourhood={limited}", f"encoder={encoder}").networks
    graph = first_graph(network)[1]
    own = graph.ends[graph.pairs[:, PAIR_EDGE], 1].min()
    other = graph._replace(machines=graph.machines + (np.arange(len(graph.machines)) != own)[:, None].astype("f4"))
    before, after = network(graph), network(other)
    assert torch.equal(before.logits[-1][0], after.logits[-1][0]) == bool(limited)
    assert not torch.equal(before.values, after.values)


@pytest.mark.parametrize("encoder", ["gat", "hgnn", "operations"])
def test_the_chosen_encoder_is_what_reads_a_neighbourhood_and_learns(encoder, plugins):
    words = [f"plugins=[{EXAMPLE}]", "hierarchy=machines", "hierarchy.neighbourhood=true", f"encoder={encoder}"]
    (network,) = untrained(*words).networks
    batch, graph = first_graph(network)
    alone = network(graph, sampling(np.random.default_rng(0)))
    alone.log_probs().sum().backward()
    assert any(it.grad is not None and it.grad.any() for it in network.encoders[0].parameters())
    batch.load(0, marl.generate("flexible", 5, 6, 9), np.eye(5)[0])
    together = network(Graph.join([batch.observe(), graph])).logits[-1][-len(alone.logits[-1]) :]
    assert torch.allclose(together[:, : alone.logits[-1].shape[1]], alone.logits[-1], atol=1e-4)


@pytest.mark.parametrize("shop", ["flexible", "blocking", "dynamic"])
def test_it_learns_from_the_teacher_and_from_practice(shop, tmp_path):
    words = [*TINY, f"shop={shop}", "shop.jobs=6", "hierarchy=machines", "train.envs=32", "method.minibatch=64"]
    marl.train(tmp_path, [*words, "train.iterations=8", "method.imitation.share=0.5", "train.validation_instances=16"])
    blank, *lines = RunFolder(tmp_path).read_metrics()
    assert lines[3]["imitation/machines"] < lines[0]["imitation/machines"]
    assert (lines[-1]["kl/machines"] > 0, lines[-1]["validation/score"] < blank["validation/score"]) == (True, True)
    with pytest.raises(marl.InputError, match="act at once"):
        marl.solve("case:guide_roller", policy=tmp_path, lookahead=True)


@pytest.mark.parametrize("encoder", ["gin", "hgnn_operations", "mlp"])
def test_a_papers_encoder_is_refused_a_neighbourhood(encoder):
    with pytest.raises(marl.InputError, match="reads only a whole shop"):
        untrained("hierarchy=machines", "hierarchy.neighbourhood=true", f"encoder={encoder}")


@pytest.mark.parametrize(
    ("odds", "words", "picked"),
    [
        ([0.5, 0.8, 0.6], [], [WAIT, 1, WAIT]),
        ([0.3, 0.1, 0.2], [], [1, WAIT, WAIT]),
        ([1.2, 0.8, 1.5], [], [1, WAIT, 1]),
        ([0.5, 0.8, 0.6], ["hierarchy.keenest_acts=false"], [WAIT] * 3),
    ],
)
def test_the_keenest_machine_acts_where_all_would_wait(odds, words, picked, monkeypatch):
    (network,) = untrained("hierarchy=machines", *words).networks
    monkeypatch.setattr(network.heads[-1], "odds", lambda *_: torch.tensor(odds))
    batch = network.spec.batch(1)
    batch.load(0, shop(*(job(name, op(**{name.lower(): 1})) for name in "ABC")), np.eye(5)[0])
    assert network(batch.observe()).actions[0, 1:4].tolist() == picked
