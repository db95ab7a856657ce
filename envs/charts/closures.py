"""The closures that a chart shows."""

from collections.abc import Iterable
from itertools import islice

from envs.model.calendar import Calendar, Span
from envs.model.parts import Machine
from envs.model.schedule import Task

_MOST = 5000


def shown_closures(machine: Machine, since: float, until: float, tasks: Iterable[Task]) -> list[Span]:
    """All in that time or, where they are too many to draw, those that pause one of the machine's tasks."""
    calendar = Calendar(machine.closed)
    if len(spans := list(islice(calendar.between(since, until), _MOST + 1))) <= _MOST:
        return spans
    pauses = (span for it in tasks if it.machine == machine.id for span in calendar.between(it.setup_start, it.end))
    return sorted(set(islice(pauses, _MOST)))
