"""All checks, on this machine or on each node of a Ray cluster."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from marl.cluster.doctor import machine
from marl.cluster.doctor.cuda import cuda
from marl.cluster.doctor.devices import devices
from marl.cluster.doctor.findings import Finding, checked, without_secrets

_JOIN_SECONDS, _NODE_SECONDS = 20.0, 240.0


def of_this_machine(folder: Path) -> Iterator[Finding]:
    yield from checked("system", machine.system)
    yield from checked("install", machine.install)
    yield from checked("cache", machine.cache)
    yield from checked("folder", partial(machine.run_folder, folder))
    yield from checked("GPU", cuda)
    yield from checked("learning", devices)


def of_each_node(address: str, folder: Path) -> Iterator[tuple[str, list[Finding]]]:
    """Nodes are numbered, not named, so that the report holds no address."""
    from marl.training.ray.shared import join_ray

    join_ray(address, _JOIN_SECONDS)
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    with ExitStack() as stack:
        marker = None
        with suppress(OSError):  # Each node then says that the folder cannot be written.
            marker = stack.enter_context(
                tempfile.NamedTemporaryFile(prefix=".doctor", dir=machine.nearest_folder(folder))
            )
        asked = []
        for node in (node for node in ray.nodes() if node["Alive"]):
            here, has = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False), node["Resources"]
            task = ray.remote(num_cpus=0, num_gpus=has.get("GPU", 0), max_calls=1, scheduling_strategy=here)(_on_node)
            asked.append((has, task.remote(folder.absolute(), marker and Path(marker.name), machine.versions())))
        deadline = time.monotonic() + _NODE_SECONDS
        for number, (has, answer) in enumerate(asked, 1):
            try:
                findings = ray.get(answer, timeout=max(deadline - time.monotonic(), 0.1))
            except ray.exceptions.GetTimeoutError:
                findings = [Finding("FAILED", "node", f"gave no answer in {_NODE_SECONDS:g} s; are its GPUs in use?")]
            except ray.exceptions.RayError as error:
                findings = [Finding("FAILED", "node", without_secrets(str(error).strip().splitlines()[-1]))]
            yield f"Node {number}, with {has.get('CPU', 0):g} CPU and {has.get('GPU', 0):g} GPU for Ray", findings


def _on_node(folder: Path, marker: Path | None, drivers: dict[str, str]) -> list[Finding]:
    findings, ours = list(of_this_machine(folder)), machine.versions()
    # A CPU build and a CUDA build of one release differ after the plus.
    if other := [name for name in drivers if ours.get(name, "").split("+")[0] != drivers[name].split("+")[0]]:
        findings.append(Finding("FAILED", "install", f"has other versions of {', '.join(other)} than the driver"))
    if marker and marker.exists():
        findings.append(Finding("ok", "folder", "is shared with the driver"))
    elif marker:
        findings.append(Finding("FAILED", "folder", "is not the one that the driver sees; put runs on shared storage"))
    return findings
