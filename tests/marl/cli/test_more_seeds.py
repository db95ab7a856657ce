"""What a sweep does about its own questions. Its runs are made up, so none of this starts Ray."""

import shlex

import numpy as np
import pytest

from envs.errors import InputError
from tests.networks import TINY
from tests.runs import finish, rows_of

SWEEP = ["train", "-m", *TINY, "shop.objectives=[makespan]"]


@pytest.fixture
def trained(monkeypatch):
    """The settings of each trial that has trained. One with a rate above 1 fails."""
    found = []

    def train_into(settings, folder, *_):
        if settings.method.lr > 1:
            raise InputError("diverged")
        found.append(settings)
        finish(folder, settings)

    monkeypatch.setattr("marl.runs.run.train_into", train_into)
    return found


@pytest.mark.slow
def test_seeds_are_added_only_where_an_effect_is_open_and_up_to_the_cap(
    marl, trained, no_figures, tmp_path, monkeypatch
):
    def fronts(policy):
        """Two layers are as good as one, and with three the seeds differ widely."""
        noise = 50 * float(next(policy.networks[0].parameters()).detach().sum().sin())
        noise *= policy.metadata.network.encoder.options["layers"] == 3
        return [np.array([[100.0 + i + noise]]) for i in range(3)]

    monkeypatch.setattr("marl.analysis.evaluation.policy_fronts", lambda *_: fronts)
    words = [*SWEEP, "encoder.layers=1,2,3", "seed=0,1", "comparison.max_seeds=4", "comparison.count=3", "compare=true"]
    assert marl(*words, f"hydra.sweep.dir={tmp_path}")[0] == 0
    seeds = {k: [it.seed for it in trained if it.encoder.options["layers"] == k] for k in (1, 2, 3)}
    assert (seeds, len(list(tmp_path.glob("*seed=*")))) == ({1: [0, 1, 2, 3], 2: [0, 1], 3: [0, 1, 2, 3]}, 10)
    effects = [it for it in rows_of(tmp_path / "report/effects.csv") if it["metric"] == "makespan"]
    assert [(it["level"], it["control"], it["verdict"]) for it in effects] == [("2", "1", "equal"), ("3", "1", "open")]


@pytest.mark.slow
def test_a_failed_sweep_gives_the_command_that_goes_on(marl, trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = shlex.split(marl(*SWEEP, "method.lr=0.001,2")[2].rpartition("try them again with marl ")[2])
    (sweep,) = tmp_path.glob("runs/*")
    assert command == [*SWEEP, "method.lr=0.001,2", f"hydra.sweep.dir={sweep}"]
    assert ("Skipping" in marl(*command)[1], len(trained)) == (True, 1)


def test_questions_are_checked_before_any_trial_trains(marl, trained, tmp_path):
    words = [*SWEEP, "hierarchy.period=1,50", "comparison.control=hierarchy.period=5", f"hydra.sweep.dir={tmp_path}"]
    code, _, err = marl(*words)
    assert (code, trained, list(tmp_path.iterdir())) == (2, [], [])
    assert ("hierarchy.period cannot matter" in err, "no run has 'hierarchy.period=5'" in err) == (True, True)
