"""Through real kubectl, on a real API server with KubeRay's CRD. The tests play the operator and the kubelet."""

import gzip
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import tempfile
import textwrap
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

import marl as api
from marl.cluster.job import Job
from tests.conftest import DATA
from tests.manifests import templates_of
from tests.processes import ROOT, started, until

pytestmark = pytest.mark.kubernetes
CRD = Path(os.environ.get("RAYJOB_CRD", DATA / "rayjob.crd.yaml.gz"))
SUBMIT = ["train", "cluster=kubernetes", "hydra.run.dir=runs/it"]


def kubectl(*words, sent=None, check=True):
    text = sent if sent is None or isinstance(sent, str) else json.dumps(sent)
    done = subprocess.run(["kubectl", *words], input=text, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0 or not check, done.stderr
    return done.stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as ours:
        return ours.getsockname()[1]


def documented(kind, name=""):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.S)
    return next(textwrap.dedent(block) for block in blocks if f"kind: {kind}\n" in block and name in block)


@pytest.fixture(scope="module", autouse=True)
def server():
    if lacking := [tool for tool in ("kube-apiserver", "etcd", "kubectl", "openssl") if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(lacking)}: conda-forge has kubernetes-server, kubernetes-client and etcd")
    if not CRD.is_file():
        pytest.skip("needs KubeRay's ray.io_rayjobs.yaml: give its path as RAYJOB_CRD")
    with tempfile.TemporaryDirectory() as home, ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        store, peer, port = (free_port() for _ in range(3))
        tokens = {"admin": secrets.token_hex(16), "guest": secrets.token_hex(16)}
        Path(home, "tokens").write_text(f"{tokens['admin']},admin,1,system:masters\n{tokens['guest']},guest,2\n")
        subprocess.run(["openssl", "genrsa", "-out", key := f"{home}/key", "2048"], check=True, capture_output=True)
        etcd = ["etcd", f"--data-dir={home}/etcd", f"--listen-peer-urls=http://127.0.0.1:{peer}", "--unsafe-no-fsync"]
        etcd += [f"--{kind}-client-urls=http://127.0.0.1:{store}" for kind in ("listen", "advertise")]
        api = ["kube-apiserver", f"--etcd-servers=http://127.0.0.1:{store}", f"--cert-dir={home}"]
        api += ["--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", f"--secure-port={port}"]
        api += ["--endpoint-reconciler-type=none", "--authorization-mode=RBAC", f"--token-auth-file={home}/tokens"]
        api += [f"--service-account-{name}-file={key}" for name in ("key", "signing-key")]
        api += ["--service-account-issuer=test", "--service-cluster-ip-range=10.0.0.0/24"]
        for command in (etcd, api):
            stack.enter_context(started(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        patch.setenv("KUBECONFIG", f"{home}/config")
        patch.setenv("KUBECACHEDIR", f"{home}/cache")
        kubectl("config", "set-cluster", "it", f"--server=https://127.0.0.1:{port}", "--insecure-skip-tls-verify")
        for user, token in tokens.items():
            kubectl("config", "set-credentials", user, f"--token={token}")
        kubectl("config", "set-context", "it", "--cluster=it", "--user=admin")
        kubectl("config", "use-context", "it")
        until(lambda: kubectl("get", "--raw=/readyz", check=False) == "ok", 90, 0.5)
        yield


def install_the_kind():
    if "rayjobs" not in kubectl("api-resources", "--api-group=ray.io"):
        data = CRD.read_bytes()
        kubectl("create", "--filename=-", sent=(gzip.decompress(data) if CRD.suffix == ".gz" else data).decode())
        until(lambda: "rayjobs" in kubectl("api-resources", "--api-group=ray.io"), 30, 0.5)


@pytest.fixture
def namespace(monkeypatch):
    """A new one as kubectl's current one, with the claim that the docs show, and the strictest rules for pods."""
    kubectl("config", "set-context", "it", "--user=admin")
    install_the_kind()
    kubectl("create", "namespace", name := f"n{secrets.token_hex(4)}")
    kubectl("label", "namespace", name, "pod-security.kubernetes.io/enforce=restricted")
    kubectl("config", "set-context", "it", f"--namespace={name}")
    kubectl("create", "serviceaccount", "default")
    kubectl("create", "--filename=-", sent=documented("PersistentVolumeClaim"))
    monkeypatch.setattr("marl.cluster.kubernetes.start._POLL_SECONDS", 0.2)
    return name


def rayjobs():
    return json.loads(kubectl("get", "rayjobs", "--output=json"))["items"]


def set_status(kind, name, **status):
    kubectl("patch", kind, name, "--subresource=status", "--type=merge", f"--patch={json.dumps({'status': status})}")


def create_pods(rayjob):
    for number, template in enumerate(templates_of(rayjob)):
        pod = {"apiVersion": "v1", "kind": "Pod"} | template
        pod["metadata"]["name"] = f"pod-{number}"
        kubectl("create", "--validate=strict", "--filename=-", sent=pod)


def operated(marl, words, operate):
    """The command's exit code, output and errors, while `operate` is given the RayJob that it creates."""
    failures = []

    def operator():
        try:
            operate(until(rayjobs, 120, 0.5)[0])
        except BaseException as error:
            failures.append(error)

    (thread := threading.Thread(target=operator)).start()
    result = marl(*SUBMIT, "cluster.wait=30", *words)
    thread.join()
    assert not failures, (failures, result)
    return result


def test_a_cluster_without_the_kind(marl):
    kubectl("delete", "crd", "rayjobs.ray.io", "--ignore-not-found")
    code, out, err = marl(*SUBMIT)
    assert (code, out, "no RayJob kind; install the KubeRay operator" in err) == (2, "", True), err


def test_a_cluster_that_cannot_be_reached(marl, tmp_path, monkeypatch):
    config = yaml.safe_load(Path(os.environ["KUBECONFIG"]).read_text())
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        config["clusters"][0]["cluster"]["server"] = f"https://127.0.0.1:{ours.getsockname()[1]}"
        (tmp_path / "config").write_text(yaml.dump(config))
        monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
        code, _, err = marl(*SUBMIT)
    assert (code, "cannot reach a cluster" in err) == (2, True), err


@pytest.mark.parametrize(
    ("word", "told"),
    [
        ("cluster.claim=other", "has no PersistentVolumeClaim other"),
        ("cluster.pull_secrets=registry", "has no secret registry"),
        ("cluster.service_account=lab", "has no serviceaccount lab"),
    ],
)
def test_what_the_pods_name_must_be_there(marl, namespace, word, told):
    code, _, err = marl(*SUBMIT, word)
    assert (code, told in err, rayjobs()) == (2, True, []), err


def test_a_user_who_may_not_create_is_told_and_one_who_may_only_create_can_submit(marl, namespace):
    kubectl("create", "role", "it", "--verb=create", "--resource=rayjobs.ray.io")
    binding = kubectl("create", "rolebinding", "it", "--role=it", "--user=guest", "--dry-run=client", "--output=json")
    kubectl("config", "set-context", "it", "--user=guest")
    code, _, err = marl(*SUBMIT)
    assert (code, "you may not create RayJobs" in err) == (2, True), err
    kubectl("--user=admin", "create", "--filename=-", sent=binding)
    until(lambda: kubectl("auth", "can-i", "create", "rayjobs.ray.io", check=False).startswith("yes"), 10, 0.2)
    assert marl(*SUBMIT, "cluster.follow=false")[0] == 0


@pytest.mark.parametrize(
    "words", [[], ["sweep=hierarchies", "hierarchy=flat"], ["sweep=optuna", "cluster.gpus_per_learner=1"]]
)
def test_a_run_and_a_sweep_are_accepted_and_followed_until_they_run(marl, namespace, words):
    def operate(rayjob):
        set_status("rayjob", name := rayjob["metadata"]["name"], jobDeploymentStatus="Initializing")
        create_pods(rayjob)
        set_status("rayjob", name, jobDeploymentStatus="Running", jobStatus="RUNNING")

    words = [*words, f"cluster.namespace={namespace}", "cluster.tolerations=spot", "cluster.node_selector=team=rl"]
    code, out, err = operated(marl, words, operate)
    assert (code, out.rstrip().endswith("is running")) == (0, True), err


def test_the_wait_can_be_skipped_and_the_same_job_is_not_submitted_twice(marl, namespace):
    code, out, _ = marl(*SUBMIT, "cluster.follow=false")
    assert (code, "Waiting" in out, len(rayjobs())) == (0, False, 1)
    code, _, err = marl(*SUBMIT)
    assert (code, "is there already" in err) == (2, True)


def test_a_misspelt_patch_fails_strict_validation(marl, namespace, tmp_path):
    (patch := tmp_path / "patch.yaml").write_text("spec: {backofLimit: 1}")
    code, _, err = marl(*SUBMIT, f"cluster.patch={patch}")
    assert (code, 'unknown field "spec.backofLimit"' in err, rayjobs()) == (2, True, [])


def test_the_patch_and_the_pods_of_the_docs_are_accepted(marl, namespace, tmp_path):
    (patch := tmp_path / "patch.yaml").write_text(documented("RayJob"))
    assert marl(*SUBMIT, f"cluster.patch={patch}", "cluster.follow=false")[0] == 0
    for name in ("shopmarl-files", "shopmarl-doctor"):
        assert "created" in kubectl("create", "--validate=strict", "--filename=-", sent=documented("Pod", name))
    assert "nvidia.com/gpu" in kubectl("get", "pod", "shopmarl-doctor", "--output=jsonpath={..limits}")


def test_a_rayjob_on_the_server_has_the_users_own_instances(marl, namespace, tmp_path):
    weeks = [api.generate("flexible", seed) for seed in range(20)]
    for number, week in enumerate(weeks):
        api.save(week, tmp_path / f"{number:02}.json")
    assert marl(*SUBMIT, "shop=own", f"shop.instances={tmp_path}", "cluster.follow=false")[0] == 0
    (bundle,) = Job.parse(rayjobs()[0]["spec"]["entrypoint"].split()[2:]).instances
    assert [api.Instance.model_validate(it) for it in bundle["instances"]] == weeks


def test_an_operator_that_never_answers(marl, namespace):
    code, _, err = marl(*SUBMIT, "cluster.wait=1")
    assert (code, "no operator has answered; check that the KubeRay operator runs" in err) == (2, True), err


@pytest.mark.parametrize("stage", ["ValidationFailed", "Failed"])
def test_the_operators_refusal_is_told_at_once(marl, namespace, stage):
    def operate(rayjob):
        set_status("rayjob", rayjob["metadata"]["name"], jobDeploymentStatus=stage, message="its own\nwords")

    code, _, err = operated(marl, ["cluster.wait=600"], operate)
    assert (code, "its own words" in err, "delete rayjob marl-it-" in err) == (2, True, True), err


def with_a_pod(**status):
    def operate(rayjob):
        set_status("rayjob", rayjob["metadata"]["name"], jobDeploymentStatus="Initializing")
        create_pods(rayjob)
        set_status("pod", "pod-2", **status)

    return operate


def test_an_image_that_cannot_be_pulled_is_told_at_once(marl, namespace):
    state = {"waiting": {"reason": "ImagePullBackOff", "message": "not found"}}
    container = {"name": "ray", "image": "team/it:1", "imageID": "", "ready": False, "restartCount": 0, "state": state}
    code, _, err = operated(marl, ["cluster.wait=600"], with_a_pod(containerStatuses=[container]))
    assert (code, "pod-2 cannot pull the image team/it:1" in err, "cluster.pull_secrets" in err) == (2, True, True), err


def test_a_pod_that_cannot_be_placed_is_told_at_once_and_fails_the_wait(marl, namespace):
    condition = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable", "message": "Insufficient gpu"}
    code, _, err = operated(marl, ["cluster.wait=10"], with_a_pod(conditions=[condition]))
    assert (code, err.count("pod-2 cannot be placed (Insufficient gpu)"), "tolerations" in err) == (2, 2, True), err


def test_a_pod_that_a_quota_refuses(marl, namespace):
    def operate(rayjob):
        set_status("rayjob", rayjob["metadata"]["name"], jobDeploymentStatus="Initializing", rayClusterName="ours")
        event = {"apiVersion": "v1", "kind": "Event", "metadata": {"name": "it"}, "type": "Warning"}
        event |= {"involvedObject": {"name": "ours", "namespace": namespace}, "message": "exceeded quota"}
        kubectl("create", "--filename=-", sent=event | {"reason": "FailedToCreateHeadPod"})

    code, _, err = operated(marl, ["cluster.wait=5"], operate)
    assert (code, "FailedToCreateHeadPod: exceeded quota" in err) == (2, True), err
