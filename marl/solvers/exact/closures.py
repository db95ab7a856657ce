"""A machine that is sometimes closed has a clock of its own, which counts only the time that it is open."""

from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from ortools.sat.python import cp_model

from envs.model.calendar import Span
from marl.solvers.exact.grid import Grid


class OpenClock:
    def __init__(self, closures: Iterable[Span], grid: Grid) -> None:
        self.spans = [(max(0, grid.moment(start)), grid.moment(end)) for start, end in closures]
        lost = accumulate((end - start for start, end in self.spans), initial=0)
        self.stops = [start - before for (start, _), before in zip(self.spans, lost, strict=False)]
        """What this clock shows during each closure."""

    def reading(self, moment: int) -> int:
        return moment - sum(min(end, moment) - start for start, end in self.spans if start < moment)

    def times(self, cp: cp_model.CpModel, reading: Any, work: int, release: int) -> tuple[Any, Any]:
        """The start and end of work that starts at this reading. Work that ends as a closure begins is not paused."""
        start = reading + self._lost_by(cp, reading, release)
        return start, reading + work + self._lost_by(cp, reading + work - 1, release) if work else start

    def _lost_by(self, cp: cp_model.CpModel, reading: Any, release: int) -> Any:
        terms: list[Any] = []
        for stop, (start, end) in zip(self.stops, self.spans, strict=True):
            if start <= release:
                terms.append(end - start)
            else:
                past = cp.new_bool_var("")
                cp.add(reading >= stop).only_enforce_if(past)
                cp.add(reading < stop).only_enforce_if(~past)
                terms.append((end - start) * past)
        return cp_model.LinearExpr.sum(terms)
