"""Creating a RayJob, once the cluster is known to have what it needs."""

import sys
from typing import Any

from envs.errors import InputError
from marl.cluster.cost import Work
from marl.cluster.job import Job
from marl.cluster.kubernetes.kubectl import Kubectl
from marl.cluster.kubernetes.manifest import as_text, manifest
from marl.cluster.kubernetes.start import await_start
from marl.config.cluster import ClusterSettings

_KIND = "rayjobs.ray.io"


def submit(job: Job, cluster: ClusterSettings, work: Work) -> None:
    rayjob = manifest(job, cluster, work)
    name, kubectl = rayjob["metadata"]["name"], Kubectl(rayjob["metadata"].get("namespace"))
    _require_rayjobs(kubectl)
    _require_references(kubectl, rayjob)
    answer = kubectl.run("create", "--validate=strict", "--filename=-", text=as_text(rayjob))
    if "AlreadyExists" in answer.error:
        raise InputError(f"the RayJob {name} is there already; once it has ended, `{kubectl} delete rayjob {name}`")
    answer.require("kubectl")
    print(f"Submitted RayJob {name}, which trains in {job.folder} on the claim {cluster.claim}")
    print(f"Watch:  {kubectl} get rayjob {name}; {kubectl} logs -f job/{name}")
    print(f"Cancel: {kubectl} delete rayjob {name}", flush=True)
    if cluster.follow:
        await_start(kubectl, name, cluster.wait)


def _require_rayjobs(kubectl: Kubectl) -> None:
    kinds = kubectl.run("api-resources", "--api-group=ray.io", "--output=name")
    if _KIND not in kinds.out.split():
        # The list also fails if some other API of the cluster is down.
        if not kinds.succeeded and not kubectl.run("get", "--raw=/version").succeeded:
            raise InputError(f"kubectl cannot reach a cluster ({kinds.error}); see `kubectl config current-context`")
        raise InputError("this cluster has no RayJob kind; install the KubeRay operator, 1.7 or later")
    if kubectl.run("auth", "can-i", "create", _KIND).out.startswith("no"):
        raise InputError(
            f"you may not create RayJobs in {kubectl.where}; ask for a role that can create and get {_KIND}, "
            "or set cluster.namespace"
        )


def _require_references(kubectl: Kubectl, rayjob: dict[str, Any]) -> None:
    """A pod that names what is not there waits for ever. What the user may not look at is taken on trust."""
    pod = rayjob["spec"].get("rayClusterSpec", {}).get("headGroupSpec", {}).get("template", {}).get("spec", {})
    for volume in pod.get("volumes", []):
        if name := volume.get("persistentVolumeClaim", {}).get("claimName"):
            if (claim := kubectl.get("persistentvolumeclaim", name)) == {}:
                raise InputError(
                    f"cluster.claim: {kubectl.where} has no PersistentVolumeClaim {name}; create one that is "
                    "ReadWriteMany, as docs/clusters.md shows, or name another"
                )
            if claim and "ReadWriteMany" not in claim["spec"]["accessModes"]:
                print(f"warning: the claim {name} is not ReadWriteMany, so all pods need one node", file=sys.stderr)
    named = [("pull_secrets", "secret", it["name"]) for it in pod.get("imagePullSecrets", [])]
    named += [("service_account", "serviceaccount", name) for name in [pod.get("serviceAccountName")] if name]
    for key, kind, name in named:
        if kubectl.get(kind, name) == {}:
            raise InputError(f"cluster.{key}: {kubectl.where} has no {kind} {name}; create it, or name another")
