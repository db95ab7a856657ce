"""The teacher's labels and lessons."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from envs.agents.hierarchy import Hierarchy
from envs.api.batch import ShopBatch
from envs.api.views import view_named
from envs.generators import SHOPS, generate
from envs.observation.graph import PAIR_JOB, PAIR_MACHINE, PAIRS, Graph
from envs.sim.pack import pack
from marl.algorithms.imitation.demonstrations import Demonstrations
from marl.algorithms.imitation.labels import FOLLOWED, PLAN, RIGHT, WRONG
from marl.algorithms.imitation.teacher import planned, replay
from marl.policy.tensors import ON_CPU
from tests.networks import TINY, agents_of, algorithm_of
from tests.shops import MAKESPAN, RULES_AS_ACTIONS, job, op, shop


def loaded(instance, weights=MAKESPAN, view="jobs/2", rules=False):
    batch = ShopBatch(1, view, RULES_AS_ACTIONS if rules else None)
    batch.load(0, instance, weights)
    return batch


def first_lesson(instance, plan, rules=False):
    """`plan` has each operation's begin, end, machine and rank."""
    return replay(loaded(instance, rules=rules), [np.array(plan, PLAN)]).select(np.arange(1))


def by_pair(lesson):
    return dict(zip(map(tuple, lesson.graph.pairs[:, [PAIR_JOB, PAIR_MACHINE]].tolist()), lesson.labels, strict=True))


THREE_JOBS = shop(job("A", op(a=2, b=2)), job("B", op(a=3, b=3)), job("C", op(a=1, b=1)))
# Machine a does C and then A. Machine b does B, a little later.
THEIR_PLAN = [(1, 3, 0, 2), (0.5, 3.5, 1, 1), (0, 1, 0, 0)]


def test_a_pair_is_right_if_it_is_next_on_the_teachers_machine_and_the_earliest_is_followed():
    wrong = dict.fromkeys([(0, 0), (0, 1), (1, 0), (2, 1)], WRONG)
    assert by_pair(first_lesson(THREE_JOBS, THEIR_PLAN)) == wrong | {(1, 1): RIGHT, (2, 0): FOLLOWED}


def test_a_blocking_job_is_right_only_if_it_is_next_on_every_machine_of_its_route():
    instance = shop(job("A", op("block", a=1, b=1), op(c=1)), job("B", op("block", a=3, b=3), op(c=1)))
    # B is first on b, but A is ahead of it on c.
    plan = [(0, 1, 0, 0), (1, 2, 2, 0), (0, 3, 1, 1), (3, 4, 2, 1)]
    assert by_pair(first_lesson(instance, plan)) == {(0, 0): FOLLOWED, (0, 1): WRONG, (1, 0): WRONG, (1, 1): WRONG}


def test_each_agent_is_right_if_it_leaves_a_right_pair():
    lesson = first_lesson(THREE_JOBS, THEIR_PLAN)
    actions, (jobs, machines) = lesson.answers(agents_of("job_machine"), ON_CPU)
    assert (actions.tolist(), jobs.tolist(), machines.tolist()) == ([[2, 0]], [[False, True, True]], [[True, False]])


def test_a_rule_is_right_if_it_takes_a_right_pair():
    hierarchy = Hierarchy(agents=[{"name": "job", "rules": ["fifo", "lpt", "spt"]}, {"name": "machine"}])
    lesson = first_lesson(THREE_JOBS, THEIR_PLAN, rules=True)
    actions, (rules, _) = lesson.answers(hierarchy.build(view_named("jobs/2")), ON_CPU)
    assert (actions.tolist(), rules.tolist()) == ([[2, 0]], [[False, True, True]])


def test_the_loss_is_minus_the_logarithm_of_the_right_actions_summed_probability():
    algorithm = algorithm_of("hierarchy=job_machine", phase=0)
    for parameter in algorithm.network.parameters():
        torch.nn.init.zeros_(parameter)
    loss = algorithm.loss(*first_lesson(THREE_JOBS, THEIR_PLAN).as_tensors(algorithm.network))
    found = algorithm.setup.records.means()
    assert found == pytest.approx({"imitation/job": -math.log(2 / 3), "imitation/machine": math.log(2)}, abs=1e-5)
    assert loss.item() == pytest.approx(math.log(3), abs=1e-5)


def searched(instance, batch, seed=0, moves=3000):
    it = batch.stats[0]
    return planned(pack(instance), it["weights"], it["scales"], moves, np.random.default_rng(seed))


@pytest.mark.parametrize("name", ["blocking", "dual"])
def test_the_legal_pairs_replay_the_search_of_a_flow_shop_exactly(name):
    for seed in range(5):
        batch = loaded(instance := generate(name, seed, jobs=12))
        replay(batch, [plan := searched(instance, batch)])
        assert batch.objectives(0)["makespan"] == pytest.approx(plan["end"].max())


def test_the_teacher_improves_on_its_start():
    for name in ("flexible", "blocking"):
        batch = loaded(instance := generate(name, 3, jobs=12))
        assert searched(instance, batch)["end"].max() < searched(instance, batch, moves=1)["end"].max()


@pytest.mark.parametrize("name", SHOPS)
def test_a_lessons_graph_is_what_an_agent_without_a_teacher_would_see(name):
    """tests/marl/solvers/test_online.py shows that such a graph knows nothing of the future."""
    instance, weights = generate(name, 1, jobs=13), np.array([0.3, 0.5, 0.2, 0, 0])
    taught, alone, graphs = loaded(instance, weights), loaded(instance, weights), []
    lessons = replay(taught, [searched(instance, taught)])
    done = [(task.job, task.machine) for task in taught.tasks(0, instance)]
    while alone.deciding[0]:
        graphs.append(alone.observe())
        pairs = [
            (instance.jobs[j].id, instance.machines[m].id) for j, m in graphs[-1].pairs[:, [PAIR_JOB, PAIR_MACHINE]]
        ]
        alone.step(np.array([pairs.index(done[len(alone.tasks(0, instance))])]))
    assert all(np.array_equal(a, b) for a, b in zip(lessons.graph.arrays(), Graph.join(graphs).arrays(), strict=True))


def test_only_lessons_with_a_right_and_a_wrong_pair_are_kept():
    graph = first_lesson(THREE_JOBS, THEIR_PLAN).graph
    labels = np.array([WRONG] * 6 + [RIGHT] * 5 + [FOLLOWED] + [WRONG] * 5 + [FOLLOWED], np.int8)
    kept = Demonstrations(Graph.join([graph] * 3), labels).informative()
    assert (kept.graph.counts[:, PAIRS].tolist(), kept.labels.tolist()) == ([6], [WRONG] * 5 + [FOLLOWED])


def test_the_buffer_is_made_again_from_its_state_and_keeps_within_its_memory():
    words = [*TINY, "shop=blocking", "method.imitation.instances=2", "method.imitation.memory=120"]
    first, second = (algorithm_of(*words, phase=0) for _ in range(2))
    for iteration in range(6):
        first.collect(SimpleNamespace(iteration=iteration, weight=None))
    assert 0 < sum(demonstrations.size for _, demonstrations in first.buffer) <= 120
    second.load_state(first.state())
    one, other = (it.collect(SimpleNamespace(iteration=6, weight=None)) for it in (first, second))
    assert all(map(np.array_equal, [*one.graph.arrays(), one.labels], [*other.graph.arrays(), other.labels]))
