import json
import pickle
import shutil
from pathlib import Path

import pytest
import safetensors.torch
import torch

from envs.errors import InputError
from marl.policy.file import load_policy
from marl.policy.shipped import shipped_file
from tests.networks import same_weights, untrained

STORED = Path(__file__).parents[2] / "stored"


def header(path):
    with safetensors.safe_open(path, "np") as file:
        return json.loads(file.metadata()["shopmarl"])


def test_a_policy_file_works_alone(policy, policy_file):
    assert same_weights(load_policy(policy_file), policy)
    assert load_policy(policy_file.parent).metadata == policy.metadata


def test_a_pickle_is_refused_without_running(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (path := tmp_path / "policy.safetensors").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(InputError, match="no safetensors file"):
        load_policy(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda metadata, tensors: metadata.update(format="policy/9"), "upgrade"),
        (lambda metadata, tensors: metadata.update(features=9), "upgrade"),
        (lambda metadata, tensors: metadata["network"]["encoder"].update(width=1024), "does not fit"),
        (lambda metadata, tensors: tensors.popitem(), "does not fit"),
        (lambda metadata, tensors: next(iter(tensors.values())).fill_(torch.nan), "finite"),
        (lambda metadata, tensors: [tensor.mul_(1e30) for tensor in tensors.values()], "weights over"),
        (lambda metadata, tensors: tensors["0.heads.1.score.weight"].neg_(), "checksum"),
        (lambda metadata, tensors: metadata.update(lookahead=True), "checksum"),
        (lambda metadata, tensors: metadata.pop("sha256"), "checksum"),
    ],
)
def test_a_damaged_policy_is_refused(policy_file, tmp_path, change, message):
    metadata, tensors = header(policy_file), safetensors.torch.load(policy_file.read_bytes())
    tensors = {name: tensor.clone() for name, tensor in tensors.items()}
    change(metadata, tensors)
    safetensors.torch.save_file(tensors, path := tmp_path / "a.safetensors", {"shopmarl": json.dumps(metadata)})
    with pytest.raises(InputError, match=f"a.safetensors: .*{message}"):
        load_policy(path)


def test_a_loaded_policy_owns_its_weights(policy, policy_file, tmp_path):
    loaded = load_policy(path := shutil.copy(policy_file, tmp_path))
    untrained(seed=1).save(other := tmp_path / "other.safetensors")
    shutil.copyfile(other, path)
    assert same_weights(loaded, policy)


@pytest.mark.parametrize(
    "source",
    [shipped_file("flexible"), STORED / "policy-1.safetensors", STORED / "released-1/hdg/policy.safetensors"],
)
def test_a_policy_whose_end_is_zeroed_is_refused_with_or_without_a_checksum(source, marl, tmp_path):
    (path := tmp_path / "a.safetensors").write_bytes(source.read_bytes()[:-4096] + bytes(4096))
    code, _, err = marl("solve", "case:guide_roller", "--policy", path, "--out", tmp_path / "out")
    assert (code, "a.safetensors: is damaged" in err) == (2, True)


def test_no_shipped_policy_needs_a_migration():
    assert {header(path)["format"] for path in shipped_file("flexible").parent.glob("*.safetensors")} == {"policy/3"}
