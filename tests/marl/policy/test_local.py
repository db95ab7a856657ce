"""Agents that see only their own part of the shop, and their messages."""

import numpy as np
import pytest
import torch

import marl
from envs.agents.local import own_graphs, owners
from envs.checker import check_schedule
from envs.generators import SHOPS
from envs.model.objectives import weight_vector
from envs.observation.graph import Graph
from marl.config.compose import compose
from marl.policy.choosers import sampling
from marl.policy.play import decide
from marl.runs.folder import RunFolder
from tests.marl.solvers.test_online import other_future
from tests.mixes import mix
from tests.networks import TINY, untrained
from tests.shops import job, op, shop

LOCAL = ["machines_local", "jobs", "factories"]
EVERY = np.full(5, 0.2)


def plant(closed=0, other_job=7, other_time=6, other_power=3):
    """Factory F has `a` and `b`, and G has `c` and `d`. Job A could go to either, B only to F, and C only to G."""
    closure = {"closed": [{"start": 1, "duration": closed}]} if closed else {}
    machines = {name: {"factory": "F", "power": {"processing": 2, "idle": 1}} for name in "ab"}
    machines |= {"c": {"factory": "G", "power": {"processing": other_power}, **closure}, "d": {"factory": "G"}}
    return shop(
        job("A", op("block", a=4, c=other_time), op(b=3, d=5), due=9, weight=2),
        job("B", op(a=2, b=5), op(b=4), due=6),
        job("C", op(c=other_job, d=9), op(d=other_job), due=3 * other_job, weight=other_job),
        machines=machines,
        factories=[{"id": "F"}, {"id": "G"}],
    )


# The owner that is watched, and changes to what it must not know.
HIDDEN = [
    ("machines_local", 0, {"closed": 30}),
    ("machines_local", 0, {"other_job": 1}),
    ("jobs", 1, {"other_job": 1}),
    ("jobs", 1, {"closed": 30, "other_time": 1, "other_power": 9}),
    ("jobs", 0, {"other_job": 1}),
    ("factories", 1, {"closed": 30}),
    ("factories", 1, {"other_job": 1, "other_time": 1, "other_power": 9}),
]


def first_round(network, instance, owner):
    """That owner's graph and its logits, and the critics' values."""
    batch = network.spec.batch(1)
    batch.load(0, instance, EVERY)
    (member,) = np.flatnonzero(owners(graph := batch.observe()) == owner)
    own, decision = own_graphs(graph).select(np.array([member])), network(graph)
    logits = decision.logits[-1][member, : 1 + len(own.pairs)]
    return (own.shop, own.jobs, own.machines, own.edges, own.ends), logits, decision.values[0], member


@pytest.mark.parametrize(("hierarchy", "owner", "change"), HIDDEN)
def test_what_a_member_must_not_know_changes_neither_its_view_nor_its_choice_unless_they_talk(hierarchy, owner, change):
    silent, talking = (untrained(f"hierarchy={hierarchy}", f"hierarchy.messages={n}").networks[0] for n in (0, 1))
    before, after = (first_round(silent, it, owner) for it in (plant(), plant(**change)))
    assert all(map(np.array_equal, before[0], after[0]))
    torch.testing.assert_close(before[1], after[1], atol=1e-5, rtol=0)
    assert not torch.allclose(before[2], after[2], atol=1e-6)
    before, after = (first_round(talking, it, owner) for it in (plant(), plant(**change)))
    assert not torch.allclose(before[1], after[1], atol=1e-5, rtol=0)


@pytest.mark.parametrize(("hierarchy", "owner", "change"), HIDDEN)
def test_an_independent_critic_knows_no_more_than_its_member(hierarchy, owner, change):
    (network,) = untrained(f"hierarchy={hierarchy}", "method=ippo").networks
    (*_, before, seat), (*_, after, later_seat) = (first_round(network, it, owner) for it in (plant(), plant(**change)))
    assert before[seat].any()
    torch.testing.assert_close(before[seat], after[later_seat], atol=1e-6, rtol=0)


@pytest.mark.parametrize(("hierarchy", "owner"), [("machines_local", 2), ("jobs", 2), ("factories", 2)])
def test_a_member_sees_its_own_part_change(hierarchy, owner):
    (network,) = untrained(f"hierarchy={hierarchy}").networks
    before, after = (first_round(network, it, owner)[0] for it in (plant(), plant(closed=30)))
    assert not all(map(np.array_equal, before, after))


@pytest.mark.parametrize(("hierarchy", "owner", "change"), HIDDEN)
def test_the_same_holds_in_the_parallel_environment_whose_state_is_of_the_whole_shop(hierarchy, owner, change):
    envs = [marl.parallel_env(it, weights=[1], hierarchy=hierarchy) for it in (plant(), plant(**change))]
    before, after = (env.reset()[0][env.possible_agents[owner]] for env in envs)
    assert before["action_mask"].sum() > 1
    assert np.array_equal(before["observation"], after["observation"])
    assert not np.array_equal(*(env.state() for env in envs))


@pytest.mark.parametrize("hierarchy", LOCAL)
def test_no_view_knows_the_future(hierarchy):
    instance, batch = marl.generate("dynamic", 1, 24, 10), compose([f"hierarchy={hierarchy}"]).network.batch(2)
    for b, it in enumerate((instance, other_future(instance, 150, np.random.default_rng(0)))):
        batch.load(b, it, EVERY)
    while batch.simulator.state["now"].max() < 150:
        # The other future has one more job, so the jobs' numbers differ.
        one, other = (batch.observe().select(np.array([b])) for b in range(2))
        assert all(map(np.array_equal, *([it.shop, *own_graphs(it)[:-2]] for it in (one, other))))
        batch.step(np.zeros(2, int))
    assert batch.simulator.state["decisions"].min() > 10


@pytest.mark.parametrize("hierarchy", LOCAL)
def test_sampled_play_passes_the_checker_on_any_mix_of_constraints(hierarchy):
    (network,) = untrained(f"hierarchy={hierarchy}", "hierarchy.messages=1").networks
    instances = [*(marl.generate(name, jobs=5) for name in SHOPS), *map(mix, range(150))]
    batch = network.spec.batch(len(instances))
    for b, instance in enumerate(instances):
        batch.load(b, instance, EVERY)
    assert all(np.isfinite(it).all() for it in batch.observe().arrays())
    decide(network, batch, sampling(np.random.default_rng(0)))
    assert [check_schedule(it, batch.schedule(b, it)) for b, it in enumerate(instances)] == [[]] * len(instances)


def test_of_too_many_members_each_is_drawn_within_two_rounds():
    batch, drawn = compose(["hierarchy=jobs"]).network.batch(1), set()
    batch.load(0, shop(*(job(f"J{j}", op(a=1, b=1)) for j in range(100))), EVERY)
    for batch.simulator.state["decisions"][0] in (0, 1):
        members = owners(batch.observe())
        assert len(members) == 64
        drawn |= set(members.tolist())
    assert len(drawn) == 100


def test_other_decisions_in_the_batch_hear_no_message():
    (network,) = untrained("hierarchy=machines_local", "hierarchy.messages=2").networks
    batch = network.spec.batch(2)
    for b in range(2):
        batch.load(b, marl.generate("flexible", b, 6, 4), EVERY)
    alone = network((graph := batch.observe()).select(np.array([1]))).logits[-1]
    together = network(Graph.join([graph])).logits[-1][-len(alone) :, : alone.shape[1]]
    torch.testing.assert_close(alone, together, atol=1e-4, rtol=0)


@pytest.mark.parametrize("hierarchy", LOCAL)
def test_the_objective_agent_can_stand_above_and_its_subgoal_reaches_the_members(hierarchy, tmp_path):
    words = [f"hierarchy={hierarchy}", f"hierarchy.agents=[{{name:objective}},{{name:{hierarchy}}}]"]
    (network,) = untrained(*words).networks
    batch = network.spec.batch(1)
    batch.load(0, plant(), weight_vector(["makespan", "energy"], [1, 1]))

    def under(subgoal):
        return network(batch.observe(), lambda i, logits, *_: np.full(len(logits), 0 if i else subgoal)).logits[-1]

    assert not torch.allclose(under(0), under(2))
    marl.train(tmp_path, [*TINY, *words, "train.iterations=2", "method.weight=even"])
    assert RunFolder(tmp_path).read_metrics()[-1]["entropy/objective"] > 0


def test_a_plugin_encoder_reads_each_members_graph_and_a_plugin_feature_only_its_pairs(plugins):
    from tests.marl.policy.test_machines import EXAMPLE

    words = f"plugins=[{EXAMPLE}]", "hierarchy=jobs", "encoder=gat", "features=[time_share]"
    (network,) = untrained(*words).networks
    before, after = (first_round(network, it, 1) for it in (plant(), plant(other_job=1)))
    assert before[0][3][:, -1].tolist() == pytest.approx([2 / 3.5, 5 / 3.5])
    torch.testing.assert_close(before[1], after[1], atol=1e-5, rtol=0)
    before[1].sum().backward()
    assert network.encoders[0].plugin.job.weight.grad.any()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hierarchy.messages=1", "all see the whole shop"),
        ("hierarchy=jobs encoder=operations", "use encoder=hgnn"),
        ("hierarchy=jobs hierarchy.agents=[{name:factory},{name:jobs}]", "under objective only"),
        ("hierarchy=jobs algorithm=q_learning", "use method=qmix"),
        ("hierarchy=jobs hierarchy.critics=independent algorithm=happo method.baseline=both", "use method=ippo"),
        ("method=ippo method.baseline=group", "needs its critics"),
        ("algorithm=qmix", "needs hierarchy.critics=mixer"),
        ("hierarchy=flat_ddqn algorithm=mappo", "all learn by PPO"),
    ],
)
def test_what_does_not_fit_together_is_refused(words, message):
    with pytest.raises(marl.InputError, match=message):
        compose(words.split())


# Two like jobs want one machine, and whichever goes second is late. The heavier should go first, but a weight of 2 or 4
# is the heavier in one instance and the lighter in another, and a job knows only its own.
COOPERATION = """
@marl.register("shop", "queue")
def queue(rng):
    weights = rng.permutation([1.0, 2.0]) * 2 ** rng.integers(3)
    jobs = [{"id": str(it), "due": 2, "weight": it, "operations": [{"times": {"M": 2}}]} for it in weights]
    return {"objectives": ["tardiness"], "machines": [{"id": "M"}], "jobs": jobs}
"""


@pytest.mark.slow
@pytest.mark.parametrize(("messages", "solved"), [(1, range(6, 7)), (0, range(3, 6))], ids=["talking", "silent"])
def test_only_agents_that_talk_solve_a_shop_that_needs_cooperation(messages, solved, plugins, tmp_path):
    words = [f"plugins=[{plugins(COOPERATION)}]", "shop=queue", "hierarchy=jobs", "train.teacher=false", *TINY[-2:]]
    words += ["train.iterations=40", "method.minibatch=32", "method.lr=0.003", "train.validation_instances=32"]
    marl.train(run := tmp_path / "run", [*words, f"hierarchy.messages={messages}"])
    instances = {
        tuple(one.weight for one in it.jobs): it for it in (marl.generate("queue", seed) for seed in range(60))
    }
    found = {key: marl.solve(it, policy=run).schedules[0].objectives["tardiness"] for key, it in instances.items()}
    assert len(found) == 6
    assert sum(tardiness == 2 * min(weights) for weights, tardiness in found.items()) in solved


def test_agents_that_take_turns_are_refused_a_local_view():
    with pytest.raises(marl.InputError, match="act at once"):
        marl.env(view="local/jobs")
