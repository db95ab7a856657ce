"""`marl check`"""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from envs.checker import Plan, check, score
from envs.errors import InputError
from envs.files import Loaded, load_result, locate
from envs.model.instance import Instance
from envs.model.schedule import Result
from marl.cli.printing import printable, scores
from marl.cli.reading import read

_MOST_OF_A_RULE = 10


def run(arguments: Namespace) -> int:
    instance = _solved(read(locate(arguments.instance), arguments), Path(arguments.schedules))
    result = _result(arguments, instance)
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


def _result(arguments: Namespace, instance: Instance) -> Result:
    """`solve` writes UTF-8 whatever the instance's encoding, and `--encoding` holds for a result saved anew."""
    with suppress(InputError):
        return load_result(arguments.schedules, instance, encoding="utf-8")
    return load_result(arguments.schedules, instance, encoding=arguments.encoding)


def _solved(found: list[Loaded], result: Path) -> Instance:
    """Of several in one file, the one whose number is in the result's name, or else in the result."""
    if len(found) == 1:
        return found[0].instance
    numbered = {f".{i}": it.instance for i, it in enumerate(found, 1)}
    number = Path(result.stem).suffix
    number = number if number in numbered else Path(load_result(result).instance or "none").suffix
    if number not in numbered:
        raise InputError(f"{result}: does not say which of {len(found)} instances it is for; name it as STEM.2.json")
    return numbered[number]
