"""From a rule's name to the job rule and the machine rule that it stands for."""

import re
from typing import NamedTuple

from envs.errors import InputError, shown, suggest
from envs.plugins.choice import spelt
from envs.plugins.registry import find, is_known, names, register
from envs.rules.compiled import (
    CLASSIC_RULES,
    FIRST_DONE,
    JOB_RULES,
    MACHINE_RULES,
    NUMBERED_JOB_RULES,
    NUMBERED_MACHINE_RULES,
    TARDINESS_RULES,
)
from envs.sim.pairs import PairFunction

_PAIRINGS = {
    "cr1": "edd+snj",
    "cr2": "spt+snj",
    "cr3": "cr+snj",
    "cr4": "edd+mtp",
    "cr5": "spt+mtp",
    "cr6": "cr+mtp",
    "random": "job5+machine6",
}
_OTHER_PAIRINGS = {"random_rules": "job1to5+machine1to6"}
COMPILED = {"job": JOB_RULES, "machine": MACHINE_RULES}


class Rule(NamedTuple):
    """Each is the number of a compiled rule, a plug-in, or None where the rule leaves that choice open."""

    job: int | PairFunction | None
    machine: int | PairFunction | None


def rule_names() -> list[str]:
    """The 42 of the yardstick: the classic rules, every pairing of the numbered rules, CR1 to CR6, and random."""
    pairings = [f"{job}+{machine}" for job in NUMBERED_JOB_RULES for machine in NUMBERED_MACHINE_RULES]
    return [*CLASSIC_RULES, *(name for name in pairings if name != _PAIRINGS["random"]), *_PAIRINGS]


def all_rule_names() -> list[str]:
    """Those that a comparison measures."""
    return [*rule_names(), *TARDINESS_RULES, *_OTHER_PAIRINGS]


def _as_registered(text: str) -> str:
    """One rule has the sign that joins two in its usual name."""
    return re.sub(r"^pt\+winq\+sl", "pt_winq_sl", text, flags=re.I)


def names_a_rule(text: str) -> bool:
    return is_known("rule", _registered(_as_registered(text).partition("+")[0].partition(":")[0]))


def parse_rule(text: str) -> Rule:
    """`JOB` or `JOB+MACHINE`. A built-in job rule alone takes the machine that finishes first."""
    first, plus, second = _as_registered(text).partition("+")
    rule = _one(first)
    if rule.job is None:
        raise InputError(f"{shown(first)} picks only a machine; put a job rule before it, as in spt+{first}")
    if not plus:
        return rule._replace(machine=FIRST_DONE) if rule.machine is None else rule
    return Rule(agents_rule("job", first), agents_rule("machine", second))


def agents_rule(agent: str, text: str) -> int | PairFunction:
    """A rule that picks just the job, or just the machine. A plug-in can do either."""
    name = _registered(text.partition(":")[0])
    if is_known("rule", name) and find("rule", name).built_in and name not in COMPILED[agent]:
        raise InputError(f"{shown(name)} is no {agent} rule; {suggest('', COMPILED[agent])}")
    return getattr(_one(text), agent)


def _one(text: str) -> Rule:
    name, given = spelt(text)
    component = find("rule", _registered(name))
    options = component.options(given) if given or not component.built_in else {}
    if isinstance(component.target, Rule):
        return component.target
    return Rule(function := PairFunction(component, options, finite=False), function)


def _registered(name: str) -> str:
    """Case does not matter."""
    if is_known("rule", name.lower()):
        return name.lower()
    return next((it for it in names("rule") if it.lower() == name.lower()), name)


for _number, _name in enumerate(JOB_RULES):
    register("rule", _name)(Rule(_number, None))
for _number, _name in enumerate(MACHINE_RULES):
    register("rule", _name)(Rule(None, _number))
for _name, _text in (_PAIRINGS | _OTHER_PAIRINGS).items():
    register("rule", _name)(parse_rule(_text))
