"""`marl check`"""

from argparse import Namespace

from envs.checker import Plan, check, score
from envs.files import load_instance, load_result
from marl.cli.printing import printable, scores

_MOST_OF_A_RULE = 10


def run(arguments: Namespace) -> int:
    instance, result = load_instance(arguments.instance), load_result(arguments.schedules)
    broken = check(instance, result)
    for rule in dict.fromkeys(violation.rule for violation in broken):
        found = [violation for violation in broken if violation.rule == rule]
        print(*map(printable, found[:_MOST_OF_A_RULE]), sep="\n")
        if len(found) > _MOST_OF_A_RULE:
            print(f"{rule}: and {len(found) - _MOST_OF_A_RULE} more")
    for number, schedule in enumerate([] if broken else result.schedules, 1):
        values = score(Plan(instance, schedule.operations))
        names = [*schedule.objectives, *instance.objectives]
        print(f"schedule {number} is feasible: {scores({name: values[name] for name in names})}")
    return 1 if broken else 0
