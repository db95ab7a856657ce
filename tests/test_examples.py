"""The outside trainers and the tutorial, as a user runs them. The tests of plug-ins run the other examples."""

import json
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from marl.config import compose
from tests.processes import ROOT, finished, started
from tests.test_docs import blocks, commands

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("trainer", ["rllib_ppo", "torchrl_ppo", "sb3_ppo", "torchrl_mappo", "torchrl_vector"])
def test_an_outside_trainer_improves_on_random_play_and_on_its_blank_network(trainer, tmp_path):
    code, out, error = finished([sys.executable, ROOT / "examples" / f"{trainer}.py"], cwd=tmp_path)
    assert code == 0, error
    random, blank, trained = map(float, re.findall(r"(?:play|network): (\S+)", out))
    assert trained > max(random, blank) + 0.1


def test_stock_ppo_trains_on_rollouts_in_which_an_agent_has_no_turn(tmp_path):
    """The example, on a shop whose factory agent acts now and then, with short rollouts."""
    text = (ROOT / "examples/rllib_ppo.py").read_text()
    changes = {
        '"flexible"': '"dual"',
        '"hierarchy": "job_machine", "jobs": 6, "machines": 6': '"jobs": 6',
        '{"job", "machine"}': '{"objective", "factory", "job", "machine"}',
        "num_env_runners=0": "num_env_runners=0, rollout_fragment_length=30",
        "train_batch_size_per_learner=1024": "train_batch_size_per_learner=600",
        "range(20)": "range(2)",
        "10_020": "10_001",
    }
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "dual.py").write_text(text)
    code, out, error = finished([sys.executable, "dual.py"], cwd=tmp_path)
    assert (code, "trained network" in out) == (0, True), error


def test_the_service_is_killed_and_goes_on_under_a_policy(tmp_path):
    def ask(service, call, **arguments):
        print(json.dumps({"call": call, **arguments}), file=service.stdin, flush=True)
        reply = json.loads(service.stdout.readline())
        return reply.get("error") or [(it["job"], it["machine"], it["end"]) for it in reply["result"]]

    command = [sys.executable, ROOT / "examples/service.py", tmp_path / "floor.json"]
    steps = [{"times": {"lathe": 3}}, {"times": {"mill": 4, "old mill": 6}}]
    with started([*command, "edd"], stdin=subprocess.PIPE) as service:
        for name, due in (("gear", 20), ("shaft", 9), ("pin", 30)):
            ask(service, "arrive", job={"id": name, "due": due, "operations": steps})
        assert ask(service, "dispatch", now=0) == [("shaft", "lathe", 3)]
        ask(service, "breakdown", machine="mill", time=1)
        ask(service, "cancel", job="pin", time=2)
    with started([*command, "policy"], stdin=subprocess.PIPE) as service:
        assert ask(service, "running") == ask(service, "plan")[:1] == [("shaft", "lathe", 3)]
        assert "unknown job" in ask(service, "complete", job="shaf", operation=1, time=3.5)
        ask(service, "complete", job="shaft", operation=1, time=3.5)
        assert sorted(ask(service, "dispatch", now=3.5)) == [("gear", "lathe", 6.5), ("shaft", "old mill", 9.5)]


def test_the_tutorial_runs_as_a_notebook(tmp_path):
    text = (ROOT / "examples/tutorial.ipynb").read_text()
    assert "SECONDS = 40" in text
    notebook = nbformat.reads(text.replace("SECONDS = 40", "SECONDS = 1"), 4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert "no_messages" in (tmp_path / "report/report.html").read_text()
    assert (tmp_path / "gantt.png").is_file()


def test_the_tutorials_shell_commands_run(marl, plugins, monkeypatch):
    plugins(next(it for it in blocks("tutorial.md", "python") if "marl.register" in it))
    # What makes the trials short must not show in their folders' names.
    monkeypatch.setattr(compose, "_SILENT", (*compose._SILENT, "train.", "shop."))
    short = ["train.iterations=1", "train.teacher=false", "shop.jobs=3", "shop.machines=2", "comparison.count=2"]
    sweep, solve = commands("tutorial.md")
    assert marl(*sweep, *short, "tracking.mode=disabled")[0] == 0
    assert marl(*solve)[0] == 0
