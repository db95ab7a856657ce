"""Whether torch's build fits the machine's NVIDIA driver and GPUs."""

import shutil
from collections.abc import Iterator

from marl.cluster import tools
from marl.cluster.doctor.findings import Finding

# By CUDA's major version: the oldest driver, and the lowest compute capability.
_NEEDS = {"12": (525, 5.0), "13": (580, 7.5)}
_CURE = "install another build with TORCH_INDEX, as docs/clusters.md shows"


def _listed(fields: str) -> list[str]:
    """A line for each kind of GPU."""
    if not shutil.which("nvidia-smi"):
        return []
    answer = tools.ask(["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader"])
    return list(dict.fromkeys(answer.out.splitlines())) if answer.succeeded else []


def cuda() -> Iterator[Finding]:
    import torch

    version, finds = torch.version.cuda, torch.cuda.device_count()
    build = f"torch is built for {f'CUDA {version}' if version else 'the CPU only'}"
    # An old driver does not know the last field.
    gpus = _listed("name,driver_version,compute_cap") or [f"{it}, unknown" for it in _listed("name,driver_version")]
    if not gpus:
        yield Finding("note", "GPU", f"{build}, and finds {finds or 'none'}; no NVIDIA driver describes one")
    least_driver, least_capability = _NEEDS.get((version or "").partition(".")[0], (0, 0.0))
    for name, driver, capability in (line.rsplit(", ", 2) for line in gpus):
        text = f"{name} has driver {driver} and compute capability {capability}, and {build}"
        if not version:
            yield Finding("note", "GPU", f"{text}; to learn on it, {_CURE}")
        elif capability[:1].isdigit() and float(capability) < least_capability:
            yield Finding("FAILED", "GPU", f"{text}, which needs capability {least_capability}; {_CURE}")
        # With NVIDIA's compatibility package, an older driver does work.
        elif int(driver.partition(".")[0]) < least_driver and not torch.cuda.is_available():
            yield Finding("FAILED", "GPU", f"{text}, which needs driver {least_driver}; update the driver, or {_CURE}")
        elif not finds:
            yield Finding("note", "GPU", f"{text}, but finds no GPU; see CUDA_VISIBLE_DEVICES and LD_LIBRARY_PATH")
        else:
            yield Finding("ok", "GPU", text)
