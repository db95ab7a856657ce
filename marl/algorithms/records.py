"""The metrics that an algorithm logs. They stay on its device until all are read at once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor


class Records:
    def __init__(self, device: torch.device) -> None:
        self.device = device
        self._values: dict[tuple[str, ...], list[Tensor]] = defaultdict(list)

    def add(self, kind: str, names: Sequence[str], values: Tensor) -> None:
        self._values[tuple(f"{kind}/{name}" for name in names)].append(values.detach())

    def log(self, name: str, value: Any) -> None:
        number = value.detach() if isinstance(value, Tensor) else torch.tensor(float(value))
        self._values[str(name),].append(number.to(self.device).float().reshape(1))

    def means(self) -> dict[str, float]:
        """Of all that was logged since the last call."""
        logged, self._values = self._values, defaultdict(list)
        means = torch.cat([torch.stack(values).mean(0) for values in logged.values()]).tolist() if logged else []
        return dict(zip((name for names in logged for name in names), means, strict=True))
