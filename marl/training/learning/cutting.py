"""Many decisions go to the device in one copy, and minibatches are cut from them there.

The host knows how many rows each decision has, and so every minibatch's shapes. Nothing has to be read back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import torch
import tree
from torch import Tensor

from marl.policy.tensors import rows_at

Structure = TypeVar("Structure")
_ALIGNMENT = 64


def in_one_copy(arrays: Sequence[np.ndarray], device: torch.device) -> list[Tensor]:
    starts = np.cumsum([0, *(it.nbytes + -it.nbytes % _ALIGNMENT for it in arrays)]).tolist()
    buffer = torch.empty(starts[-1], dtype=torch.uint8)
    spans = [slice(start, start + it.nbytes) for start, it in zip(starts, arrays, strict=False)]
    views = [buffer.numpy()[span].view(it.dtype).reshape(it.shape) for span, it in zip(spans, arrays, strict=True)]
    for view, array in zip(views, arrays, strict=True):
        view[:] = array
    whole = buffer.to(device)
    return [whole[span].view(torch.from_numpy(it).dtype).view(it.shape) for span, it in zip(spans, views, strict=True)]


@dataclass(frozen=True)
class _Column:
    """Stands for one array, until a minibatch is cut. A kind is a number of rows for each decision."""

    array: int
    kind: int
    into: tuple[int, ...]
    local: bool


class Cutter:
    """A `Placing` that keeps the arrays, and returns something to stand for each."""

    def __init__(self, decisions: int) -> None:
        self._ones = np.ones(decisions, np.int64)
        self._arrays: list[np.ndarray] = []
        self._kinds = {self._ones.tobytes(): 0}

    def __call__(
        self, values: np.ndarray, counts: np.ndarray | None = None, *into: np.ndarray | None, local: bool = False
    ) -> Any:
        self._arrays.append(values.T if into else values)
        return _Column(len(self._arrays) - 1, self._kind(counts), tuple(map(self._kind, into)), local)

    def _kind(self, counts: np.ndarray | None) -> int:
        key = (self._ones if counts is None else counts.astype(np.int64)).tobytes()
        return self._kinds.setdefault(key, len(self._kinds))

    def cut(self, columns: Structure, minibatches: Sequence[np.ndarray], device: torch.device) -> Iterator[Structure]:
        """For each array of decisions, `columns` with tensors in place of all that stands for an array."""
        counts = np.array([np.frombuffer(it, np.int64) for it in self._kinds])
        starts, plans = counts.cumsum(1) - counts, []
        for chosen in minibatches:
            sizes = counts[:, chosen]
            firsts = sizes.cumsum(1) - sizes
            plans.append(np.array([sizes, firsts, firsts - starts[:, chosen]]))
        tensors, self._arrays = in_one_copy([*self._arrays, *plans], device), []
        for plan, there in zip(plans, tensors[-len(plans) :], strict=True):
            yield tree.map_structure(_Minibatch(tensors, plan[0].sum(1).tolist(), *there).take, columns)


class _Minibatch:
    def __init__(self, tensors: list[Tensor], totals: list[int], sizes: Tensor, firsts: Tensor, moved: Tensor) -> None:
        """The last three are [kind, decision]: its rows, the first of them here, and how far that has moved."""
        self.tensors, self.firsts, self.moved = tensors, firsts.unbind(), moved.unbind()
        self.owners = [torch.repeat_interleave(it, output_size=total) for it, total in zip(sizes, totals, strict=True)]
        numbers = torch.arange(max(totals), device=sizes.device)
        self.rows = [numbers[: len(of)] - self.moved[kind].index_select(0, of) for kind, of in enumerate(self.owners)]

    def take(self, column: Any) -> Any:
        if not isinstance(column, _Column):
            return column
        values = rows_at(self.tensors[column.array], self.rows[column.kind])
        if not column.into:
            return values
        shifts = self.firsts if column.local else self.moved
        added = [shifts[kind].index_select(0, self.owners[column.kind]) for kind in column.into]
        return torch.stack(added).add_(values.T) if len(added) > 1 else added[0] + values.t()
