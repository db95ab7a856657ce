"""A stand-in for a GPU: tensors that compute on the CPU, claim another device, and refuse what CUDA's would."""

from collections import Counter

import torch
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE, CPU = torch.device("meta"), torch.device("cpu")
_INDEXING = ("aten::index.", "aten::index_put", "aten::_index_put", "aten::copy_")
# The shapes of their results depend on the data, or they are plain numbers. A GPU's host would wait for it.
_WAITING = ("local_scalar_dense", "nonzero", "unique", "bincount", "masked_select", "equal", "is_nonzero", "::item")
TRAFFIC = Counter()
"""The copies to the device, and the times that the host waited for it."""


class Elsewhere(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset(), "dtype": held.dtype}
        wrapper = torch.Tensor._make_wrapper_subclass(cls, held.shape, device=DEVICE, **layout)
        wrapper.held = held
        return wrapper

    def __getitem__(self, index):
        """torch would make a list of indices into an empty tensor on DEVICE."""
        parts = index if isinstance(index, tuple) else (index,)
        return super().__getitem__(tuple(torch.tensor(it) if isinstance(it, list) else it for it in parts))

    def tolist(self):
        TRAFFIC["waits"] += 1
        return self.held.tolist()

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return _run(func, args, kwargs or {})


def _count(func, args, kwargs, away, target):
    name, tensors = func.name(), [it for it in tree_leaves((args, kwargs)) if isinstance(it, torch.Tensor)]
    from_host = any(not isinstance(it, Elsewhere) and (it.dim() or "copy" in name) for it in tensors)
    TRAFFIC["copies"] += target == DEVICE and from_host
    by_mask = name.startswith(_INDEXING[:3]) and any(
        it.dtype == torch.bool for it in tree_leaves(args[1]) if it is not None
    )
    unsized = name == "aten::repeat_interleave.Tensor" and kwargs.get("output_size") is None
    back = target == CPU or (name == "aten::copy_" and not isinstance(args[0], Elsewhere))
    TRAFFIC["waits"] += away and (back or by_mask or unsized or any(it in name for it in _WAITING))


def _run(func, args, kwargs):
    tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
    away = any(isinstance(tensor, Elsewhere) for tensor in tensors)
    # CUDA, too, takes indices and single numbers from the CPU.
    if func.name().startswith(_INDEXING):
        tensors = [tensor for tensor in tensors if tensor.is_floating_point() and "copy_" not in func.name()]
    if away and any(not isinstance(tensor, Elsewhere) and tensor.dim() for tensor in tensors):
        raise RuntimeError(f"{func.name()} got tensors on two devices")
    target = kwargs.get("device") or (DEVICE if away else CPU)
    _count(func, args, kwargs, away, target)
    plain_args, plain_kwargs = tree_map_only(Elsewhere, lambda it: it.held, (args, kwargs))
    result = func(*plain_args, **(plain_kwargs | ({"device": CPU} if kwargs.get("device") else {})))
    if target != DEVICE or ("copy_" in func.name() and not isinstance(args[0], Elsewhere)):
        return result
    result = tree_map_only(torch.Tensor, Elsewhere, result)
    return return_and_correct_aliasing(func, args, kwargs, result) if away and "foreach" not in func.name() else result


class OtherDevice(TorchDispatchMode):
    """While it is on, what is made on DEVICE or moved there is an Elsewhere."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return _run(func, args, kwargs or {})
