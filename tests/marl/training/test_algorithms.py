"""Each algorithm's loss, worked by hand, and that each learns."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import marl
from marl.algorithms.base import Update
from marl.algorithms.ippo import member_returns
from marl.algorithms.mappo import Targets
from marl.algorithms.q_learning import Transitions
from marl.algorithms.rollout import Experience
from marl.policy.choosers import replaying
from marl.policy.tensors import ON_CPU
from marl.runs.folder import RunFolder
from marl.training.sampling.runners import BatchedRunner, SampleRequest
from marl.training.trainer_config import TrainerConfig
from tests.networks import TINY, algorithm_of
from tests.shops import MAKESPAN, job, op, shop

# Each machine has two pairs and waiting, and each job two machines.
TWO_BY_TWO = shop(job("A", op(a=2, b=3)), job("B", op(a=3, b=2)))


def uniform(*words):
    """An algorithm whose weights are all 0, so that every action is as likely, and its first graph."""
    algorithm = algorithm_of(*words, "method.entropy=0.1", "method.value_weight=2", "shop.objectives=[makespan]")
    for parameter in algorithm.network.parameters():
        torch.nn.init.zeros_(parameter)
    batch = algorithm.network.spec.batch(1)
    batch.load(0, TWO_BY_TWO, MAKESPAN)
    return algorithm, batch.observe()


def seats(*values, rest=0.0, count=64):
    return torch.tensor([[*values, *[rest] * (count - len(values))]])


def in_makespan(values):
    return values[:, :, None] * torch.tensor(MAKESPAN).float()


def loss_of(algorithm, graph, actions, targets):
    return algorithm.loss(algorithm.network.script(graph, actions.numpy(), ON_CPU), targets).item()


# Under the uniform policy, the two machines' ratios are 1.5 and 0.9.
OLD, ACTED = seats(math.log(1 / 3 / 1.5), math.log(1 / 3 / 0.9)), seats(True, True, rest=False)
BONUS = 0.1 * 2 * math.log(3)


def test_mappo_clips_each_members_ratio_apart_under_one_advantage_and_one_value():
    algorithm, graph = uniform("hierarchy=machines_local", "method.baseline=critic")
    targets = Targets(ACTED, OLD, in_makespan(seats(2.0, count=1)), in_makespan(seats(0.5, count=1)))
    wanted = -(1.2 * 2 + 0.9 * 2) - BONUS + 2 * 0.5**2 / 2
    assert loss_of(algorithm, graph, seats(1, 0, rest=-1), targets) == pytest.approx(wanted, abs=1e-5)


def test_ippo_has_an_advantage_and_a_value_for_each_member():
    algorithm, graph = uniform("hierarchy=machines_local", "method=ippo")
    targets = Targets(ACTED, OLD, in_makespan(seats(2.0, -1.0)), in_makespan(seats(0.5, 3.0)))
    wanted = -(1.2 * 2 - 0.9) - BONUS + 2 * (0.5**2 / 2 + 2.5) / 2
    assert loss_of(algorithm, graph, seats(1, 0, rest=-1), targets) == pytest.approx(wanted, abs=1e-5)


def test_a_members_return_leans_on_its_own_later_values_whichever_seat_it_has():
    # Member 0 acts at steps 0 and 2. Member 1 acts at steps 0 and 1, and is alone at the cut.
    owners = np.array([[0, 1], [1, -1], [0, -1], [1, -1]])[:, None]
    values = np.array([[10.0, 20], [40, 0], [8, 0], [16, 0]])[:, None, :, None]
    rewards, halves = np.array([1.0, 2, 4])[:, None, None], np.full((3, 1), 0.5)
    found = member_returns(rewards, values, owners, halves, halves[..., None])[:, 0, :, 0]
    last, second = 4 + 16 / 2, 2 + (4 + 16 / 2) / 2
    assert found.tolist() == [[1 + (2 + (8 + last) / 2 / 2) / 2, 1 + (40 + second) / 2 / 2], [second, 0], [last, 0]]


def test_happo_updates_one_agent_at_a_time_against_the_ratios_of_those_before():
    algorithm, graph = uniform("hierarchy=job_machine", "method=happo")
    old, acted = torch.tensor([[0.5 / 1.5, 0.5 / 0.9]]).log(), torch.tensor([[True, True]])
    targets = Targets(acted, old, in_makespan(torch.tensor([[2.0, 2.0]])), torch.zeros(1, 1, 5))
    samples = Experience(graph, np.zeros((1, 2)), Targets._make(it.numpy() for it in targets))
    # The job agent is first, or else the machine agent. Each of the two turns counts twice.
    for order, gains in (([0, 1], [1.2 * 2, 1.5 * 0.9 * 2]), ([1, 0], [0.9 * 2, 0.9 * 1.2 * 2])):
        rng = SimpleNamespace(permutation=lambda count, order=order: np.array(order if count == 2 else [0]))
        algorithm.prepare(samples, ON_CPU, Update(None, 1, rng))
        found = [loss_of(algorithm, graph, torch.zeros(1, 2), targets) for _ in range(algorithm.epochs)]
        assert found == pytest.approx([-2 * gain - 0.1 * 2 * math.log(2) for gain in gains], abs=1e-5)


def with_utility(network, utility):
    """Every pair has that Q-value against waiting, and the joint value is three times their sum."""
    with torch.no_grad():
        network.heads[-1].hidden.bias[0] = 1
        network.heads[-1].score.weight[0, 0] = 30 * math.atanh(utility / 30) / network.heads[-1].gain
        network.critics[0].first[-1][-1].bias[0] = -1.5
        network.critics[0].second[-1].bias[16] = -2


def test_qmix_moves_the_mixed_value_towards_the_target_networks_value_of_the_greedy_joint_action():
    algorithm, graph = uniform("hierarchy=machines_local", "method=qmix", "method.gamma=0.5", "method.minibatch=1")
    with_utility(algorithm.target, 0.2)
    with_utility(algorithm.network, 0.1)
    # One machine picked and one waited, which scheduled two operations. Next, both would pick.
    actions = seats(1, 0, rest=-1).numpy().repeat(2, 0)
    transitions = Transitions(np.array([-0.5, 0], "f4"), np.array([1, -1]), np.array([2, 1], "f4"))
    algorithm.replay = Experience(graph.select(np.array([0, 0])), actions, transitions)
    algorithm.draws, algorithm.rng = 1, np.random.default_rng(0)
    error = 3 * 0.1 - (-0.5 + 0.5**2 * 3 * (0.2 + 0.2))
    assert algorithm.loss(None, None).item() == pytest.approx(error**2 / 2, abs=1e-5)


def test_the_mixed_value_rises_with_each_members_own():
    algorithm = algorithm_of("hierarchy=machines_local", "method=qmix")
    batch, network = algorithm.network.spec.batch(1), algorithm.network
    batch.load(0, shop(job("A", op(a=2, b=9)), job("B", op(a=3, c=1))), MAKESPAN)
    scores = network.score(script := network.script(graph := batch.observe(), network(graph).actions, ON_CPU))
    utilities = torch.randn(len(scores.logits[-1]), 1, requires_grad=True)
    network.critics[0].mix([utilities], scores.encoded, script.seen.shop, scores.last_turn.member_graphs).backward()
    assert (utilities.grad > 0).all()
    assert len(set(utilities.grad.ravel().tolist())) > 1


def test_the_double_q_target_values_the_online_networks_choice():
    algorithm, graph = uniform("method=ddqn", "encoder.gated=false")
    for network, favourite in ((algorithm.target, -1.0), (algorithm.network, 1.0)):
        network.heads[0].prior.data[network.spec.view.edge.names.index("time")] = favourite
    following = Experience(graph, np.zeros((1, 1), int), None)
    values = algorithm.target(graph, replaying(following.actions)).q_values[0][0]
    assert algorithm.next_values(following).item() == values.min().item() < values.max().item()


def test_a_teams_rewards_are_discounted_by_operations_so_that_waiting_puts_off_nothing():
    algorithm = algorithm_of(*TINY, "hierarchy=machines", "method.gae_lambda=0.5", "method.gamma=0.8")
    runner = BatchedRunner(config=TrainerConfig().following(algorithm.setup.settings, reserve=False))
    runner.prepare(request := SampleRequest(0, None, 0.0))
    rollouts, targets = [], runner.algorithm.targets
    runner.algorithm.targets = lambda rollout: targets(rollouts.append(rollout) or rollout)
    operations = runner.sample(request).operations
    (rollout,) = rollouts
    assert rollout.durations[rollout.played].sum() == operations > rollout.played.sum()
    before = rollout.durations[:, 0].cumsum() - rollout.durations[:, 0]
    assert algorithm.advantages(rollout)[0][0, 0, -1] == pytest.approx(0.4**before @ rollout.rewards[:, 0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("hierarchy", ["job_machine", "jobs"])
@pytest.mark.parametrize("method", ["mappo", "ippo", "happo", "qmix"])
def test_each_algorithm_beats_its_blank_network_with_no_teacher(method, hierarchy, tmp_path):
    words = [*TINY, f"method={method}", f"hierarchy={hierarchy}", "shop.jobs=6", "shop.machines=4", "train.envs=32"]
    words += ["train.teacher=false", "method.minibatch=64", "method.lr=0.003", "train.validation_instances=32"]
    marl.train(tmp_path, [*words, "train.operations=12000"])
    first, *_, last = RunFolder(tmp_path).read_metrics()
    assert last["validation/makespan"] < 0.95 * first["validation/makespan"]
