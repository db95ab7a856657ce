"""Runs from a blank network: that they learn, and that they show it."""

import numpy as np
import pytest

import marl
from envs.generators import SHOPS
from marl.config.compose import compose
from marl.runs.folder import RunFolder
from marl.runs.progress import warning
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from marl.runs.writing import WrittenFolder
from tests.marl.training.test_training import crashed
from tests.networks import NARROW, TINY

SHORT = ["train.envs=32", "train.steps=24", "method.minibatch=64", "train.validation_instances=24", "method.lr=0.003"]


def lines_of(folder, *overrides):
    marl.train(folder, [*TINY, *overrides])
    return RunFolder(folder).read_metrics()


@pytest.mark.parametrize("shop", SHOPS)
def test_a_short_run_without_the_teacher_beats_its_blank_start(tmp_path, shop):
    words = [f"shop={shop}", "shop.jobs=6", *SHORT, "train.iterations=6", "train.teacher=false"]
    first, *_, last = lines_of(tmp_path, *words)
    objective = f"validation/{compose(words).shop.objectives[0]}"
    assert (first["iteration"], first["operations"]) == (0, 0)
    assert last[objective] < 0.95 * first[objective]
    assert last["validation/score"] < first["validation/score"]


def test_the_teacher_alone_improves_a_blank_network_and_schedules_no_operations(tmp_path):
    words = ["shop=blocking", "shop.jobs=6", *SHORT, "train.iterations=6", "train.validations=6"]
    lines = lines_of(tmp_path, *words, "method.imitation.share=0.9")
    assert [line["operations"] > 0 for line in lines] == [False] * 6 + [True]
    assert lines[5]["imitation/machine"] < lines[1]["imitation/machine"]
    assert lines[5]["validation/makespan"] < 0.9 * lines[0]["validation/makespan"]
    assert "imitation/machine" not in lines[6]


def test_a_run_logs_the_signs_of_learning_and_draws_them(tmp_path):
    *_, last = lines_of(tmp_path, "train.iterations=2", "method.baseline=both", "train.envs=16")
    signs = "kl/job clip_fraction/job explained_variance gradient_norm episode_return loss/value"
    checks = "makespan energy hypervolume rule_ratio"
    assert np.isfinite([last[name] for name in (*signs.split(), *(f"validation/{it}" for it in checks.split()))]).all()
    assert last["subgoal/makespan"] + last["subgoal/energy"] == pytest.approx(1)
    assert min(last["kl/job"], last["gradient_norm"]) > 0
    assert (tmp_path / "learning.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_that_learns_nothing_says_so(tmp_path, capsys):
    lines_of(tmp_path, "train.iterations=1", "method.lr=1e-12")
    assert "ended no better than it began" in capsys.readouterr().err
    better = [{"iteration": i, "progress": i, "validation/score": 2 - i} for i in range(2)]
    assert warning(better, 1) is None


@pytest.mark.parametrize("runner", ["batched", "pettingzoo"])
@pytest.mark.parametrize("hierarchy", ["full", "full_rules", "full_independent", "li"])
def test_the_teacher_and_both_baselines_work_for_any_hierarchy_and_runner(tmp_path, hierarchy, runner):
    words = [f"hierarchy={hierarchy}", f"train.runner={runner}", "train.teacher=true", "method.baseline=both", *NARROW]
    _, taught, practised = lines_of(tmp_path, *words, "train.iterations=2", "method.imitation.share=0.5")
    assert taught["imitation/job"] > 0
    assert practised["loss/job"] != 0
    assert practised["new_episodes"] == 4


def latest_weights(folder):
    return WrittenFolder(folder).checkpoints.read()["algorithm"]["learner"]["network"]


def alike(one, other):
    return all(np.array_equal(one[name], other[name]) for name in one)


def test_both_runners_learn_the_same_from_groups(tmp_path):
    for runner in ("batched", "pettingzoo"):
        lines_of(tmp_path / runner, f"train.runner={runner}", "method.baseline=group", "train.iterations=2")
    one, other = latest_weights(tmp_path / "batched"), latest_weights(tmp_path / "pettingzoo")
    assert all(np.allclose(one[name], other[name], atol=1e-5) for name in one)


@pytest.mark.parametrize(("baseline", "share"), [("group", 0.9), ("group", 0.2), ("critic", 0.2)])
def test_a_run_that_samples_while_it_learns_resumes_bit_for_bit(tmp_path, baseline, share):
    words = [*TINY, *NARROW, "train.iterations=14", "cluster.threads=2", "cluster.overlap=true", "train.teacher=true"]
    words += [f"method.baseline={baseline}", f"method.imitation.share={share}", "method.imitation.instances=2"]
    marl.train(tmp_path / "whole", words)
    crashed(folder := tmp_path / "cut", words, 11)
    train_into(resumed(folder, []), folder, resume=True)
    assert alike(latest_weights(folder), latest_weights(tmp_path / "whole"))


def test_a_run_that_imitates_with_muon_resumes_bit_for_bit(tmp_path):
    words = [*TINY, "shop=job_shop", "shop.machines=4", "train.iterations=14", "method.imitation.share=0.9"]
    marl.train(tmp_path / "whole", words := [*words, "method.imitation.instances=2"])
    crashed(folder := tmp_path / "cut", words, 11)
    assert WrittenFolder(folder).checkpoints.read()["algorithm"]["learner"]["muon"]
    train_into(resumed(folder, []), folder, resume=True)
    assert alike(latest_weights(folder), latest_weights(tmp_path / "whole"))


@pytest.mark.slow
def test_two_workers_teach_two_learners_and_then_play_groups(tmp_path):
    words = ["cluster.runners=2", "cluster.learners=2", "method.baseline=group", "method.imitation.share=0.5"]
    _, taught, practised = lines_of(tmp_path, *words, "train.iterations=2")
    assert (taught["workers"], taught["operations"], taught["imitation/job"] > 0) == (2, 0, True)
    assert (practised["new_episodes"], practised["gradient_norm"] > 0) == (8, True)


@pytest.mark.parametrize("encoder", ["hgnn", "hgnn_operations", "gin", "mlp"])
def test_every_encoder_starts_blank(encoder):
    from marl.policy.network import Network

    spec = compose([f"encoder={encoder}"]).network
    assert not any(value.any() for name, value in Network(spec).state_dict().items() if name.endswith("prior"))


@pytest.mark.parametrize("method", ["hmappo", "hdg", "gdrl", "dmrlig", "mocarl", "ddqn"])
def test_the_published_methods_get_none_of_our_aids(method):
    settings = compose([f"method={method}"])
    assert (settings.train.teacher, settings.group, settings.overlaps, settings.method.lookahead) == (
        False,
        None,
        False,
        False,
    )


def test_a_budget_in_operations_repeats_and_gives_every_hierarchy_the_same_teacher(tmp_path):
    words = ["train.operations=600", "method.imitation.share=0.4", "method.imitation.instances=2", "shop.machines=4"]
    one, again, other = (
        lines_of(tmp_path / str(i), *words, f"hierarchy={it}") for i, it in enumerate(("full", "full", "jobs"))
    )
    assert alike(latest_weights(tmp_path / "0"), latest_weights(tmp_path / "1"))
    for lines in (one, again, other):
        assert (lines[-2]["operations"] < 600 <= lines[-1]["operations"], lines[-1]["progress"]) == (True, 1)
    taught = [[line["progress"] for line in lines if not line["operations"]] for lines in (one, other)]
    assert taught[0] == taught[1]
    assert (len(taught[0]) > 2, taught[0][-1]) == (True, 0.4)
    train_into(resumed(tmp_path / "0", ["train.operations=900"]), tmp_path / "0", resume=True)
    assert RunFolder(tmp_path / "0").read_metrics()[-1]["operations"] >= 900
    with pytest.raises(marl.InputError, match="give only one"):
        compose([*words, "train.iterations=3"])
