"""How long a RayJob may run, and when it is removed."""

import math
from typing import Any

from marl.cluster.cost import Work
from marl.config.cluster import ClusterSettings

_HOUR, _WEEK = 3600, 7 * 24 * 3600
# For a trial to start, compile and write its last files.
_TRIAL_SECONDS = 600
# A patch with one of these has its own way to end. The operator allows no rules of deletion beside them.
_OWN_ENDING = {"shutdownAfterJobFinishes", "ttlSecondsAfterFinished", "suspend", "deletionStrategy", "clusterSelector"}
# Kueue suspends the RayJobs that have this label.
_QUEUE = "kueue.x-k8s.io/queue-name"


def deadline(cluster: ClusterSettings, work: Work) -> int:
    """In seconds."""
    if cluster.deadline_hours:
        return math.ceil(cluster.deadline_hours * _HOUR)
    if not work.budgets:
        return _WEEK
    rounds = math.ceil(work.trials / work.at_once)
    return math.ceil(rounds * (2 * max(work.budgets) + _TRIAL_SECONDS) + cluster.wait + _HOUR)


def with_removal(rayjob: dict[str, Any], patch: dict[str, Any], keep_hours: float | None) -> dict[str, Any]:
    """The Ray cluster goes as the job ends. The RayJob stays for a while, with its status and its submitter's log."""
    queued = _QUEUE in rayjob["metadata"].get("labels", {})
    if keep_hours is None or queued or _OWN_ENDING & set(patch.get("spec", {})):
        return rayjob
    rules = [
        {"policy": policy, "condition": ending | {"ttlSeconds": seconds}}
        for ending in ({"jobStatus": "SUCCEEDED"}, {"jobDeploymentStatus": "Failed"})
        for policy, seconds in (("DeleteCluster", 0), ("DeleteSelf", math.ceil(keep_hours * _HOUR)))
    ]
    removal = {"shutdownAfterJobFinishes": False, "deletionStrategy": {"deletionRules": rules}}
    return rayjob | {"spec": rayjob["spec"] | removal}
