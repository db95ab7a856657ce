"""`marl runs stop`, on runs that train."""

import csv
import pickle

import pytest

import marl as api
from marl.cli.main import main
from marl.cluster.job import Job
from marl.runs.listing import runs_under, summaries
from marl.runs.writing import WrittenFolder
from marl.training.signals import StopRequested
from tests.folders import QUICK
from tests.networks import same_weights
from tests.processes import iterations

pytestmark = pytest.mark.slow
FOUR = [*QUICK, "train.iterations=4"]


def states(folder):
    return {it.run.path.name: it.state for it in summaries([*runs_under(folder)])}


@pytest.fixture
def stop_at(monkeypatch):
    """Stops runs, once, when the first of them has logged iteration 2. Returns the states that were listed then."""
    monkeypatch.setattr("marl.runs.run.save_learning_curves", lambda lines, path: path.write_text(""))
    seen, log = {}, WrittenFolder.log

    def arrange(first, *others):
        def log_then_stop(run, line):
            log(run, line)
            if (run.path, line["iteration"]) == (first, 2) and not seen:
                assert main(["runs", "stop", *map(str, [first, *others])]) == 0
                seen.update(states(first.parent))

        monkeypatch.setattr(WrittenFolder, "log", log_then_stop)
        return seen

    return arrange


def test_a_stopped_run_resumes_to_the_same_weights(marl, tmp_path, stop_at):
    seen = stop_at(folder := tmp_path / "run")
    code, _, err = marl("train", *FOUR, f"hydra.run.dir={folder}")
    assert (code, f"resume={folder}" in err, seen, states(tmp_path)) == (
        143,
        True,
        {"run": "stopping"},
        {"run": "stopped"},
    )
    assert WrittenFolder(folder).checkpoints.read()["counts"]["iteration"] == iterations(folder)[-1] == 2
    assert (marl("train", f"resume={folder}")[0], states(tmp_path)) == (0, {"run": "finished"})
    assert same_weights(api.load_policy(folder), api.load_policy(api.train(tmp_path / "whole", FOUR)))


def test_a_sweep_goes_on_past_a_stopped_trial_and_one_that_was_waiting(marl, tmp_path, stop_at):
    words = ["train", "-m", *FOUR, "seed=0,1,2", f"hydra.sweep.dir={tmp_path}", "hydra.sweep.subdir='${seed}'"]
    seen = stop_at(tmp_path / "0", tmp_path / "1")
    code, out, err = marl(*words)
    assert (code, "2 of the trials were stopped" in out, "failed" in err) == (0, True, False), err
    assert seen == {"0": "stopping", "1": "stopped", "2": "waiting"}
    assert states(tmp_path) == {"0": "stopped", "1": "stopped", "2": "finished"}
    assert [iterations(tmp_path / name) for name in "01"] == [[1, 2], []]
    assert (marl(*words)[0], set(states(tmp_path).values())) == (0, {"finished"})


def test_a_search_goes_on_without_a_stopped_trial(marl, tmp_path, stop_at):
    stop_at(tmp_path / "trial_0")
    code, out, err = marl("train", *FOUR, "sweep=optuna", "search.trials=2", f"hydra.sweep.dir={tmp_path}")
    assert (code, "Trial 0: stopped" in out) == (0, True), err
    assert states(tmp_path) == {"trial_0": "stopped", "trial_1": "finished"}
    with (tmp_path / "trials.csv").open(encoding="utf-8-sig") as file:
        assert [bool(row["hypervolume"]) for row in csv.DictReader(file)] == [False, True]


def test_a_job_succeeds_and_stays_stopped_in_a_retry_until_it_is_submitted_again(marl, tmp_path, stop_at, monkeypatch):
    monkeypatch.setattr("marl.training.ray.shared.join_ray", lambda address, wait: None)
    job = Job(folder := tmp_path / "run", FOUR, {})
    stop_at(folder)
    assert (marl(*job.arguments())[0], iterations(folder), states(tmp_path)) == (0, [1, 2], {"run": "stopped"})
    for retry in (job, job._replace(words=["resume="])):
        # A request that no job has seen, as when its node was lost.
        assert marl("runs", "stop", folder)[0] == 0
        assert (marl(*retry.arguments())[0], iterations(folder)) == (0, [1, 2])
    assert (marl(*job.arguments())[0], states(tmp_path)) == (0, {"run": "finished"})


def test_a_request_crosses_from_a_worker_whole(tmp_path):
    arrived = pickle.loads(pickle.dumps(sent := StopRequested(tmp_path, begun=False)))
    assert (type(arrived), str(arrived)) == (StopRequested, str(sent))
