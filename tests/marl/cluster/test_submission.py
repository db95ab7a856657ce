"""What is sent to Slurm and Kubernetes, and the same commands on a Ray cluster of this machine."""

import re
import shlex
import shutil
import socket

import pytest

import marl as api
from envs.errors import InputError
from marl.cluster.job import Job
from marl.runs.folder import RunFolder
from marl.runs.writing import WrittenFolder
from marl.training.ray.shared import _require_answer
from tests.manifests import rayjob
from tests.networks import TINY
from tests.processes import MARL, finished, iterations, make, ray_cluster

pytestmark = pytest.mark.slow

SMALL = ["cluster.runners=1", "cluster.learners=0", "cluster.gpus_per_learner=0"]


def awkward(folder):
    return f"a 'b' \"c\" $(touch {folder}/run_by_a_shell) `id` $HOME; %j"


@pytest.fixture
def tools(tmp_path, monkeypatch):
    """An sbatch and a kubectl that keep what they are sent, and agree to all else."""
    keep = f'/bin/cat > "$0.sent"; [ -e "{tmp_path}/refuse" ] || exit 0; echo no such partition >&2; exit 1'
    scripts = {
        "sbatch": f"echo 42; {keep}",
        "kubectl": f'case "$1" in create) {keep};; api-resources) echo rayjobs.ray.io;; *) echo yes;; esac',
    }
    for name, script in scripts.items():
        (path := tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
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
    code, out, _ = marl(*words, "++cluster.follow=false")
    assert (code, "Watch:" in out, cancel in out) == (0, True, True)
    assert (tools / f"{tool}.sent").read_text().strip() == printed.strip()
    assert ("very-secret" in printed, "$(touch" in printed) == (False, False)
    (tools / "refuse").touch()
    assert marl(*words)[::2] == (2, f"marl: `{tool}` refused the job: no such partition; see docs/clusters.md\n")
    (tools / tool).unlink()
    code, _, err = marl(*words)
    assert (code, f"`{tool}` is not on the PATH" in err) == (2, True)


@pytest.mark.parametrize(
    ("nodes", "words", "together"),
    [
        ("gpu* 10 33792 gpu:a100:1(S:0)", [], True),
        ("gpu* 9 33792 gpu:1", [], False),
        ("gpu* 64 33000 gpu:1", [], False),
        ("cpu* 64 99000 (null)\ngpu 64 99000 gpu:4", [], False),
        ("cpu* 64 99000 (null)\ngpu 64 99000 gpu:4", ["cluster.gpu_partition=gpu"], True),
        ("gpu* 64 99000 gpu:4", ["cluster.runners_per_node=4"], False),
        ("gpu* 64 99000 gpu:4", ["cluster.one_node=false"], False),
        ("gpu* 2 1000 gpu:1", ["cluster.one_node=true"], True),
    ],
)
def test_a_learner_and_eight_workers_share_a_node_that_has_room(marl, tools, nodes, words, together):
    (sinfo := tools / "sinfo").write_text(f"#!/bin/sh\necho '{nodes}'\n")
    sinfo.chmod(0o755)
    _, script, _ = marl("train", "cluster=slurm", "cluster.dry_run=true", *words)
    one_node = ["--nodes=1\n", "--cpus-per-task=10\n", "--mem=33G\n", "--num-cpus=8 --num-gpus=1"]
    assert ("hetjob" not in script, all(text in script for text in one_node)) == (together, together)


@pytest.mark.parametrize(
    ("limit", "minutes"), [("90", 90), ("1:30", 2), ("4:00:00", 240), ("1-2", 1560), ("1-0:30", 1470)]
)
def test_submitit_is_told_the_time_limit(marl, limit, minutes):
    _, out, _ = marl("train", "-m", "seed=0,1", "cluster=slurm", "cluster.dry_run=true", f"cluster.time='{limit}'")
    assert f"hydra.launcher.timeout_min={minutes}\n" in out


def test_make_passes_overrides_as_text(tmp_path):
    arguments = shlex.join([f"tracking.group={awkward(tmp_path)}", "cluster.partition=big", "cluster.time=90"])
    arguments += " cluster.one_node=false"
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


@pytest.mark.parametrize("sweep", [[], ["-m", "seed=1"]])
def test_a_rayjob_trains_on_the_instances_that_it_carries_and_keeps_its_output(
    marl, cluster, tmp_path, monkeypatch, sweep
):
    monkeypatch.chdir(tmp_path)
    api.save(week := api.generate("flexible", 0, jobs=3), "weeks/a.json")
    words = [*TINY[1:], *SMALL, "cluster.runners=0", "train.iterations=1", "shop=own", "shop.instances=weeks", *sweep]
    words += [f"cluster.mount={tmp_path}", "hydra.run.dir=it", "hydra.sweep.dir=it", "hydra.sweep.subdir=trial"]
    entrypoint = rayjob(marl, *words)["spec"]["entrypoint"]
    shutil.rmtree("weeks")
    code, out, err = finished(["bash", "-c", entrypoint], env=cluster)
    run = RunFolder(tmp_path / "it" / ("trial" if sweep else ""))
    assert (code, run.finished, [api.load_instance(it) for it in run.instances.iterdir()]) == (0, True, [week]), err
    (log,) = (tmp_path / "it/logs").iterdir()
    assert (out.splitlines()[-1] in log.read_text(), len(list(run.logs.glob("driver_*")))) == (True, 1)


def test_a_job_that_fails_leaves_its_error_on_the_volume(marl, tmp_path):
    code, _, err = marl(*Job(tmp_path, ["cluster=kubernetes", "shop=own"], {}).arguments())
    (log,) = RunFolder(tmp_path).logs.iterdir()
    assert (code, "needs your instances" in err, err.removeprefix("marl: ") in log.read_text()) == (2, True, True)


def test_relative_paths_in_a_sweep_on_an_existing_cluster(cluster, tmp_path, policy):
    api.save(api.generate("flexible", 0, jobs=3), tmp_path / "weeks/a.json")
    policy.save(tmp_path / "start.safetensors")
    words = [*TINY[1:], "train.iterations=1", "shop=own", "shop.instances=weeks", "train.start_from=start.safetensors"]
    command = [*MARL, "train", "-m", "seed=1", "cluster=existing", *words, "hydra.sweep.dir=it", "hydra.sweep.subdir=a"]
    code, _, err = finished(command, env=cluster, cwd=tmp_path)
    assert (code, RunFolder(tmp_path / "it/a").finished) == (0, True), err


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
        "shop=flexible",
        "hierarchy=flat",
        "method.lr=0.01,1e30",
        f"hydra.sweep.dir={tmp_path}",
    ]
    code, out, err = make("sweep", "SWEEP=hierarchies", "CLUSTER=existing", f"ARGS={shlex.join(words)}", env=cluster)
    assert (code, "1 of the trials failed" in err, "2 of 2 trials have ended" in out) == (2, True, True), err
    assert "NaN or infinite" in (tmp_path / "report/report.html").read_text()


def test_a_search_on_an_existing_cluster_keeps_each_trial_to_the_core_that_it_reserved(cluster, tmp_path):
    words = [*(word for word in TINY if "threads" not in word), "train.iterations=2", "search.trials=2"]
    command = [*MARL, "train", "sweep=optuna", "cluster=existing", *words, "cluster.overlap=null"]
    code, out, err = finished([*command, f"hydra.sweep.dir={tmp_path}"], env=cluster)
    assert (code, "The best of 2 trials" in out) == (0, True), err
    # With a second core it would sample while it learns, and its checkpoint would hold that fragment.
    assert "under_way" not in WrittenFolder(tmp_path / "trial_1").checkpoints.read()["algorithm"]


def test_the_doctor_visits_each_node(cluster, tmp_path):
    code, out, err = finished([*MARL, "doctor", "--address=auto", f"--folder={tmp_path}"], env=cluster)
    assert (code, "Node 1, with 2 CPU" in out, "is shared with the driver" in out) == (0, True, True), out + err
    assert (cluster["RAY_AUTH_TOKEN"] in out, "127.0.0.1" in out, list(tmp_path.iterdir())) == (False, False, [])


def test_an_address_where_nothing_answers():
    with socket.socket() as ours, pytest.raises(InputError, match=r"nothing answered .* in 0\.1 s"):
        ours.bind(("127.0.0.1", 0))
        _require_answer(f"127.0.0.1:{ours.getsockname()[1]}", 0.1)
