"""Reading instances as the command line asks, and saying what was read."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from envs.errors import InputError
from envs.files import READING_OPTIONS, Loaded, load_all
from envs.model.instance import Instance
from marl.cli.printing import printable
from marl.solvers.kinds import routes_of


def reading_options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in READING_OPTIONS}


def read(source: Path, arguments: Namespace) -> list[Loaded]:
    found = load_all(source, **reading_options(arguments))
    asked = [name for option in ("objectives", "limit") for name in getattr(arguments, option, None) or []]
    for name in (it for it in asked if it in found[0].reading.unfit):
        raise InputError(f"{source}: {found[0].reading.unfit[name]}")
    return found


def warn(name: str, doubts: Iterable[object]) -> None:
    for doubt in doubts:
        print(printable(f"warning: {name}: {doubt}"), file=sys.stderr)


def described(loaded: Loaded) -> str:
    instance = loaded.instance
    sizes = {"job": len(instance.jobs), "operation": instance.n_operations, "machine": len(instance.machines)}
    text = f"a {loaded.reading.kind or _kind(instance)}: " + ", ".join(
        f"{n} {it}{'s' * (n != 1)}" for it, n in sizes.items()
    )
    if not loaded.reading.kind and (has := instance.constraints()):
        text += "; with " + ", ".join(it.replace("no_wait", "no-wait").replace("_", " ") for it in has)
    if clock := instance.clock:
        text += f"; in {clock.unit}" + (f" from {clock.start:%Y-%m-%d %H:%M}" if clock.start else "")
    return "; ".join([text, *loaded.reading.remarks])


def _kind(instance: Instance) -> str:
    routes = routes_of(instance)
    choice = any(len(machines) > 1 for route in routes for machines in route)
    first = next(iter(routes))
    if len(routes) == 1 < len(instance.jobs) and len(frozenset().union(*first)) == sum(map(len, first)):
        return "distributed flow shop" if len(instance.factories) > 1 else "hybrid flow shop" if choice else "flow shop"
    return "flexible job shop" if choice else "job shop"
