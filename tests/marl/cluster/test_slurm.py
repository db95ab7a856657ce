"""A real Slurm of two nodes on this machine. `make test-cluster` runs this in a network and process namespace."""

import re
import secrets
import shlex
import socket
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

from marl.runs.folder import RunFolder
from marl.runs.writing import WrittenFolder
from tests.networks import TINY
from tests.processes import MARL, iterations, make, started, until

pytestmark = pytest.mark.slurm
CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}
SlurmdSpoolDir={home}/%n
SlurmctldPidFile={home}/controller.pid
SlurmdPidFile={home}/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=bf_interval=2
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=20
GresTypes=gpu
NodeName=one NodeHostname={host} NodeAddr=127.0.0.1 Port=17001 CPUs=4 RealMemory=32000 Gres=gpu:a100:1 Features=nvlink
NodeName=two NodeHostname={host} NodeAddr=127.0.0.1 Port=17002 CPUs=4 RealMemory=32000 Features=wide
PartitionName=both Nodes=one,two Default=YES State=UP
"""
SCRATCH_BEFORE = set(Path("/tmp").glob("marl.??????"))
ON_CPUS = ["cluster.runners=1", "cluster.gpus_per_learner=0", "cluster.partition=both", "cluster.time=20"]


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@pytest.fixture(scope="module", autouse=True)
def slurm():
    assert {name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup} == {"lo"}, (
        "Slurm listens on every interface: run `make test-cluster`"
    )
    with (
        tempfile.TemporaryDirectory(prefix="slurm") as home,
        ExitStack() as stack,
        pytest.MonkeyPatch.context() as patch,
    ):
        Path(home).chmod(0o755)
        (key := Path(home, "munge.key")).write_bytes(secrets.token_bytes(128))
        key.chmod(0o600)
        Path(home, "slurm.conf").write_text(CONFIG.format(home=home, host=socket.gethostname().partition(".")[0]))
        # Slurm wants a device for a GPU, and never opens it.
        Path(home, "gres.conf").write_text("NodeName=one Name=gpu Type=a100 File=/dev/null\n")
        patch.setenv("SLURM_CONF", f"{home}/slurm.conf")
        # The tests' own Ray keeps to loopback; a job's must not.
        patch.delenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER")
        files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        munge = ["munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files]
        for command in (munge, ["slurmctld", "-D"], *(["slurmd", "-D", "-N", node] for node in ("one", "two"))):
            stack.enter_context(started(command, stdout=None, stderr=None))
            until(Path(home, "munge.socket").exists)
        until(lambda: output("sinfo", "--noheader", "--format=%D %t") == "2 idle", 60, 0.5)
        yield


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    output("scancel", "--partition=both")


def submitted(folder, *words):
    code, out, err = make(
        "train-cluster", "CLUSTER=slurm", f"ARGS={shlex.join([*TINY, *words, f'hydra.run.dir={folder}'])}"
    )
    assert code == 0, err
    return re.search(r"scancel (\d+)", out)[1]


def field(job, name):
    return re.search(rf"\b{name}=(\S+)", output("scontrol", "show", "job", job))[1]


def processes(job):
    """The command of each process that Slurm started for the job, and its node."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE and (variables := process.environ()).get("SLURM_JOB_ID") == job:
                found.append((" ".join(process.cmdline()), variables.get("SLURMD_NODENAME")))
    return found


def require_nothing_left(job):
    until(lambda: not output("squeue", "--noheader"), pause=1)
    until(lambda: not processes(job), 10, 0.5)
    assert not [it for it in psutil.process_iter(["cmdline"]) if "ray" in "".join(it.info["cmdline"][:1])]
    assert set(Path("/tmp").glob("marl.??????")) <= SCRATCH_BEFORE


def released(job):
    until(lambda: field(job, "JobState") == "PENDING", pause=1)
    output("scontrol", "update", f"JobId={job}", "StartTime=now")


def test_a_job_trains_on_both_nodes_resumes_when_requeued_and_leaves_nothing_when_cancelled(tmp_path):
    folder = tmp_path / "a 'run' $(id) %j"
    job = submitted(folder, *ON_CPUS, "cluster.one_node=false", "train.seconds=3000")
    until(lambda: len(iterations(folder)) > 25)
    # Ray Train wraps the learner, and gives its process the wrapper's name.
    runners, learners = (nodes_of(kind) for kind in ("BatchedRunner", "(ShopLearner|_WrappedExecutable)"))
    assert (runners, learners) == (["two"], ["one"])

    # The signal that comes before the time limit.
    output("scancel", "--batch", "--signal=USR1", job)
    released(job)
    kept = RunFolder(folder).metrics.read_text()
    until(lambda: len(iterations(folder)) > kept.count("\n") + 25)
    assert RunFolder(folder).metrics.read_text().startswith(kept)

    # Pre-emption, which gives no warning.
    output("scontrol", "requeue", job)
    released(job)
    done = len(iterations(folder))
    until(lambda: len(iterations(folder)) > done + 5)
    assert iterations(folder)[: done + 5] == list(range(1, done + 6))
    assert (folder / "slurm.log").read_text().count("Resuming") == 2

    assert processes(job)
    output("scancel", job)
    require_nothing_left(job)


def nodes_of(kind):
    """The nodes of the Ray actors of one kind. An actor's title hides its environment, so its raylet is asked."""
    actors = [it for it in psutil.process_iter(["cmdline"]) if re.match(rf"ray::.*{kind}", "".join(it.info["cmdline"]))]
    return [next(up for up in it.parents() if up.name() == "raylet").environ()["SLURMD_NODENAME"] for it in actors]


def test_a_learner_and_a_worker_share_one_node_and_a_finished_job_returns_0_and_leaves_nothing(tmp_path):
    job = submitted(tmp_path, *ON_CPUS, "train.iterations=60", "+cluster.sbatch.mem=null")
    until(lambda: iterations(tmp_path))
    runners, learners = (nodes_of(kind) for kind in ("BatchedRunner", "(ShopLearner|_WrappedExecutable)"))
    assert (len(runners), learners, field(job, "NumNodes")) == (1, runners, "1")
    require_nothing_left(job)
    assert (field(job, "ExitCode"), RunFolder(tmp_path).finished) == ("0:0", True)
    assert sorted(path.name.partition("_")[0] for path in RunFolder(tmp_path).logs.iterdir()) == [
        "learner-1",
        "worker-1",
    ]


def test_a_job_of_gpu_and_cpu_nodes_starts_and_returns_the_drivers_exit_code(tmp_path):
    """No node has five cores. The GPU is only a name, so the driver finds none."""
    words = [
        "cluster.gpu_type=a100",
        "+cluster.gpu_sbatch.constraint=nvlink",
        "+cluster.cpu_sbatch.constraint=wide|nvlink",
    ]
    job = submitted(tmp_path, "cluster.runners=4", "cluster.learners=0", *words, "+cluster.sbatch.comment=it's #1,2")
    assert re.findall(r"\bFeatures=(\S+)", shown := output("scontrol", "show", "job", job)) == ["nvlink", "wide|nvlink"]
    assert (shown.count("gpu:a100:1"), shown.count("Comment=it's #1,2"), field(job, "JobName")) == (1, 2, tmp_path.name)
    require_nothing_left(job)
    log = (tmp_path / "slurm.log").read_text()
    assert ("on one two" in log, "torch finds 0" in log, field(job, "ExitCode")) == (True, True, "2:0"), log


def test_a_sweep_through_submitit_ends_in_a_report(tmp_path):
    words = [
        *TINY,
        "train.iterations=2",
        "seed=0",
        "shop=flexible",
        "hierarchy=flat,full",
        "+cluster.sbatch.constraint=wide",
        f"hydra.sweep.dir={tmp_path}",
    ]
    code, _, err = make("sweep", "SWEEP=hierarchies", "CLUSTER=slurm", f"ARGS={shlex.join(words)}")
    assert code == 0, err
    assert len(list(tmp_path.glob(".submitit/*/*_result.pkl"))) == len(list(tmp_path.glob("*/policy.safetensors"))) == 2
    assert (tmp_path / "report/report.html").is_file()


def test_a_trial_of_a_search_that_is_warned_checkpoints_and_goes_on(tmp_path):
    words = [*TINY, "sweep=optuna", "search.trials=1", "train.seconds=15", "cluster=slurm"]
    with started([*MARL, "train", *words, f"hydra.sweep.dir={tmp_path}"]) as process:
        until(lambda: len(iterations(tmp_path / "trial_0")) > 10)
        # What Slurm does before the time limit.
        output("scancel", "--signal=USR2", job := output("squeue", "--noheader", "--format=%i"))
        until(lambda: field(job, "JobState") == "PENDING", pause=0.5)
        run = WrittenFolder(tmp_path / "trial_0")
        kept, saved = run.metrics.read_text(), run.checkpoints.read()["counts"]["iteration"]
        assert (saved, run.finished) == (iterations(run.path)[-1], False)
        assert "Caught signal SIGUSR2" in "".join(log.read_text() for log in tmp_path.glob(".submitit/*/*.err"))
        released(job)
        out, err = process.communicate(timeout=200)
    assert (process.returncode, "Best overrides" in out, run.finished) == (0, True, True), err
    assert run.metrics.read_text().startswith(kept)


def test_a_cancelled_sweep_does_not_hang(tmp_path):
    words = [*TINY, "seed=0,1", "cluster=slurm", f"hydra.sweep.dir={tmp_path}"]
    with started([*MARL, "train", "-m", *words]) as process:
        job = until(lambda: output("squeue", "--noheader", "--states=RUNNING", "--format=%j"), pause=0.5).split()[0]
        until(lambda: list(tmp_path.glob("*/metrics.jsonl")))
        output("scancel", f"--name={job}")
        _, err = process.communicate(timeout=120)
    assert (process.returncode, "2 of the trials failed" in err) == (1, True), err


def listed(folder):
    """The state and the place of each run, by its name."""
    rows = [re.split(r" {2,}", line) for line in output(*MARL, "runs", folder).splitlines()[1:]]
    return {Path(row[-1]).name: (row[0], row[1]) for row in rows}


def test_stopped_trials_are_not_requeued_and_their_sweep_goes_on(tmp_path):
    words = [*TINY, "train.iterations=100000,99999,2", "cluster=slurm", "cluster.parallel=1"]
    folders = [f"hydra.sweep.dir={tmp_path}", "hydra.sweep.subdir='${train.iterations}'"]
    running, waiting = WrittenFolder(tmp_path / "100000"), WrittenFolder(tmp_path / "99999")
    with started([*MARL, "train", "-m", *words, *folders]) as process:
        until(lambda: iterations(running.path), pause=0.2)
        before = listed(tmp_path)
        output(*MARL, "runs", "stop", waiting.path, running.path)
        out, err = process.communicate(timeout=240)
    assert re.fullmatch(r"running slurm \d+_0 on (one|two)", " ".join(before["100000"]))
    assert before["99999"] == before["2"] == ("waiting", "slurm")
    assert (process.returncode, "2 of the trials were stopped" in out) == (0, True), err
    until(lambda: not output("squeue", "--noheader"), 30, 1)
    assert [state for state, _ in listed(tmp_path).values()] == ["stopped", "finished", "stopped"]
    assert (running.checkpoints.read()["counts"]["iteration"], waiting.begun) == (iterations(running.path)[-1], False)


def test_a_job_is_listed_while_it_waits_and_returns_0_when_it_is_stopped(tmp_path):
    folder, words = tmp_path / "a run %j", [*ON_CPUS, "cluster.runners=0", "cluster.learners=0", "train.seconds=3000"]
    output("scontrol", "update", "PartitionName=both", "State=DOWN")
    try:
        job, other = submitted(folder, *words), submitted(tmp_path / "cancelled", *words)
        output("scancel", other)
        assert listed(tmp_path) == {folder.name: ("waiting", "slurm"), "cancelled": ("interrupted", "slurm")}
    finally:
        output("scontrol", "update", "PartitionName=both", "State=UP")
    until(lambda: iterations(folder), pause=0.2)
    output(*MARL, "runs", "stop", folder)
    require_nothing_left(job)
    assert (field(job, "ExitCode"), field(job, "Restarts"), listed(tmp_path)[folder.name][0]) == ("0:0", "0", "stopped")
