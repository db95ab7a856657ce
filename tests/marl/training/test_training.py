"""Real RLlib runs, on one Ray that the tests share."""

import math

import pytest
import yaml

import marl
from envs.errors import InputError
from marl.config.compose import compose
from marl.runs.folder import RunFolder
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from tests.networks import NARROW, TINY, same_weights


def trained(folder, *overrides):
    return marl.load_policy(marl.train(folder, [*TINY, "train.iterations=2", *overrides]))


@pytest.mark.parametrize("runner", ["batched", "pettingzoo"])
def test_training_improves_a_policy(tmp_path, runner):
    sizes = ["shop.jobs=6", "shop.machines=4", "shop.objectives=[makespan]", "train.validation_instances=100"]
    budget = ["train.envs=32", "train.steps=16", "method.minibatch=128", f"train.runner={runner}"]
    learner = ["train.teacher=false", "method.baseline=critic", "method.gae_lambda=0.9", "method.lr=0.005"]
    for name, iterations in (("before", 0), ("after", 20)):
        trained(tmp_path / name, *sizes, *budget, *learner, f"train.iterations={iterations}")
    before, after = (RunFolder(tmp_path / name).read_metrics()[-1]["validation/score"] for name in ("before", "after"))
    assert after < 0.99 * before


def test_a_seed_repeats_and_the_run_folder_is_whole(tmp_path):
    first, again, other = (trained(tmp_path / str(i), f"seed={seed}") for i, seed in enumerate((1, 1, 2)))
    assert same_weights(first, again)
    assert not same_weights(first, other)
    run = RunFolder(tmp_path / "0")
    (_, *lines), config = run.read_metrics(), yaml.safe_load(run.config.read_text())
    assert [line["iteration"] for line in lines] == [1, 2]
    assert 32 <= lines[0]["operations"] < lines[1]["operations"]
    assert 0 < lines[0]["seconds"] < lines[1]["seconds"]
    assert (config["format"], config["seed"], "ray" in config["versions"], run.finished) == ("run/3", 1, True, True)
    with pytest.raises(InputError, match="already holds a run"):
        trained(tmp_path / "0")


@pytest.mark.parametrize(
    "choice",
    [
        *(f"shop={name}" for name in ("dynamic", "blocking", "dual", "dual_dynamic")),
        *(f"hierarchy={name}" for name in ("flat", "machine_job", "full_separate", "full_independent", "full_rules")),
        *(f"encoder={name}" for name in ("hgnn_operations", "gin", "mlp")),
        *(
            f"method={name}"
            for name in ("hmappo", "hmappo_no_objective", "hdg", "gdrl", "dmrlig", "dmrlig_h", "dmrl", "mocarl", "ddqn")
        ),
        *(
            f"method={name}"
            for name in ("drl_fjsp", "drl_fjsp_blocking", "drl_p", "drl_g", "dmrlig_ddqn", "dmrlig_ddpg")
        ),
    ],
)
def test_each_choice_trains_and_its_policy_solves_any_shop(tmp_path, choice):
    policy = trained(tmp_path, choice, *NARROW, "method.epochs=1")
    losses = {key: value for key, value in RunFolder(tmp_path).read_metrics()[-1].items() if key.startswith("loss/")}
    assert any(losses.values())
    assert all(map(math.isfinite, losses.values()))
    assert len(marl.solve("case:dual_shop_example", policy=policy).schedules[0].operations) == 24


def test_mocarl_keeps_a_network_for_each_weight(tmp_path):
    words = ["method.weight=[0.1,0.5,0.9]", "method.first_weight_share=0.6", "train.iterations=5"]
    policy = trained(tmp_path, "method=mocarl", *NARROW, *words)
    assert [preference[0] for preference in policy.metadata.preferences] == pytest.approx([0.1, 0.5, 0.9])
    assert [line["weight"] for line in RunFolder(tmp_path).read_metrics()[1:]] == [0.1, 0.1, 0.1, 0.5, 0.9]
    first, second, _ = (network.critics[0].net[0].weight for network in policy.networks)
    # Two steps of 0.0001 from its neighbour, where a fresh network would be 0.1 away.
    assert 0 < (first - second).abs().max() < 0.001
    assert policy.network_for([1, 0, 0, 0, 0]) is policy.networks[2]


def test_dmrlig_mixes_gradients_and_adapts_its_weight(tmp_path):
    trained(tmp_path, "method=dmrlig", *NARROW, "method.epochs=1", "train.iterations=5", "train.steps=4")
    *_, fourth, fifth = RunFolder(tmp_path).read_metrics()
    assert fourth["weight"] == 0.8 != fifth["weight"]
    assert fifth["mgda/tardiness"] + fifth["mgda/energy"] == pytest.approx(1)


def test_a_hierarchy_from_a_users_file(tmp_path):
    (path := tmp_path / "my own.yaml").write_text(
        "agents:\n  - {name: job, rules: [spt, mwkr]}\n  - {name: machine, learner: d3qn}\n"
    )
    hierarchy = trained(tmp_path / "run", f"hierarchy={path}", "hierarchy.encoders=separate").metadata.network.hierarchy
    assert (hierarchy.name, hierarchy.agents[0].rules, hierarchy.encoders) == ("my own", ["spt", "mwkr"], "separate")


class Crash(Exception):
    pass


def crashed(folder, overrides, iteration):
    def report(line):
        if line["iteration"] == iteration:
            raise Crash

    with pytest.raises(Crash):
        train_into(compose(overrides), folder, report)


@pytest.mark.parametrize("method", ["mappo", "mocarl"])
def test_a_resumed_run_ends_with_the_same_weights(tmp_path, method):
    overrides = [*TINY, f"method={method}", *NARROW, "train.iterations=14", "train.steps=4", "method.q.target_period=3"]
    whole = marl.load_policy(marl.train(tmp_path / "whole", overrides))
    crashed(folder := tmp_path / "cut", overrides, 12)
    assert same_weights(marl.load_policy(train_into(resumed(folder, []), folder, resume=True)), whole)
    assert [line["iteration"] for line in RunFolder(folder).read_metrics()] == list(range(15))


def test_a_cut_checkpoint_falls_back_to_the_one_before(tmp_path, capsys):
    crashed(tmp_path, [*TINY, "train.iterations=22", "train.steps=2"], 21)
    latest, seen = tmp_path / "checkpoint/latest.safetensors", []
    latest.write_bytes(latest.read_bytes()[:-100])
    train_into(resumed(tmp_path, []), tmp_path, lambda line: seen.append(line["iteration"]), resume=True)
    assert seen == list(range(11, 23))
    assert "latest.safetensors is cut short" in capsys.readouterr().err


def test_training_goes_on_when_wandb_fails(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("wandb.init", lambda **keys: 1 / 0)
    trained(tmp_path, "tracking.mode=offline")
    assert RunFolder(tmp_path).finished
    assert "W&B failed" in capsys.readouterr().err
