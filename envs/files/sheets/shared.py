"""What the tables of one shop have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from envs.errors import InputError
from envs.model.clock import SECONDS, Unit


@dataclass
class Timeline:
    """What all tables of one shop share. The unit is the first that is stated, and the start is the first release."""

    unit: Unit | None = None
    start: datetime | None = None
    order: str | None = None
    """Of day and month."""
    stated: datetime | float | None = None
    """The moment from which the user wants work planned."""
    verbatim: bool = False
    """Whether names are taken as they stand, as those of a result are."""
    spellings: dict[tuple[str, str], str] = field(default_factory=dict)
    """The first spelling of each name of a job, a machine and so on."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """What the user says that columns mean, by their folded titles."""

    @property
    def now(self) -> float:
        if isinstance(self.stated, datetime):
            assert self.start is not None
            return (self.stated - self.start).total_seconds() / self.seconds("there are dates")
        return self.stated or 0.0

    def seconds(self, why: str) -> int:
        if self.unit is None:
            raise InputError(
                f"{why}, so durations need a unit; head them as in `duration (min)`, or add --unit minutes"
            )
        return SECONDS[self.unit]
