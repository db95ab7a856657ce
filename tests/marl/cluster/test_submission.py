"""What is sent to Slurm and Kubernetes, and the same commands on a Ray cluster of this machine."""

import json
import re
import shlex
import socket
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from envs.errors import InputError
from marl.cluster.job import LAUNCH, Job
from marl.policy.run_folder import RunFolder
from marl.training.shared_ray import _require_answer
from tests.networks import TINY
from tests.processes import MARL, finished, iterations, make, ray_cluster

BIN = Path(sys.executable).parent
SMALL = ["cluster.runners=1", "cluster.learners=0", "cluster.gpus_per_learner=0"]


def awkward(folder):
    return f"a 'b' \"c\" $(touch {folder}/run_by_a_shell) `id` $HOME; %j"


@pytest.fixture
def tools(tmp_path, monkeypatch):
    """An sbatch and a kubectl that keep what they are sent."""
    for name in ("sbatch", "kubectl"):
        (path := tmp_path / name).write_text(f'#!/bin/sh\n/bin/cat > "{path}.sent"\necho 42\n')
        path.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("WANDB_API_KEY", "very-secret")
    return tmp_path


@pytest.mark.parametrize(
    ("cluster", "tool", "cancel"),
    [("slurm", "sbatch", "scancel 42"), ("kubernetes", "kubectl", "delete rayjob marl-run-")],
)
def test_a_submission_is_what_the_dry_run_prints(marl, tools, cluster, tool, cancel):
    words = ["train", f"cluster={cluster}", f"hydra.run.dir={tools}/run", f"tracking.group={awkward(tools)}"]
    code, printed, _ = marl(*words, "cluster.dry_run=true")
    assert (code, (tools / "run").exists(), (tools / f"{tool}.sent").exists()) == (0, False, False)
    code, out, _ = marl(*words)
    assert (code, "Watch:" in out, cancel in out) == (0, True, True)
    assert (tools / f"{tool}.sent").read_text().strip() == printed.strip()
    assert ("very-secret" in printed, "$(touch" in printed) == (False, False)
    (tools / tool).write_text("#!/bin/sh\necho no such partition >&2; exit 1\n")
    assert marl(*words)[::2] == (2, f"marl: `{tool}` refused the job: no such partition; see docs/clusters.md\n")
    (tools / tool).unlink()
    code, _, err = marl(*words)
    assert (code, f"`{tool}` is not on the PATH" in err) == (2, True)


def test_make_passes_overrides_as_text(tmp_path):
    arguments = shlex.join([f"tracking.group={awkward(tmp_path)}", "cluster.partition=big", "cluster.time=90"])
    code, script, _ = make("train-cluster", "CLUSTER=slurm", "DRY_RUN=1", f"ARGS={arguments} cluster.account=lab")
    assert (code, finished(["bash", "-n", "-c", script])[0], list(tmp_path.iterdir())) == (0, 0, [])
    gpu_part, cpu_part = script.split("#SBATCH hetjob")
    assert ("--gpus-per-node=1" in gpu_part, "--gpus-per-node" in cpu_part) == (True, False)
    assert [script.count(f"#SBATCH --{it}\n") for it in ("partition=big", "account=lab", "time=90")] == [2, 2, 2]
    job = Job.parse(re.search(r"-m marl job (.*) &", script)[1].split())
    assert any("$(touch" in word for word in job.words)


@pytest.mark.parametrize("word", ["cluster.partition='a\n#SBATCH --x'", "cluster.time=soon", "cluster.runners=-1"])
def test_what_would_break_a_script_is_refused(marl, word):
    code, out, err = marl("train", "cluster=slurm", "cluster.dry_run=true", word)
    assert (code, out, word.partition("=")[0] in err) == (2, "", True)


def rayjob(marl, *words):
    code, out, err = marl("train", "cluster=kubernetes", "cluster.dry_run=true", *words)
    assert code == 0, err
    return yaml.safe_load(out)


@pytest.mark.parametrize(
    "words", [[], ["sweep=hierarchies", "cluster.namespace=1"], ["cluster.runners=0", "cluster.learners=0"]]
)
def test_the_rayjob_fits_kuberays_schema(marl, data, words):
    manifest = rayjob(marl, *words, "hydra.run.dir='runs/Ünï côde_" + "x" * 80 + "'")
    jsonschema.validate(manifest, json.loads((data / "rayjob.schema.json").read_text()))
    assert re.fullmatch(r"[a-z]([-a-z0-9]{0,45}[a-z0-9])?", manifest["metadata"]["name"])
    assert re.fullmatch(r"marl job /runs/[\w %=,./:@+~-]+", manifest["spec"]["entrypoint"], re.ASCII)


def test_the_rayjobs_pods(marl, tmp_path):
    spec = rayjob(marl, "cluster.runners=10", "cluster.learners=2")["spec"]
    groups = [spec["rayClusterSpec"]["headGroupSpec"], *spec["rayClusterSpec"]["workerGroupSpecs"]]
    containers = [group["template"]["spec"]["containers"][0] for group in groups]
    assert [group.get("replicas") for group in groups] == [None, 2, 3]
    assert [it["resources"]["limits"].get("nvidia.com/gpu") for it in containers] == [None, "1", None]
    assert [group["rayStartParams"]["num-cpus"] for group in groups] == ["0", "0", "4"]
    assert spec["backoffLimit"] > 0
    for container in containers:
        assert container["env"][-1]["valueFrom"]["secretKeyRef"]["key"] == "WANDB_API_KEY"
        assert container["volumeMounts"] == [{"name": "runs", "mountPath": "/runs"}]
    pods = [{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "it"}} | group["template"] for group in groups]
    for broken in (False, True):
        pods[0]["spec"] |= {"volume": []} if broken else {}
        (tmp_path / "pods.yaml").write_text(yaml.dump_all(pods))
        assert bool(finished([BIN / "kubernetes-validate", "--strict", tmp_path / "pods.yaml"])[0]) == broken


def test_the_dockerfile():
    assert finished([BIN / "hadolint", LAUNCH / "Dockerfile"])[:2] == (0, "")
    text = (LAUNCH / "Dockerfile").read_text()
    assert re.findall("^USER (.*)", text, re.M) == ["1000"]
    assert all(
        (LAUNCH.parent / name).exists() for line in re.findall("^COPY (.*) .*", text, re.M) for name in line.split()
    )


@pytest.fixture(scope="module")
def cluster():
    with ray_cluster("--num-cpus=2") as variables:
        yield variables


def test_the_entrypoint_trains_on_a_ray_cluster_and_a_retry_resumes(marl, cluster, tmp_path):
    (hierarchy := tmp_path / "mine.yaml").write_text("agents: [{name: pair}]\n")
    words = [*TINY, *SMALL, "train.iterations=12", f"hierarchy={hierarchy}", f"tracking.group={awkward(tmp_path)}"]
    entrypoint = rayjob(marl, *words, f"cluster.mount={tmp_path}", "hydra.run.dir=runs/it")["spec"]["entrypoint"]
    hierarchy.unlink()
    # KubeRay's submitter has a shell, and Ray's job runner another.
    twice, run = ["bash", "-c", f'bash -c "{entrypoint}"'], RunFolder(tmp_path / "it")
    code, _, err = finished(twice, env=cluster)
    assert (code, iterations(run.path)) == (0, list(range(1, 13))), err
    config = run.read_config()
    assert (config["tracking"]["group"], config["hierarchy"]["name"]) == (awkward(tmp_path), "mine")
    assert not (tmp_path / "run_by_a_shell").exists()
    # As if the pod had gone in the last iteration.
    (run.path / "checkpoint/previous.safetensors").replace(run.path / "checkpoint/latest.safetensors")
    run.metrics.write_text("".join(before := run.metrics.read_text().splitlines(keepends=True)[:11]))
    assert finished(twice, env=cluster)[0] == 0
    assert (iterations(run.path), run.metrics.read_text().startswith("".join(before[:10]))) == (
        list(range(1, 13)),
        True,
    )


def test_resources_that_do_not_come_end_the_wait(cluster, tmp_path):
    words = [
        "cluster=existing",
        "cluster.runners=3",
        "cluster.learners=1",
        "cluster.gpus_per_learner=1",
        "cluster.wait=8",
    ]
    code, _, err = finished([*MARL, "train", *TINY, *words, f"hydra.run.dir={tmp_path}"], env=cluster)
    assert (code, "asked for 3 CPU and 1 GPU, and after 8 s the cluster has 2 CPU and 0 GPU free" in err) == (
        2,
        True,
    ), err


def test_a_sweep_on_an_existing_cluster_ends_in_a_report(cluster, tmp_path):
    words = [
        *TINY,
        "train.iterations=2",
        "seed=0",
        "hierarchy=flat",
        "method.lr=0.01,1e30",
        f"hydra.sweep.dir={tmp_path}",
    ]
    code, out, err = make("sweep", "SWEEP=hierarchies", "CLUSTER=existing", f"ARGS={shlex.join(words)}", env=cluster)
    assert (code, "1 of the trials failed" in err, "2 of 2 trials have ended" in out) == (2, True, True), err
    assert "NaN or infinite" in (tmp_path / "report/report.html").read_text()


def test_an_address_where_nothing_answers():
    with socket.socket() as ours, pytest.raises(InputError, match=r"nothing answered .* in 0\.1 s"):
        ours.bind(("127.0.0.1", 0))
        _require_answer(f"127.0.0.1:{ours.getsockname()[1]}", 0.1)
