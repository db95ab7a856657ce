"""What KubeRay's operator asks of a RayJob beyond its schema, from `utils/validation.go` of KubeRay 1.7.

The API server takes a RayJob that breaks one of these, and it then stays in ValidationFailed. The rules of features
that our manifests never use (Redis, TLS) are left to the operator, whose verdict is reported.
"""

import re
from collections.abc import Iterator
from typing import Any

LONGEST_NAME = 47
_LABEL_NAME = r"[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?"
_RESOURCE_PARAMETERS = ("num-cpus", "num-gpus", "memory", "resources")
_FIRST_RAY_WITH_TOKENS = (2, 52)
Rules = Iterator[tuple[object, str]]
"""Whether each rule holds, and the rule."""


def broken_rules(rayjob: dict[str, Any]) -> list[str]:
    return [rule for holds, rule in _of_job(rayjob) if not holds]


def _of_job(rayjob: dict[str, Any]) -> Rules:
    name, spec = rayjob["metadata"].get("name", ""), rayjob["spec"]
    yield len(name) <= LONGEST_NAME, f"its name may have {LONGEST_NAME} characters at most"
    yield re.fullmatch(r"[a-z]([a-z0-9-]*[a-z0-9])?", name), "its name must be a DNS label that begins with a letter"
    ttl, retries, mode = spec.get("ttlSecondsAfterFinished", 0), spec.get("backoffLimit", 0), spec.get("submissionMode")
    shuts_down, selector = spec.get("shutdownAfterJobFinishes"), spec.get("clusterSelector")
    yield shuts_down or not spec.get("suspend"), "suspend needs shutdownAfterJobFinishes"
    yield shuts_down or ttl <= 0, "ttlSecondsAfterFinished needs shutdownAfterJobFinishes"
    rules = spec.get("deletionStrategy", {}).get("deletionRules")
    yield not (rules and shuts_down), "deletionRules allow no shutdownAfterJobFinishes"
    yield ttl >= 0, "ttlSecondsAfterFinished may not be negative"
    yield retries >= 0, "backoffLimit may not be negative"
    for key in ("activeDeadlineSeconds", "preRunningDeadlineSeconds"):
        yield spec.get(key, 1) > 0, f"{key} must be positive"
    yield not (retries and selector), "clusterSelector allows no backoffLimit"
    yield not (retries and mode == "InteractiveMode"), "InteractiveMode allows no backoffLimit"
    yield mode != "SidecarMode" or "submitterPodTemplate" not in spec, "SidecarMode allows no submitterPodTemplate"
    yield selector or "rayClusterSpec" in spec, "it needs a rayClusterSpec"
    if "rayClusterSpec" in spec:
        yield from _of_cluster(spec["rayClusterSpec"])


def _of_cluster(spec: dict[str, Any]) -> Rules:
    head, auth, scaling = spec["headGroupSpec"], spec.get("authOptions", {}), spec.get("enableInTreeAutoscaling")
    yield from _of_group("the head", head)
    variables = {it["name"]: it.get("value") for first in _containers(head)[:1] for it in first.get("env", [])}
    yield scaling or variables.get("RAY_ENABLE_AUTOSCALER_V2") not in ("1", "true"), "autoscaler v2 needs autoscaling"
    for group in spec.get("workerGroupSpecs", []):
        name, least, most = f"group {group['groupName']}", group.get("minReplicas", 0), group.get("maxReplicas", 2**31)
        yield from _of_group(name, group)
        yield 0 <= least <= most, f"{name} needs minReplicas from 0 to maxReplicas"
        yield scaling or "idleTimeoutSeconds" not in group, f"{name} may have idleTimeoutSeconds only with autoscaling"
    ray = tuple(map(int, re.findall(r"\d+", spec.get("rayVersion", ""))[:2]))
    yield auth.get("mode") != "token" or ray >= _FIRST_RAY_WITH_TOKENS, "tokens need a rayVersion of 2.52 or later"
    yield not auth.get("enableK8sTokenAuth"), "a RayJob cannot have enableK8sTokenAuth"


def _of_group(name: str, group: dict[str, Any]) -> Rules:
    parameters = group.get("rayStartParams", {})
    yield _containers(group), f"{name} needs a container"
    twice = group.get("resources") and any(parameters.get(key) for key in _RESOURCE_PARAMETERS)
    yield not twice, f"{name} may name resources in `resources` or in rayStartParams, but not in both"
    yield "labels" not in parameters, f"{name} may not have labels in rayStartParams"
    for key, value in group.get("labels", {}).items():
        spelt = re.fullmatch(rf"([a-z0-9.-]+/)?{_LABEL_NAME}=({_LABEL_NAME})?", f"{key}={value}", re.ASCII)
        yield spelt, f"{name} has a label that Kubernetes would not allow"


def _containers(group: dict[str, Any]) -> list[dict[str, Any]]:
    return group["template"]["spec"].get("containers", [])
