"""The RayJob and its image."""

import json
import re
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from marl.cluster.job import LAUNCH
from marl.cluster.kubernetes.operator_rules import broken_rules
from tests.manifests import groups_of, rayjob, templates_of
from tests.processes import finished

BIN = Path(sys.executable).parent


@pytest.mark.parametrize(
    "words",
    [[], ["sweep=hierarchies", "hierarchy=flat", "cluster.namespace=1"], ["cluster.runners=0", "cluster.learners=0"]],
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
    pods = [group["template"] | {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "it"}} for group in groups]
    for broken in (False, True):
        pods[0]["spec"] |= {"volume": []} if broken else {}
        (tmp_path / "pods.yaml").write_text(yaml.dump_all(pods))
        assert bool(finished([BIN / "kubernetes-validate", "--strict", tmp_path / "pods.yaml"])[0]) == broken


def test_the_dockerfile():
    assert finished([BIN / "hadolint", LAUNCH / "Dockerfile"])[:2] == (0, "")
    text = (LAUNCH / "Dockerfile").read_text()
    assert re.search(r"^ENV LD_LIBRARY_PATH=\S*/usr/local/nvidia/lib64", text, re.M)
    assert re.findall("^USER (.*)", text, re.M) == ["1000"]
    assert all(
        (LAUNCH.parent / name).exists() for line in re.findall("^COPY (.*) .*", text, re.M) for name in line.split()
    )


@pytest.mark.parametrize("sweep", [[], ["-m", "seed=0,1"], ["sweep=optuna"]])
@pytest.mark.parametrize(
    "words",
    [
        [],
        ["cluster.learners=3", "cluster.learners_per_node=2", "cluster.gpus_per_learner=0", "cluster.threads=2"],
        ["cluster.learners=1", "cluster.learner_resource=null", "cluster.gpus_per_learner=0"],
        ["cluster.learners=0", "cluster.runners=0", "cluster.retries=0", "cluster.wait=0.1"],
    ],
)
def test_what_we_render_obeys_the_operator(marl, sweep, words):
    assert broken_rules(rayjob(marl, *sweep, *words, "hydra.run.dir=runs/9" + "-" * 60)) == []


def test_learners_are_marked_in_rays_start_parameters(marl):
    _, learners, _ = groups_of(rayjob(marl, "cluster.learners=2", "cluster.learners_per_node=2"))
    assert "resources" not in learners
    assert learners["rayStartParams"] == {"num-cpus": "0", "num-gpus": "2", "resources": "'{\"learner\":2}'"}


@pytest.mark.parametrize(
    ("words", "seconds"),
    [
        (["train.seconds=1000"], 2000 + 600 + 4200),
        (["-m", "train.seconds=10,100,1000", "cluster.parallel=2"], 2 * 2600 + 4200),
        (["sweep=optuna", "train.seconds=1000", "search.parallel=4"], 6 * 2600 + 4200),
        (["train.iterations=5"], 7 * 24 * 3600),
        (["resume=runs/it"], 7 * 24 * 3600),
        (["cluster.deadline_hours=1.5"], 5400),
    ],
)
def test_a_rayjob_has_a_deadline(marl, words, seconds):
    assert rayjob(marl, *words)["spec"]["activeDeadlineSeconds"] == seconds


def test_a_rayjob_has_its_runs_name_and_goes_a_day_after_its_cluster(marl):
    manifest = rayjob(marl, "hydra.run.dir=runs/First try")
    rules = [(it["policy"], *it["condition"].values()) for it in manifest["spec"]["deletionStrategy"]["deletionRules"]]
    assert manifest["metadata"]["name"].startswith("marl-first-try-")
    assert rules == [
        ("DeleteCluster", "SUCCEEDED", 0),
        ("DeleteSelf", "SUCCEEDED", 86400),
        ("DeleteCluster", "Failed", 0),
        ("DeleteSelf", "Failed", 86400),
    ]


@pytest.mark.parametrize(
    "patch", [None, "spec: {suspend: true}", "metadata: {labels: {kueue.x-k8s.io/queue-name: ours}}"]
)
def test_one_that_is_kept_or_queued_only_shuts_its_cluster_down(marl, tmp_path, patch):
    (path := tmp_path / "patch.yaml").write_text(patch or "")
    spec = rayjob(marl, f"cluster.patch={path}" if patch else "cluster.keep_hours=null")["spec"]
    assert (spec["shutdownAfterJobFinishes"], "deletionStrategy" in spec) == (True, False)


def test_a_lost_head_fails_the_submitter_before_the_operator_gives_up_for_good(marl):
    spec = rayjob(marl)["spec"]
    probe = spec["submitterPodTemplate"]["spec"]["containers"][0]["livenessProbe"]
    # A pod has 30 s to end.
    assert probe["periodSeconds"] * probe["failureThreshold"] + probe["timeoutSeconds"] + 30 < 300
    assert (spec["submitterConfig"], "/api/gcs_healthz" in probe["exec"]["command"][-1]) == ({"backoffLimit": 0}, True)


def head(text):
    return f"spec: {{rayClusterSpec: {{headGroupSpec: {text}}}}}"


def learners(text):
    return f"spec: {{rayClusterSpec: {{workerGroupSpecs: [{{groupName: learners, {text}}}]}}}}"


@pytest.mark.parametrize(
    ("patch", "told"),
    [
        (learners("resources: {learner: '1'}"), "group learners may name resources in `resources` or in rayStartP"),
        (head("{resources: {CPU: '1'}}"), "the head may name resources"),
        (f"metadata: {{name: {'a' * 48}}}", "47 characters"),
        ("metadata: {name: 9lives}", "DNS label"),
        ("spec: {suspend: true, shutdownAfterJobFinishes: false}", "suspend needs"),
        ("spec: {ttlSecondsAfterFinished: 5, shutdownAfterJobFinishes: null}", "ttlSecondsAfterFinished needs"),
        ("spec: {ttlSecondsAfterFinished: -1}", "ttlSecondsAfterFinished may not"),
        ("spec: {deletionStrategy: {deletionRules: [{policy: DeleteSelf}]}}", "deletionRules allow no"),
        ("spec: {backoffLimit: -1}", "backoffLimit may not"),
        ("spec: {activeDeadlineSeconds: 0}", "activeDeadlineSeconds must"),
        ("spec: {preRunningDeadlineSeconds: 0}", "preRunningDeadlineSeconds must"),
        ("spec: {clusterSelector: {ray.io/cluster: mine}}", "clusterSelector allows"),
        ("spec: {submissionMode: InteractiveMode}", "InteractiveMode allows"),
        ("spec: {submissionMode: SidecarMode}", "SidecarMode allows"),
        ("spec: {rayClusterSpec: null}", "needs a rayClusterSpec"),
        (head("{template: {spec: {containers: []}}}"), "the head needs a container"),
        (head("{rayStartParams: {labels: a}}"), "labels in rayStartParams"),
        (
            head(
                "{template: {spec: {containers: [{name: ray, env: [{name: RAY_ENABLE_AUTOSCALER_V2, value: '1'}]}]}}}"
            ),
            "autoscaler v2",
        ),
        (learners("labels: {a: b c}"), "has a label"),
        (learners("minReplicas: 2"), "minReplicas from 0 to maxReplicas"),
        (learners("minReplicas: -1"), "minReplicas from 0 to maxReplicas"),
        (learners("idleTimeoutSeconds: 5"), "idleTimeoutSeconds"),
        ("spec: {rayClusterSpec: {rayVersion: 2.51.1}}", "2.52 or later"),
        ("spec: {rayClusterSpec: {authOptions: {enableK8sTokenAuth: true}}}", "enableK8sTokenAuth"),
        ("spec: {backoffLimit: many}", "wrong kind of value"),
        ("[spec]", "is no part of a RayJob"),
    ],
)
def test_a_patch_that_the_operator_would_refuse_is_refused_first(marl, tmp_path, patch, told):
    (path := tmp_path / "patch.yaml").write_text(patch)
    code, out, err = marl("train", "cluster=kubernetes", "cluster.dry_run=true", f"cluster.patch={path}")
    assert (code, out, told in err, str(path) in err) == (2, "", True, True), err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_patch_merges_by_name_and_keeps_the_rest(marl, tmp_path, encoding):
    container = "{name: ray, env: [{name: USER, value: me}, {name: NEW, value: é}], securityContext: null}"
    (path := tmp_path / "p.yaml").write_text(learners(f"template: {{spec: {{containers: [{container}]}}}}"), encoding)
    plain, changed = (
        [group["template"]["spec"]["containers"] for group in groups_of(rayjob(marl, *words))]
        for words in ([], [f"cluster.patch={path}"])
    )
    (before,), (after,) = plain.pop(1), changed.pop(1)
    variables = [{it["name"]: it.get("value") for it in each.pop("env")} for each in (before, after)]
    del before["securityContext"]
    assert (changed, after, variables[1]) == (plain, before, variables[0] | {"USER": "me", "NEW": "é"})


def test_every_pod_is_placed_and_runs_as_told(marl):
    words = ["pull_secrets=a,b", "service_account=lab", "user_id=7", "group_id=8", "node_selector=team=rl"]
    words += ["gpu_node_selector=cloud.google.com/gke-accelerator=nvidia-l4", "tolerations=spot=yes:NoSchedule,other"]
    pods = [it["spec"] for it in templates_of(rayjob(marl, *(f"cluster.{word}" for word in words)))]
    spot = {"key": "spot", "operator": "Equal", "value": "yes", "effect": "NoSchedule"}
    for pod, gpu in zip(pods, (False, False, True, False), strict=True):
        assert pod["nodeSelector"] == {"team": "rl"} | (
            {"cloud.google.com/gke-accelerator": "nvidia-l4"} if gpu else {}
        )
        keys = ["other", *["nvidia.com/gpu"] * gpu]
        assert pod["tolerations"] == [spot, *({"key": key, "operator": "Exists"} for key in keys)]
        assert (pod["imagePullSecrets"], pod["serviceAccountName"]) == ([{"name": "a"}, {"name": "b"}], "lab")
        assert [pod["securityContext"][key] for key in ("runAsUser", "runAsGroup", "fsGroup")] == [7, 8, 8]
    assert "runAsUser" not in templates_of(rayjob(marl, "cluster.user_id=null"))[1]["spec"]["securityContext"]


@pytest.mark.parametrize("word", ["node_selector=gpu", "tolerations=a:Never", "pull_secrets=[A_B]", "user_id=-1"])
def test_a_setting_that_kubernetes_would_refuse(marl, word):
    code, _, err = marl("train", "cluster=kubernetes", "cluster.dry_run=true", f"cluster.{word}")
    assert (code, f"cluster.{word.partition('=')[0]}" in err) == (2, True)
