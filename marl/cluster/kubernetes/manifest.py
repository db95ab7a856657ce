"""The RayJob of a run or a sweep."""

import re
import zlib
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from envs.errors import InputError
from envs.files.text import blamed_on, read_text
from envs.files.yaml_text import parse_yaml
from marl.cluster.cost import Work
from marl.cluster.job import Job, rendered
from marl.cluster.kubernetes.lifetime import deadline, with_removal
from marl.cluster.kubernetes.operator_rules import LONGEST_NAME, broken_rules
from marl.cluster.kubernetes.patch import patched
from marl.config.cluster import ClusterSettings
from marl.training.ray.local import NO_REPORTS

# Every pod of a RayJob has this label, with the RayJob's name.
LABEL = "app.kubernetes.io/instance"
_NAME_ROOM = LONGEST_NAME - len("marl--00000000")
# The image's. A user id that the image does not know has no home and no name, and Ray and torch need both.
_USER = {"HOME": "/home/marl", "USER": "marl"}
_GPU_TAINT = "nvidia.com/gpu"
# The entrypoint becomes one argument of a shell, and Linux allows one 128 KiB.
LONGEST_ENTRYPOINT = 120_000


def on_volume(folder: Path, cluster: ClusterSettings) -> PurePosixPath:
    """A folder outside the mount keeps only its last name."""
    path, mount = PurePosixPath(folder), PurePosixPath(cluster.mount)
    return path if path.is_relative_to(mount) else mount / path.name


def name_of(job: Job) -> str:
    stem = re.sub(r"[^a-z0-9]+", "-", job.folder.name.lower())[:_NAME_ROOM].strip("-") or "run"
    return f"marl-{stem}-{zlib.crc32(' '.join(job.arguments()).encode()):08x}"


def entrypoint(job: Job) -> str:
    return " ".join(["marl", *job.arguments()])


def manifest(job: Job, cluster: ClusterSettings, work: Work) -> dict[str, Any]:
    """The driver runs on the head. In a sweep, each trial has a pod for all its processes."""
    threads, learners, runners = cluster.threads or 1, cluster.learners_a_node, cluster.runners_a_node
    each = cluster.gib_per_process
    if not work.is_sweep:
        head = _group(
            "head", 1, each + cluster.driver_gib, 1 + cluster.driver_cores, 0, 0 if learners else cluster.gpus
        )
        gib, gpus = learners * cluster.learner_gib, learners * (cluster.gpus_per_learner or 0)
        groups = [
            _group("learners", cluster.learner_nodes, gib, learners * threads, cluster.learners_ray_cpus, gpus),
            _group("runners", cluster.runner_nodes, runners * each, runners, runners),
        ]
    else:
        head = _group("head", 1, 2 * each, 2, 0)
        groups = [_group("trials", work.at_once, cluster.gib, cluster.cores, cluster.cores, cluster.gpus)]
    text = rendered(
        "rayjob.yaml",
        name=name_of(job),
        label=LABEL,
        cluster=cluster,
        entrypoint=entrypoint(job),
        deadline=deadline(cluster, work),
        ray_version=version("ray"),
        head=head,
        groups=[group for group in groups if group["pods"]],
        placement=lambda gpus: _placement(cluster, gpus),
        variables=NO_REPORTS | _USER | {"PYTHONUNBUFFERED": "1"},
    )
    return _with_patch(yaml.safe_load(text), cluster)


def as_text(rayjob: dict[str, Any]) -> str:
    return yaml.safe_dump(rayjob, sort_keys=False, width=float("inf"))


def _group(name: str, pods: int, gib: int, cpus: int, ray_cpus: int, gpus: int = 0) -> dict[str, object]:
    return {"name": name, "pods": pods, "gib": gib, "cpus": cpus, "ray_cpus": ray_cpus, "gpus": gpus}


def _placement(cluster: ClusterSettings, gpus: int) -> dict[str, object]:
    """The fields of a pod that say where and as whom it runs."""
    labels = [*cluster.node_selector, *(cluster.gpu_node_selector if gpus else ())]
    taints = dict.fromkeys([*cluster.tolerations, *([_GPU_TAINT] if gpus else ())])
    group = cluster.user_id if cluster.group_id is None else cluster.group_id
    identity = {
        "runAsNonRoot": cluster.user_id != 0,
        "runAsUser": cluster.user_id,
        "runAsGroup": group,
        "fsGroup": group,
        "fsGroupChangePolicy": "OnRootMismatch",
        "seccompProfile": {"type": "RuntimeDefault"},
    }
    fields = {
        "nodeSelector": dict(label.split("=") for label in labels),
        "tolerations": [_toleration(taint) for taint in taints],
        "imagePullSecrets": [{"name": name} for name in cluster.pull_secrets],
        "serviceAccountName": cluster.service_account,
        "securityContext": {name: value for name, value in identity.items() if value is not None},
    }
    return {name: value for name, value in fields.items() if value}


def _toleration(taint: str) -> dict[str, str]:
    """From KEY[=VALUE][:EFFECT], as `kubectl taint` writes one."""
    rest, _, effect = taint.partition(":")
    key, equals, value = rest.partition("=")
    found = {"key": key, "operator": "Equal", "value": value} if equals else {"key": key, "operator": "Exists"}
    return found | ({"effect": effect} if effect else {})


def _with_patch(rayjob: dict[str, Any], cluster: ClusterSettings) -> dict[str, Any]:
    """Ours obey the operator's rules, so only a patch can break one."""
    if cluster.patch is None:
        return with_removal(rayjob, {}, cluster.keep_hours)
    with blamed_on(path := Path(cluster.patch).expanduser()):
        if not isinstance(patch := parse_yaml(read_text(path)), dict):
            raise InputError("is no part of a RayJob; begin it with `spec:` or `metadata:`")
        try:
            broken = broken_rules(rayjob := with_removal(patched(rayjob, patch), patch, cluster.keep_hours))
        except (AttributeError, TypeError, KeyError):
            raise InputError("gives a field the wrong kind of value; compare it with what DRY_RUN=1 prints") from None
        if broken:
            raise InputError(f"KubeRay's operator would refuse the RayJob: {'; '.join(broken)}; change the patch")
    return rayjob
