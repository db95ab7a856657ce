"""An objective that is 0 for every schedule of a shop was asked for by mistake, or its data was left out."""

from collections.abc import Iterable, Sequence

from envs.errors import InputError
from envs.model.parts import Description


def require_measurable(instances: Sequence[Description], objectives: Iterable[str]) -> None:
    """Each objective needs its data in at least one of the instances."""
    for name in objectives:
        if name in ("tardiness", "late_jobs"):
            if all(job.due is None for it in instances for job in it.jobs):
                raise InputError(
                    f"the objective {name} needs due dates, and no job has one; "
                    "give jobs a `due`, or choose another objective"
                )
        elif name == "energy" and not any(map(_draws_power, instances)):
            raise InputError(
                "the objective energy needs powers, and no machine draws any; "
                "give machines a `power`, or choose another objective"
            )


def _draws_power(instance: Description) -> bool:
    return bool(instance.transport.power) or any(power for m in instance.machines for _, power in m.power)
