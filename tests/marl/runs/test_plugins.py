"""Plug-ins in training: the examples, their faults, and their way to workers, trials and jobs."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import torch
import yaml

import marl as api
from envs.errors import InputError
from envs.plugins import loading, registry
from marl.cluster.job import Job
from marl.config.compose import compose
from marl.runs.folder import RunFolder
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from tests.networks import TINY, same_weights
from tests.processes import MARL, ROOT, finished

EXAMPLES = [ROOT / "examples" / f"{name}.py" for name in ("rule", "shop", "encoder", "reward", "happo", "callback")]
LEARNING = [ROOT / "examples" / f"{name}.py" for name in ("algorithm", "agent")]
LOAD = [word for path in EXAMPLES for word in ("--plugin", str(path))]
SHORT = [*TINY, "train.iterations=2", "train.teacher=false"]
ALL = ["shop=bakery", "shop.ovens=3", "encoder=gat", "features=[time_share]", "reward=idle_charge", "loss=happo"]


def forget():
    for component in registry.plugins():
        del registry._COMPONENTS[component.kind, component.name]
    loading.SOURCES.clear()


def test_the_examples_are_short():
    assert max(len(path.read_text().splitlines()) for path in (*EXAMPLES, *LEARNING)) < 40


@pytest.mark.parametrize("runner", ["batched", "pettingzoo"])
def test_all_kinds_go_through_a_sweep_compare_and_solve(plugins, marl, runner):
    Path("ruled.yaml").write_text("agents: [{name: job, rules: [spt, 'least_slack:waiting=2']}, {name: machine}]")
    words = [
        *SHORT,
        *ALL,
        "hierarchy=ruled.yaml",
        f"train.runner={runner}",
        "encoder.width=4,8",
        "hydra.sweep.dir=runs",
    ]
    assert marl("train", "-m", *LOAD, *words)[0] == 0
    runs = sorted(path.parent for path in Path("runs").glob("*/config.yaml"))
    config = yaml.safe_load((runs[0] / "config.yaml").read_text())
    assert (config["shop"]["ovens"], config["reward"]) == (3, {"name": "idle_charge", "rate": 0.05})
    assert RunFolder(runs[0]).read_metrics()[-1]["happo/largest_factor"] >= 1
    code, out, _ = marl("compare", "runs", *LOAD, "--baselines", "least_slack", "--count", 2, "--out", "report")
    assert (code, "encoder.width=" in out, "least_slack" in out) == (0, True, True)
    forget()
    solve = ["solve", "case:guide_roller", "--policy", runs[0], "--weights", "1,0", "--no-plots", "--out", "out"]
    code, _, error = marl(*solve)
    assert (code, "needs the encoder 'gat', which is a plug-in that is not loaded" in error) == (2, True)
    assert not registry.plugins()
    assert marl(*solve, *LOAD)[0] == 0


@pytest.mark.slow
def test_workers_that_compare_have_the_plugins_and_give_the_same_figures(plugins, marl, monkeypatch):
    words = [*SHORT, *ALL, "seed=0,1", "hydra.sweep.dir=runs"]
    assert marl("train", "-m", *LOAD, *words)[0] == 0
    monkeypatch.setattr("marl.cli.compare._MANY_FRONTS", 0)

    def compared(threads):
        code, out, error = marl("compare", "runs", *LOAD, "--count", 2, "--threads", threads, "--out", "report")
        assert (code, "bakery: scheduling 2 instances, for 2 runs" in error) == (0, True)
        rows = csv.DictReader(Path("report/results.csv").read_text().splitlines())
        return [(row["run"], row["instance"], row["score"]) for row in rows], out.partition("a rule replaces")[2]

    scores, replaced = compared(1)
    assert (len(scores), "mappo" in replaced, compared(2)) == (6, True, (scores, replaced))


@pytest.mark.parametrize("choice", ["reward=idle_charge", "loss=happo", "features=[time_share]"])
def test_a_plugin_changes_what_is_learnt(plugins, choice):
    api.load_plugins(*EXAMPLES)

    def learnt(name, *words):
        api.train(name, [*SHORT, "method.epochs=2", *words])
        return RunFolder(Path(name)).read_metrics()[-1]["gradient_norm"]

    assert learnt("plain") == learnt("again") != learnt("with", choice)


def test_happo_worked_by_hand(plugins):
    api.load_plugins(EXAMPLES[4])
    ratios, ones = torch.tensor([[1.1, 1.5]]), torch.ones(1, 2)
    batch = api.Minibatch(
        ["job", "machine"], ratios.log(), 0 * ones, 2 * ones, ones > 0, 0.2, [], ones, ones, None, print
    )
    assert registry.find("loss", "happo").target(batch).tolist() == pytest.approx([-1.1 * 2, -1.2 * 1.1 * 2])


def test_a_callback_adds_metrics_and_ends_the_run_which_a_larger_budget_resumes(plugins):
    words = [
        *SHORT,
        "train.iterations=9",
        "train.validations=9",
        "callbacks=[early_stop]",
        "callbacks.early_stop.margin=9",
    ]
    api.train("run", [*words, f"plugins={EXAMPLES[5]}"])
    run = RunFolder(Path("run"))
    assert ([line.get("stale_validations") for line in run.read_metrics()], run.finished) == ([None, 0, 1, 2], True)
    forget()
    train_into(resumed(run.path, []), run.path, resume=True)
    assert len(run.read_metrics()) == 4
    train_into(resumed(run.path, ["train.iterations=4"]), run.path, resume=True)
    assert run.read_metrics()[-1]["stale_validations"] == 3


LAZY = """
from torch_geometric.nn import HeteroConv, SAGEConv

@marl.register("encoder", "lazy")
class Lazy(torch.nn.Module):
    def __init__(self, sizes):
        super().__init__()
        forth, back = ("job", "to", "machine"), ("machine", "to", "job")
        self.conv = HeteroConv({forth: SAGEConv((-1, -1), 2), back: SAGEConv((-1, -1), sizes.out)})
        self.norm = torch.nn.BatchNorm1d(sizes.out)

    def forward(self, batch):
        data = batch.hetero()
        jobs = self.norm(self.conv(data.x_dict, data.edge_index_dict)["job"])
        return batch.jobs.mean(jobs), jobs[batch.pair_job]
"""


def test_an_encoder_with_lazy_layers_and_buffers_trains_resumes_from_another_path_and_is_fine_tuned(plugins, marl):
    words = [*SHORT, "encoder=lazy", f"plugins=[{plugins(LAZY)}]"]
    assert marl("train", *words, "hydra.run.dir=run")[0] == 0
    forget()
    Path("mine.py").rename("moved.py")
    code, _, error = marl("train", "resume=run", "train.iterations=3")
    assert (code, "mine.py" in error) == (2, True)
    assert marl("train", "resume=run", "train.iterations=3", "--plugin", "moved.py")[0] == 0
    tuned = api.train("tuned", [*TINY, "train.iterations=0", "train.start_from=run"])
    assert same_weights(api.load_policy(tuned), api.load_policy("run"))


def test_a_papers_method_takes_a_users_encoder(plugins):
    settings = compose(["method=hdg", "encoder=gat", f"plugins={EXAMPLES[2]}"])
    assert (settings.encoder.options, settings.reward.name) == ({"width": 32, "gated": True}, "bao")


ENCODER = """
@marl.register("encoder", "bad")
class Bad(torch.nn.Module):
    def __init__(self, sizes):
        super().__init__()
    def forward(self, batch):
        return torch.zeros(len(batch.shop), 32), torch.zeros(len(batch.edges), 32)
"""
FAULTS = {
    "encoder=bad": (ENCODER, r"the encoder 'bad' returned \(2, 32\) and \(14, 32\); .* \(2, 32\) and \(10, 32\)"),
    "features=bad": ('marl.register("feature", "bad")(lambda pairs: pairs.due)', "the feature 'bad' returned inf"),
    "reward=bad": ('marl.register("reward", "bad")(lambda step: {"speed": 1})', "the reward 'bad' returned"),
    "shop=bad": ('marl.register("shop", "bad")(lambda rng, jobs=1: [])', r"the shop 'bad' returned \[\]"),
    "loss=bad": ('marl.register("loss", "bad")(lambda it: it.log_probs)', "the loss 'bad' returned the shape"),
    "loss=still": ('marl.register("loss", "still")(lambda it: it.advantages.mean())', "'still' .* no gradient"),
    "callbacks=bad": ('marl.register("callback", "bad")(lambda now: now.nothing)', "the callback 'bad' raised Attr"),
    "callbacks=text": (
        'marl.register("callback", "text")(lambda now: now.metrics.update(a="b"))',
        "'text' set the metric",
    ),
    "encoder=absent": ("", "encoder: unknown choice 'absent'.* plugins="),
}


@pytest.mark.parametrize("choice", FAULTS)
def test_a_fault_in_training_is_one_message_that_names_the_plugin(plugins, choice):
    code, message = FAULTS[choice]
    with pytest.raises(InputError, match=message) as raised:
        api.train("run", [*SHORT, choice, f"plugins={plugins(code)}"])
    assert "\n" not in str(raised.value)


def test_a_kubernetes_job_carries_the_source(plugins, marl):
    shutil.copy(EXAMPLES[1], "my shop.py")
    out = marl("train", "--plugin", "my shop.py", "shop=bakery", "cluster=kubernetes", "cluster.dry_run=true")[1]
    command = yaml.safe_load(out)["spec"]["entrypoint"].split()
    job = Job.parse(command[command.index("job") + 1 :])
    Path("my shop.py").unlink()
    forget()
    loading.receive(job.plugins)
    assert compose(job.words).shop.options == {"ovens": 2}


@pytest.mark.slow
def test_plugins_reach_a_worker_and_a_learner_that_cannot_see_their_files(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import os, shutil, marl
marl.load_plugins(*[shutil.copy(it, ".") for it in {json.dumps(list(map(str, EXAMPLES[1:5])))}])
for name in ("shop", "encoder", "reward", "happo"):
    os.remove(name + ".py")

@marl.register("feature", "from_the_script")
def elsewhere(pairs):
    open(f"{tmp_path}/process_{{os.getpid()}}", "w").close()
    return pairs.setup

marl.train("run", {[*SHORT, *ALL, "features=[time_share,from_the_script]", "cluster.runners=1", "cluster.learners=1"]})
""")
    code, _, error = finished([MARL[0], "script.py"], cwd=tmp_path)
    assert code == 0, error
    assert "happo/largest_factor" in RunFolder(tmp_path / "run").read_metrics()[-1]
    assert len(list(tmp_path.glob("process_*"))) == 2


@pytest.mark.slow
def test_a_fault_on_a_worker_is_one_message_too(plugins, tmp_path):
    file = plugins("""
        import ray

        @marl.register("reward", "homesick")
        def homesick(step):
            return 1 / (not ray.is_initialized() or ray.get_runtime_context().get_actor_id() is None)
    """)
    words = [*SHORT, "--plugin", file, "reward=homesick", "cluster.runners=1"]
    code, _, error = finished([*MARL, "train", *words], cwd=tmp_path)
    assert (code, "Traceback" in error, error.count("the reward 'homesick' raised ZeroDivisionError")) == (2, False, 1)
