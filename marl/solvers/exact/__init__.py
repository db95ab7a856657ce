"""`--method exact`: OR-Tools CP-SAT."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

from envs.errors import InputError
from envs.kernel import compile_seconds
from envs.model.instance import Instance
from envs.model.objectives import columns
from envs.model.schedule import Schedule
from envs.model.tolerance import slack
from marl.solvers.exact.front import search_front
from marl.solvers.exact.grid import TooLargeError
from marl.solvers.exact.objectives import TERMS
from marl.solvers.exact.session import Session
from marl.solvers.request import Request
from marl.solvers.rules import by_rule

DEFAULT_SECONDS = 60.0
_STARTING_RULES = ("mwkr", "fifo", "edd")


def require_modelled(instance: Instance, objectives: list[str], stops: str = "closures") -> None:
    """`stops` is what the machines' closures are to the user."""
    if any(breakdown.duration for machine in instance.machines for breakdown in machine.breakdowns):
        raise InputError(
            "machines[].breakdowns: `exact` does not model breakdowns; remove them, or use a policy or rule"
        )
    has = set(instance.constraints())
    if "closures" in has and has & {"blocking", "no_wait"}:
        raise InputError(f"`exact` does not model tight links beside {stops}; use a policy with --seconds")
    if has >= {"closures", "setups"} and instance.idle_from == "first_use" and "energy" in objectives:
        raise InputError(f"idle_from: `exact` does not model first_use beside setups and {stops}; make it zero")
    if beyond := [name for name in objectives if name not in TERMS]:
        raise InputError(f"`exact` cannot optimise {beyond[0]}; choose among {', '.join(TERMS)} with --objectives")


def exactly(request: Request, starts: Sequence[Schedule] = ()) -> tuple[list[Schedule], bool]:
    """The best schedules found in time, and whether they are proven to be so. A start that beats a proof voids it."""
    require_modelled(request.instance, request.objectives)
    ends, schedules, proven = request.deadline(DEFAULT_SECONDS) - compile_seconds(), list(starts), False
    # The rules give a start, and an answer if time runs out. They refuse some mixes that CP-SAT can take.
    with suppress(InputError):
        for name in _STARTING_RULES:
            schedules = request.keep_best([*schedules, *by_rule(request, name)])
            if time.monotonic() > ends + compile_seconds():
                return schedules, False
    with suppress(TooLargeError):
        # Each repeat of a closure is a variable for every operation, so there should be no more than are needed.
        short = schedules and request.objectives == ["makespan"]
        end = schedules[0].objectives["makespan"] if short else math.inf
        session = Session(request, ends + compile_seconds(), end)
        proven = _search(session, request, schedules[0] if schedules else None)
        for schedule in request.keep_best(session.found) if request.late_cost and session.found else []:
            session.tighten(schedule)
        proven = proven and session.can_prove(schedules)
        schedules = session.undominated() if proven else session.found + schedules
    if not schedules:
        raise InputError(
            "has no schedule at all, as CP-SAT proved; loosen its links or matings"
            if proven
            else "CP-SAT found no schedule in time; give it more --seconds"
        )
    return request.keep_best(schedules), proven


def _search(session: Session, request: Request, hint: Schedule | None) -> bool:
    names = request.objectives
    if request.weights is None and len(names) > 1:
        return search_front(session, hint)
    weights: list[float] = [1]
    if request.weights is not None:
        per_unit = (request.weights / request.scales)[columns(names)]
        rates = [rate * term.step for rate, term in zip(per_unit, session.terms, strict=True)]
        least = min(rate for rate in rates if rate > 0)
        weights = [float(rate / least) for rate in rates]
    anywhere, limit = [math.inf] * len(names), request.limit
    if limit is None:
        return session.minimise(weights, anywhere, session.seconds_left, hint).proven
    limited = session.terms[names.index(limit.name)]
    below = math.floor((limit.value + slack(limit.value) - slack(0) - limited.base) / limited.step + 1e-6) + 1
    bounds, own = [below if name == limit.name else math.inf for name in names], [int(it == limit.name) for it in names]
    if hint is None or limit.overrun(hint.objectives[limit.name]):  # type: ignore[index]
        nearest = session.minimise(own, anywhere, session.seconds_left / 3, hint)
        hint = session.latest or hint
        if nearest.point is None or nearest.point[own.index(1)] >= below:
            nearest = nearest if nearest.proven else session.minimise(own, anywhere, session.seconds_left, hint)
            return nearest.proven and (nearest.point is None or nearest.point[own.index(1)] >= below)
    best = session.minimise(weights, bounds, session.seconds_left, hint)
    if best.proven and best.point and weights != own:
        # Among equally good schedules, take the one that stays furthest within the limit.
        session.minimise(own, [value + 1 for value in best.point], session.seconds_left, session.latest)
    return best.proven
