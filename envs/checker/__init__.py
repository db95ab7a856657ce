"""The independent checker: plain Python that shares no code with the simulator."""

from envs.checker.plan import Plan, Violation, structure
from envs.checker.rules import RULES
from envs.checker.score import score
from envs.model.instance import Instance
from envs.model.schedule import Result, Schedule, Task, as_result

__all__ = ["Plan", "Violation", "check", "check_schedule", "score"]

OBJECTIVE_TOLERANCE = 1e-3


def check_schedule(instance: Instance, schedule: Schedule) -> list[Violation]:
    """Every rule that the schedule breaks; none if it is feasible and truly scored."""
    if broken := list(structure(instance, schedule.operations)):
        return broken
    plan = Plan(instance, schedule.operations)
    broken = [violation for rule in RULES for violation in rule(plan)]
    actual = score(plan)
    return broken + [
        Violation("objective", f"{name} is given as {claimed}, but is {actual[name]}")
        for name, claimed in schedule.objectives.items()
        if abs(claimed - actual[name]) > OBJECTIVE_TOLERANCE + 1e-11 * abs(actual[name])
    ]


def check(instance: Instance, result: Result | Schedule | list[Task]) -> list[Violation]:
    """Check schedules against their instance, with code that shares nothing with the simulator.

    Args:
        instance: The instance.
        result: Its schedules, from `solve` or `load_result`; or an environment's `schedule()` or a dispatcher's
            `plan()`.

    Returns:
        Every rule that a schedule breaks, each with a `rule` and a `message`. It is empty if all are feasible.
    """
    return [
        Violation(rule, f"schedule {number}: {message}")
        for number, schedule in enumerate(as_result(result).schedules, 1)
        for rule, message in check_schedule(instance, schedule)
    ]
