"""The cores and the GPU that a run computes on."""

import ctypes
import os
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import torch

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def quickest_precision(device: "torch.device") -> "torch.dtype":
    """bfloat16 where the hardware has it. Where torch only emulates it, it is slower than float32."""
    import torch
    from llvmlite.binding import get_host_cpu_features

    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and get_host_cpu_features().get("avx512bf16")
    return torch.bfloat16 if native else torch.float32


def compute_repeatably(wanted: bool = True) -> None:
    """RLlib asks for deterministic algorithms only in builds without CUDA, yet CPU threads race in all builds."""
    import torch

    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    torch.use_deterministic_algorithms(wanted, warn_only=True)
    # Or every new tensor is filled with NaN before it is written.
    torch.utils.deterministic.fill_uninitialized_memory = False  # type: ignore[attr-defined]


def keep_freed_memory() -> None:
    """glibc would hand each large tensor's pages back to the system, and fault them in again for the next."""
    with suppress(AttributeError, OSError):
        for option, size in ((_M_TRIM_THRESHOLD, 256 * 2**20), (_M_MMAP_THRESHOLD, 32 * 2**20)):
            ctypes.CDLL(None).mallopt(option, size)
