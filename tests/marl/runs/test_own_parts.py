"""An algorithm, a kind of agent, a critic and a view of the user's own."""

from pathlib import Path

import pytest

import marl as api
from envs.errors import InputError
from marl.config.compose import compose
from marl.runs.folder import RunFolder
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from tests.marl.runs.test_plugins import LEARNING, SHORT, forget
from tests.networks import untrained
from tests.shops import MAKESPAN, job, op, shop

PACED = "hierarchy.agents=[{name:pace,margin:0.2},{name:job},{name:machine}]"


@pytest.mark.slow
def test_the_examples_go_through_a_sweep_with_a_remote_worker_and_compare_and_they_learn(plugins, marl):
    load = [word for path in LEARNING for word in ("--plugin", path)]
    words = [*SHORT, PACED, "algorithm=self_labelling", "algorithm.elite=1,2", "cluster.runners=1", "train.envs=64"]
    words += ["train.iterations=10", "method.lr=0.005", "train.validation_instances=16", "hydra.sweep.dir=runs"]
    assert marl("train", "-m", *load, *words)[0] == 0
    runs = [RunFolder(path.parent) for path in sorted(Path("runs").glob("*/config.yaml"))]
    for first, *_, last in (run.read_metrics() for run in runs):
        assert (last["elite_lead"] > 0, last["validation/score"] < first["validation/score"]) == (True, True)
    code, out, _ = marl("compare", "runs", *load, "--count", 2, "--out", "report")
    assert (len(runs), code, "algorithm.elite" in out) == (2, 0, True)
    forget()
    code, _, error = marl("solve", "case:guide_roller", "--policy", runs[0].path, "--out", "out")
    assert (code, "needs the agent 'pace', which is a plug-in that is not loaded" in error) == (2, True)


def test_a_kind_of_agent_narrows_the_pairs_in_an_environment_too(plugins):
    api.load_plugins(LEARNING[1])
    instance = shop(job("A", op(a=5), release=2), job("B", op(b=3), op(a=1)), job("C", op(b=1), release=9))
    env = api.env(instance, {"agents": [{"name": "pace"}, {"name": "pair"}]})
    env.reset()
    assert env.choices() == {0: "begin now"}
    env.step(0)
    env.step(0)
    assert env.choices() == {0: "begin now", 1: "wait"}
    env.step(1)
    assert list(env.choices().values()) == ["B on a"]


PARTS = """
@marl.register("agent", "cells")
class Cells(marl.Team):
    def actions(self, candidates):
        return candidates.machines // 2

@marl.register("critic", "linear")
class LinearCritic(torch.nn.Module):
    def __init__(self, sizes):
        super().__init__()
        self.layer = torch.nn.Linear(sizes.width + len(sizes.features), 5)

    def forward(self, graphs, shop):
        return self.layer(torch.cat([graphs, shop], 1))

@marl.register("view", "no_times")
def no_times(graph):
    graph.edges["time"] = 0

@marl.register("algorithm", "counting")
class Counting(marl.Algorithm):
    steps, uses_critic = 0, True

    def targets(self, rollout):
        return {"return": (rollout.rewards[::-1].cumsum(0)[::-1] * rollout.weights).sum(2)}

    def loss(self, decisions, targets):
        self.steps += 1
        self.log("first_step", self.steps == 1)
        scores = self.score(decisions)
        error = targets["return"] - scores.values[:, 0, 0]
        return (error**2 - error.detach() * scores.log_probs().sum(1)).mean()

    def state(self):
        return {"steps": self.steps}

    def load_state(self, state):
        self.steps = state.get("steps", 0)
"""


def test_a_team_a_critic_a_view_and_an_algorithm_train_resume_and_solve(plugins):
    words = [f"plugins=[{plugins(PARTS)}]", "hierarchy.agents=[{name:cells}]", "hierarchy.critics=linear"]
    api.train(run := Path("run"), [*SHORT, *words, "hierarchy.view=no_times", "algorithm=counting"])
    train_into(resumed(run, ["train.iterations=3"]), run, resume=True)
    assert [line["first_step"] > 0 for line in RunFolder(run).read_metrics()[1:]] == [True, False, False]
    (network,) = api.load_policy(run).networks
    batch = network.spec.batch(1)
    batch.load(0, instance := api.generate("flexible", 2, 8, 6), MAKESPAN)
    times = batch.observe().edges[:, [network.spec.view.edge.names.index(it) for it in ("time", "extra_time")]]
    assert (times.any(0).tolist(), type(network.critics[0]).__name__) == ([False, True], "LinearCritic")
    graph = batch.observe()
    assert len(network(graph).logits[0]) == len(set(graph.ends[graph.pairs[:, 0], 1] // 2)) > 1
    assert api.check(instance, api.solve(instance, policy=run)) == []


ALGORITHM = "@marl.register('algorithm', 'x')\nclass X(marl.Algorithm):\n    "
TARGETS = ALGORITHM + "def targets(self, rollout): return rollout.played\n    "
AGENT = "@marl.register('agent', 'x')\nclass X(marl.Agent):\n    labels = 'a', 'b'\n    "
WITH_AGENT = "hierarchy.agents=[{name:x},{name:pair}]"


@pytest.mark.parametrize(
    ("code", "word", "message"),
    [
        ("@marl.register('algorithm', 'x')\ndef x(setup): ...", "algorithm=x", "a subclass of marl.Algorithm"),
        (ALGORITHM + "pass", "algorithm=x", "needs the method `targets`"),
        (
            ALGORITHM + "def targets(self, rollout): return rollout.played[1:]",
            "algorithm=x",
            r"begin with \[step, env\]",
        ),
        (TARGETS + "def loss(self, decisions, targets): return targets", "algorithm=x", "a tensor of one number"),
        (TARGETS + "def loss(self, decisions, targets): return 1 / 0", "algorithm=x", r"ZeroDivisionError.*line 7"),
        ("@marl.register('agent', 'x')\ndef x(role): ...", WITH_AGENT, "a subclass of marl.Agent"),
        (AGENT + "def actions(self, it): return it.pairs + 2", WITH_AGENT, "count its 2 `labels`"),
        (AGENT + "def actions(self, it): return it.pairs / 2", WITH_AGENT, "a whole number for each"),
        (AGENT + "def actions(self, it): return self.feature(it, 'tiem')", WITH_AGENT, "did you mean 'time'"),
        ("@marl.register('view', 'x', edits='jobs')\ndef x(graph): ...", "hierarchy.view=x", "does not edit jobs/2"),
        (
            "@marl.register('view', 'x')\ndef x(graph): graph.edges['tiem'] = 0",
            "hierarchy.view=x",
            "the view 'x' raised",
        ),
        ("@marl.register('loss', 'x', reads='jobs')\ndef x(batch): ...", "loss=x", "unknown trait 'reads'"),
        ("", "hierarchy.critics=centrl", "did you mean 'central'"),
    ],
)
def test_a_fault_is_told_in_one_message(plugins, code, word, message):
    with pytest.raises(InputError, match=message):
        api.train("run", [*SHORT, f"plugins=[{plugins(code)}]", word])


def test_an_edited_local_view_is_what_the_members_see(plugins):
    code = "@marl.register('view', 'x', edits='local/jobs')\ndef x(graph): graph.jobs['work_left'] = 7"
    words = f"plugins=[{plugins(code)}]", "hierarchy=jobs", "hierarchy.view=x"
    batch = compose(words).network.batch(1)
    batch.load(0, api.generate("flexible"), MAKESPAN)
    assert (batch.observe().jobs == 7).any(1).all()
    assert untrained(*words).networks[0](batch.observe()).values.isfinite().all()
