"""No command loses what a run has learnt, or a file that is not the run's."""

import shutil
from pathlib import Path

import pytest

import marl as api
from envs.files.atomic import write_text
from marl.analysis.runs import find_runs
from marl.runs import run as runs
from marl.runs.folder import RunFolder, is_lesson
from marl.runs.writing import WrittenFolder
from tests.folders import QUICK, contents
from tests.test_stored import SECOND, STORED
from tests.wandb_logs import artifacts, parts

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return api.train(tmp_path_factory.mktemp("run"), QUICK).parent


@pytest.fixture
def run(finished, tmp_path):
    return RunFolder(shutil.copytree(finished, tmp_path / "run"))


def refused(marl, folder, *words):
    """The message of a command that exits 2 and leaves the folder as it was."""
    before = contents(folder) | {".lock": b""}
    code, _, err = marl("train", *words)
    assert (code, contents(folder) | {".lock": b""}) == (2, before), err
    return err


@pytest.mark.parametrize("words", [[], ["train.iterations=1"], ["train.iterations=5"]])
@pytest.mark.parametrize("lost", [[], ["metrics.jsonl"], ["policy.safetensors"]])
def test_a_run_without_its_checkpoint_does_not_start_blank(run, marl, lost, words):
    shutil.rmtree(run.checkpoint)
    for name in lost:
        (run.path / name).unlink()
    assert "train.start_from" in refused(marl, run.path, f"resume={run.path}", *words)


@pytest.mark.parametrize("stored", [STORED / "run-1", SECOND / "teaching"])
def test_nor_does_one_of_an_earlier_release(stored, marl, tmp_path):
    run = shutil.copytree(stored, tmp_path / "run", ignore=shutil.ignore_patterns("checkpoint"))
    assert "train.start_from" in refused(marl, run, f"resume={run}")


@pytest.mark.parametrize("other", ["seed=1", "hierarchy=flat"])
def test_the_checkpoint_of_another_run_is_refused(run, marl, tmp_path, other):
    theirs = RunFolder(api.train(tmp_path / "other", [*QUICK, other]).parent)
    for folder in (run, RunFolder(shutil.copytree(SECOND / "practising", tmp_path / "older"))):
        shutil.rmtree(folder.checkpoint)
        shutil.copytree(theirs.checkpoint, folder.checkpoint)
        assert "belongs to another run" in refused(marl, folder.path, f"resume={folder.path}", "train.iterations=9")


def test_a_config_that_no_longer_fits_its_checkpoint_is_refused(run, marl):
    run.config.write_text(run.config.read_text().replace("width: 8", "width: 9"))
    assert "encoder.width was 8" in refused(marl, run.path, f"resume={run.path}", "train.iterations=3")


def test_a_budget_below_what_was_spent_is_refused(run, marl):
    (run.checkpoint / "latest.safetensors").unlink()
    assert "has spent 2" in refused(marl, run.path, f"resume={run.path}", "train.iterations=1")


def test_a_finished_run_stays_as_it_is_until_it_is_given_more(run, marl):
    before = contents(run.path)
    code, out, _ = marl("train", f"resume={run.path}")
    assert (code, "has finished" in out, contents(run.path)) == (0, True, before)
    seconds = run.read_metrics()[-1]["seconds"] + 0.2
    assert marl("train", f"resume={run.path}", f"train.seconds={seconds}")[0] == 0
    assert (run.read_metrics()[-1]["seconds"] >= seconds, run.finished) == (True, True)


def test_a_policy_that_the_checkpoint_does_not_know_is_kept(run, marl, policy_file):
    shutil.copy(policy_file, run.policy)
    code, _, err = marl("train", f"resume={run.path}", "train.iterations=3")
    (kept,) = run.path.glob("policy-*")
    assert (code, kept.name in err, kept.read_bytes()) == (0, True, policy_file.read_bytes())


@pytest.mark.parametrize("name", ["config.yaml", "instances/old.json", "metrics.jsonl", "learning.png", "checkpoint/a"])
@pytest.mark.parametrize("flags", [[], ["-m"], ["cluster=slurm", "cluster.dry_run=true"]])
def test_a_new_run_replaces_and_reads_no_file_of_the_users(marl, tmp_path, name, flags):
    api.save(api.generate("flexible", 0, jobs=3), new := tmp_path / "new.json")
    (theirs := tmp_path / "work" / name).parent.mkdir(parents=True)
    theirs.write_text("mine: 1\n")
    folders = [f"hydra.run.dir={tmp_path}/work", f"hydra.sweep.dir={tmp_path}", "hydra.sweep.subdir=work"]
    err = refused(marl, tmp_path, *QUICK[1:], "shop=own", f"shop.instances={new}", *folders, *flags)
    assert f"{name.partition('/')[0]}: is there already" in err


def test_a_start_that_failed_can_be_repeated_but_not_on_its_old_copies(marl, tmp_path):
    api.save(api.generate("flexible", 0, jobs=3), shop := tmp_path / "shop.json")
    words = [*QUICK[1:], "shop=own", f"shop.instances={shop}", f"hydra.run.dir={tmp_path}/run"]
    for _ in range(2):
        assert "GPU" in marl("train", *words, "cluster.gpus_per_learner=1", "cluster.learners=4")[2]
    api.save(api.generate("flexible", 1, jobs=3), shop)
    assert "instances: is there already" in refused(marl, tmp_path / "run", *words)


@pytest.mark.parametrize("name", [".lock", "checkpoint", "wandb"])
def test_a_link_is_not_written_through(run, marl, tmp_path, name):
    (outside := tmp_path / "outside").mkdir()
    if name == ".lock":
        (run.path / name).write_text("precious")
    else:
        (run.path / name).mkdir(exist_ok=True)
    (run.path / name).symlink_to((run.path / name).rename(outside / name))
    assert f"{name}: is a link" in refused(marl, outside, f"resume={run.path}", "train.iterations=3")


def test_files_that_are_links_are_replaced_and_their_targets_stay(run, marl, tmp_path):
    outside = shutil.copytree(run.path, tmp_path / "outside")
    for path in (run.config, run.metrics, run.policy, run.curves):
        path.unlink()
        path.symlink_to(outside / path.name)
    before = contents(outside)
    assert (marl("train", f"resume={run.path}", "train.iterations=3")[0], contents(outside)) == (0, before)


def test_a_lost_last_line_comes_back_with_the_artifact(run, marl):
    lines = run.read_metrics()
    WrittenFolder(run.path).write_metrics(lines[:-1])
    assert "unfinished" in find_runs([run.path])[1][run.path]
    assert marl("train", f"resume={run.path}", "tracking.mode=offline")[0] == 0
    assert (run.read_metrics(), len(find_runs([run.path])[0])) == (lines, 1)
    assert artifacts(*parts(run.path))["policy"] == ["front.png", "gantt.png", "learning.png", "policy.safetensors"]


def test_a_budget_that_is_cut_to_what_was_spent_ends_the_run(marl, tmp_path):
    run = RunFolder(shutil.copytree(SECOND / "practising", tmp_path / "run"))
    assert marl("train", f"resume={run.path}", "train.iterations=4")[0] == 0
    last = run.read_metrics()[-1]
    assert (last["iteration"], "validation/score" in last, run.finished) == (4, True, True)


def test_from_the_state_after_each_write_a_rerun_ends_as_an_unbroken_run(marl, tmp_path, monkeypatch):
    api.save(api.generate("flexible", 0, jobs=4), shop := tmp_path / "shop.json")
    words = ["-m", *QUICK[1:], "shop=own", f"shop.instances={shop}", "train.iterations=3", "method.imitation.share=0.4"]
    words += ["hydra.sweep.subdir=run"]
    whole, states = WrittenFolder(tmp_path / "whole" / "run"), []

    def then_copy(write):
        def wrapped(*arguments):
            result = write(*arguments)
            states.append(RunFolder(shutil.copytree(whole.path, tmp_path / str(len(states)) / "run")))
            return result

        return wrapped

    monkeypatch.setattr(runs, "CHECKPOINT_ITERATIONS", 2)
    # Drawing the curves would take most of the time.
    monkeypatch.setattr(runs, "save_learning_curves", lambda lines, path: write_text(path, str(len(lines))))
    with monkeypatch.context() as watching:
        # Every file but the metrics gets its name by a rename.
        watching.setattr(Path, "replace", then_copy(Path.replace))
        watching.setattr(WrittenFolder, "log", then_copy(WrittenFolder.log))
        assert marl("train", *words, f"hydra.sweep.dir={whole.path.parent}")[0] == 0
    assert len(states) > 20
    assert [state.finished for state in states] == [False] * (len(states) - 1) + [True]
    # And a kill in the middle of the last line's write.
    torn = next(state for state in states if len(state.read_metrics()) == 4)
    states.append(RunFolder(shutil.copytree(torn.path, tmp_path / "torn" / "run")))
    states[-1].metrics.write_bytes(torn.metrics.read_bytes()[:-30])

    def outcome(run):
        network = WrittenFolder(run.path).checkpoints.read()["algorithm"]["learner"]["network"]
        lines = [
            {k: it for k, it in line.items() if not k.startswith(("seconds", "time/"))} for line in run.read_metrics()
        ]
        weights = {name: array.tobytes() for name, array in network.items()}
        return run.finished, sorted(contents(run.path)), run.policy.read_bytes(), weights, lines

    for i, state in enumerate(states):
        again = [f"resume={state.path}"] if i % 2 and state.begun else [*words, f"hydra.sweep.dir={state.path.parent}"]
        assert marl("train", *again)[0] == 0
        assert outcome(state) == outcome(whole), i


@pytest.mark.parametrize("budget", [["train.iterations=5"], ["train.iterations=null", "train.seconds=0.5"]])
def test_the_network_is_validated_as_the_teacher_leaves_it(tmp_path, budget):
    api.train(tmp_path, [*QUICK, *budget, "train.teacher=true", "method.imitation.share=0.5"])
    lessons = [line for line in RunFolder(tmp_path).read_metrics() if is_lesson(line)]
    assert ["validation/score" in line for line in lessons] == [False] * (len(lessons) - 1) + [True]


def test_a_run_for_an_objective_without_data_never_begins(marl, tmp_path):
    err = refused(marl, tmp_path, *QUICK, "shop.objectives=[makespan,tardiness]", f"hydra.run.dir={tmp_path}")
    assert "shop.objectives: the objective tardiness needs due dates" in err
