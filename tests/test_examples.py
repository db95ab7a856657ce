"""The outside trainers and the tutorial, as a user runs them. The tests of plug-ins run the other examples."""

import re
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from marl.config import compose
from tests.processes import ROOT, finished
from tests.test_docs import blocks, commands

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("trainer", ["rllib_ppo", "torchrl_ppo", "sb3_ppo", "torchrl_mappo", "torchrl_vector"])
def test_an_outside_trainer_improves_on_random_play_and_on_its_blank_network(trainer, tmp_path):
    code, out, error = finished([sys.executable, ROOT / "examples" / f"{trainer}.py"], cwd=tmp_path)
    assert code == 0, error
    random, blank, trained = map(float, re.findall(r"(?:play|network): (\S+)", out))
    assert trained > max(random, blank) + 0.1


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
