"""Starting from a policy, and training on a user's own instances."""

import csv
import shutil

import numpy as np
import pytest

import marl
import marl as api
from envs.errors import InputError
from envs.generators.own import OwnInstances
from marl.config.compose import compose
from marl.policy.arrays import as_torch
from marl.policy.network import Network
from marl.policy.shipped import TRAINED_FOR
from marl.runs.folder import RunFolder
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from marl.training.start import starting_weights
from tests.networks import NARROW, TINY, same_weights, untrained


@pytest.fixture
def own(tmp_path):
    for seed in range(6):
        marl.save(marl.generate("dual_dynamic", seed, jobs=3), tmp_path / "my shop" / f"{seed}.json")
    return tmp_path / "my shop"


def test_every_fifth_instance_is_held_out(own):
    instances = OwnInstances(own)
    assert [it.name for it in instances.held_out] == ["dual_dynamic_4_001"]
    assert (len(instances.trained_on), instances.held_out[0] in instances.trained_on) == (5, False)


def test_with_no_iterations_the_policy_is_the_one_started_from(tmp_path, policy, policy_file):
    path = marl.train(tmp_path, [*TINY, "train.iterations=0", f"train.start_from={policy_file}"])
    assert same_weights(marl.load_policy(path), policy)


@pytest.mark.parametrize("runner", ["batched", "pettingzoo"])
def test_fine_tuning_resumes_and_compares_without_the_originals(own, tmp_path, policy_file, runner, marl):
    words = [*TINY, "shop=own", f"shop.instances={own}", f"train.start_from={policy_file}", f"train.runner={runner}"]
    run = tmp_path / "run"
    assert marl("train", *words, "train.iterations=1", "demo=true", f"hydra.run.dir={run}")[0] == 0
    shutil.rmtree(own)
    train_into(resumed(run, ["train.iterations=2"]), run, resume=True)
    assert "validation/tardiness" in RunFolder(run).read_metrics()[2]
    assert marl("compare", run, "--out", tmp_path / "report")[0] == 0
    assert compared_on(tmp_path / "report") == {("dual_dynamic_3_001", "True")}


@pytest.mark.slow
def test_a_split_of_the_users_own_is_printed_kept_and_compared_on(own, tmp_path, marl):
    for name, numbers in (("test", "01"), ("valid", "2")):
        (own / name).mkdir()
        for number in numbers:
            (own / f"{number}.json").rename(own / name / f"{number}.json")
    words = [
        *TINY,
        "shop=own",
        f"shop.instances={own}",
        f"shop.test_set={own}/test",
        f"shop.validation_set={own}/valid",
    ]
    out = marl("train", *words, "train.iterations=0", f"hydra.run.dir={tmp_path}/run")[1]
    assert (
        "training 3 (dual_dynamic_3_001, dual_dynamic_4_001, dual_dynamic_5_001); validation 1 (dual_dynamic_2" in out
    )
    shutil.rmtree(own)
    assert marl("train", f"rerun={tmp_path}/run", f"hydra.run.dir={tmp_path}/again")[0] == 0
    assert marl("compare", tmp_path / "again", "--out", tmp_path / "report")[0] == 0
    assert compared_on(tmp_path / "report") == {("dual_dynamic_0_001", "True"), ("dual_dynamic_1_001", "True")}
    with pytest.raises(InputError, match=r"shop\.test_set: splits your own"):
        compose(["shop.test_set=anywhere"])


def compared_on(report):
    with (report / "results.csv").open(newline="") as file:
        return {(row["instance"], row["fresh"]) for row in csv.DictReader(file)}


def test_compare_never_passes_off_what_trained_a_run_or_chose_its_checkpoint_as_fresh(own, tmp_path, marl):
    words = [*TINY, "shop=own", f"shop.instances={own}", "train.iterations=0"]
    kept, whole = (api.train(tmp_path / it, [*words, f"shop.keep_test={it}"]).parent for it in ("true", "false"))
    assert OwnInstances(own, testing=True).test[0] not in OwnInstances(own, testing=True).trained_on
    # The second run trained on the instance that the first kept.
    for runs in ([whole], [kept, whole]):
        code, _, err = marl("compare", *runs, "--out", report := tmp_path / "report")
        assert (code, "every instance trained a run or chose its checkpoint" in err, report.exists()) == (
            2,
            True,
            False,
        )
    api.save(api.load_instance(own / "4.json").model_copy(update={"name": "renamed"}), own / "copy.json")
    api.save(api.generate("dual_dynamic", 9, jobs=3), own / "new.json")
    api.compare([kept, whole], report, instances=own)
    assert compared_on(report) == {("dual_dynamic_9_001", "True")}


@pytest.mark.parametrize("name", TRAINED_FOR)
def test_every_shipped_policy_can_be_fine_tuned_with_no_further_override(own, name):
    settings = compose(["shop=own", f"shop.instances={own}", f"train.start_from=shipped:{name}"])
    Network(settings.network).load_state_dict(as_torch(starting_weights(settings)))
    assert settings.encoder.view_name == marl.load_policy(f"shipped:{name}").metadata.network.encoder.view_name


def test_a_policy_without_playouts_or_gates_can_be_given_them_and_keeps_what_it_knows(tmp_path):
    plain = untrained("encoder.features=1", "encoder.gated=false")
    plain.save(tmp_path / "plain.safetensors")

    def first_logits(network):
        batch = network.spec.batch(1)
        batch.load(0, marl.generate("flexible", 3), np.array([0.7, 0, 0.3, 0, 0]))
        return network(batch.observe()).logits[1].detach().numpy()

    def started(prior):
        gains = ["encoder.lookahead_features=true", "encoder.gated=true", f"encoder.prior_weights={prior}"]
        settings = compose([f"train.start_from={tmp_path / 'plain.safetensors'}", *gains])
        network = Network(settings.network)
        network.load_state_dict(as_torch(starting_weights(settings)))
        return first_logits(network)

    assert started("{unplayed:0,regret:0,flow_regret:0}") == pytest.approx(first_logits(plain.networks[0]), abs=1e-4)
    assert started("{regret:-9}") != pytest.approx(first_logits(plain.networks[0]), abs=0.1)


@pytest.mark.parametrize(
    "shape", [["encoder.width=12", "encoder.layers=3", "hierarchy=flat"], ["encoder=gin", *NARROW]]
)
def test_the_network_takes_its_shape_from_the_policy(tmp_path, shape):
    (theirs := untrained(*shape)).save(path := tmp_path / "other.safetensors")
    ours = marl.load_policy(marl.train(tmp_path / "run", [*TINY, "train.iterations=0", f"train.start_from={path}"]))
    assert ours.metadata.network == theirs.metadata.network
    assert same_weights(ours, theirs)
    assert not compose([f"train.start_from={path}"]).train.teacher


def test_mistakes_are_told_before_anything_is_written(own, tmp_path, policy_file):
    with pytest.raises(InputError, match=r"another network; add hierarchy=full"):
        marl.train(tmp_path / "run", [*TINY, "hierarchy=flat", f"train.start_from={policy_file}"])
    assert not RunFolder(tmp_path / "run").config.exists()
    with pytest.raises(InputError, match=r"add shop\.instances="):
        compose(["shop=own"])
    marl.save(marl.generate("flexible"), own / "other.json")
    with pytest.raises(InputError, match="different objectives"):
        compose(["shop=own", f"shop.instances={own}"])
