"""Instance in, checked schedules out, by any method."""

import time
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from envs.checker import check_schedule
from envs.errors import InputError, shown, suggest
from envs.files import load_instance
from envs.model.instance import Instance
from envs.model.schedule import Result, Schedule
from envs.plugins.registry import plugins
from envs.rules.compiled import JOB_SHOP_RULES
from envs.rules.names import all_rule_names, names_a_rule, parse_rule
from envs.sim.units import units
from marl.policy.shipped import fitting
from marl.solvers.greedy import iterated_greedy
from marl.solvers.kinds import misfit
from marl.solvers.limit import LimitMissed
from marl.solvers.request import ONE_OPERATION, Request
from marl.solvers.restating import Wish
from marl.solvers.rolling import PLANNERS, planner, rolling
from marl.solvers.rules import by_rule

if TYPE_CHECKING:
    from marl.policy.file import Policy

METHODS = ("policy", "exact", "nsga2", "random_nsga2", "ig")
# What the default is called where it is no policy.
SEARCH = "search"


def solve(
    instance: Instance | str | Path,
    method: str | None = None,
    *,
    policy: "Policy | str | Path | None" = None,
    objectives: Sequence[str] | None = None,
    weights: Sequence[float] | None = None,
    samples: int | None = None,
    seconds: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    lookahead: bool | None = None,
    limit: Mapping[str, float] | None = None,
) -> Result:
    """Schedule an instance, as `marl solve` does. Every schedule has passed the checker.

    Args:
        instance: An instance, its file, or `case:NAME`.
        method: `policy`, `exact`, `nsga2`, `random_nsga2`, `ig`, `rolling_search`, `rolling_nsga2`, `rolling_mopso`, or
            a rule such as `mwkr`, `spt+snj` or a plug-in's name. By default `policy`. But if no option of a policy is
            given, and no shipped one fits the shop, it takes a short search that a seed repeats, and the result's
            method is `search`.
        policy: A loaded policy, a run folder, a policy file, `shipped:SHOP` or `shipped:METHOD`. By default, the
            shipped one that fits.
        objectives: The objectives to report and to optimise. By default, the instance's.
        weights: One for each objective, which gives one schedule. By default a spread of weights gives a front.
        samples: The number of schedules to sample for each weight, beside the greedy one.
        seconds: A time limit. A policy's schedules are then improved by search until it ends.
        threads: The number of threads for `exact` and the search. By default, all cores.
        seed: The seed of whatever is random.
        lookahead: Whether a policy plays its likeliest pairs out before each decision. By default, its file says.
        limit: One objective and the most that it may be, as in `{"makespan": 480}`; for utilization, the least. The one
            schedule keeps it, and makes the others as good as that allows. If it is missed, there is a warning.

    Returns:
        The schedules that no other dominates, or the best one under `weights`.

    Raises:
        InputError: A file or an argument is wrong, the instance lacks an objective's due dates or powers, or the
            method cannot take it.
    """
    instance = instance if isinstance(instance, Instance) else load_instance(instance)
    wish = Wish(instance, objectives, weights, limit)
    wish.require_measurable()
    return fulfil(
        wish, method, policy=policy, samples=samples, seconds=seconds, threads=threads, seed=seed, lookahead=lookahead
    )


def fulfil(
    wish: Wish,
    method: str | None,
    *,
    policy: "Policy | str | Path | None" = None,
    samples: int | None = None,
    seconds: float | None = None,
    **options: Any,
) -> Result:
    """`options` are the other fields of a request."""
    require_method(method, policy is not None, samples, options.get("lookahead"))
    instance, requests = wish.instance, wish.requests(seconds, samples=samples, **options)
    for request in requests:
        require_solvable(wish, request, method)
    unasked = all(it is None for it in (method, policy, samples, seconds, options.get("lookahead")))
    method, searched = method or "policy", [_searched(request) if unasked else [] for request in requests]
    answers = [
        (found, None) if found else _answer(request, method, policy)
        for request, found in zip(requests, searched, strict=True)
    ]
    schedules = wish.best([schedule for found, _ in answers for schedule in found])
    hindsight = samples is not None or method in METHODS[1:] or (method == "policy" and seconds is not None)
    several = len(requests) > 1 or any(it.limit and len(it.all_weights()) > 1 for it in requests)
    hindsight |= several and (method == "policy" or bool(planner(method)))
    require_feasible(instance, schedules, name := SEARCH if any(searched) else method)
    if (bound := wish.limit) and (over := bound.overrun(value := dict(schedules[0].objectives)[bound.name])):  # type: ignore[index]
        warnings.warn(
            f"{bound.name} is {value:.6g}, which misses the limit of {bound.value:g} by {over:.6g}", LimitMissed, 3
        )
    return Result(
        format="schedule/1",
        instance=instance.name,
        method=name,
        hindsight=hindsight or any(searched),
        optimal=all(proven for _, proven in answers) and wish.proves(requests) if method == "exact" else None,
        schedules=schedules,
    )


def main_weights(request: Request) -> np.ndarray | None:
    """Those that choose the shipped policy."""
    return request.all_weights()[0] if request.limit else request.weights


def _searched(request: Request) -> list[Schedule]:
    """There are none where a shipped policy fits, or where the shop is too large."""
    if not misfit(request.instance):
        return []
    from marl.solvers.search.short import short_search

    found, far_ahead = short_search(request)
    return found and request.keep_best(found if far_ahead else found + _answer(request, "policy", None)[0])


def _answer(request: Request, method: str, policy: "Policy | str | Path | None") -> tuple[list[Schedule], bool | None]:
    chosen = (
        chosen_policy(policy, request.instance, request.objectives, main_weights(request))
        if method == "policy"
        else None
    )
    if request.seconds is not None or method in METHODS[1:]:
        # The first call imports and compiles, which must not use up the time limit.
        trial = Request(ONE_OPERATION, ["makespan"], seconds=None if chosen else 1e-3, lookahead=request.lookahead)
        _run(trial, method, chosen)
        if chosen or method == "exact":
            from marl.solvers.search import warm_up

            warm_up()
    request.began = time.monotonic()
    return _run(request, method, chosen)


def _run(request: Request, method: str, policy: "Policy | None") -> tuple[list[Schedule], bool | None]:
    """The schedules, and whether they are proven optimal where the method can say."""
    if policy is not None:
        from marl.solvers.policy import by_policy

        schedules = by_policy(request, policy)
        if request.seconds is not None:
            from marl.solvers.search import search

            schedules = search(request, schedules)
        return schedules, None
    if plan := planner(method):
        return rolling(request, plan), None
    if method == "exact":
        from marl.solvers.exact import exactly
        from marl.solvers.search.short import brief_search

        return exactly(request, brief_search(request))
    if method in ("nsga2", "random_nsga2"):
        from marl.solvers.nsga2 import nsga2

        return nsga2(request, from_rules=method == "nsga2"), None
    return iterated_greedy(request) if method == "ig" else by_rule(request, method), None


def require_feasible(instance: Instance, schedules: list[Schedule], method: str) -> None:
    for schedule in schedules:
        if broken := check_schedule(instance, schedule):
            raise RuntimeError(f"a fault in shopmarl: `{method}` made a schedule that breaks a rule ({broken[0]})")


def require_method(method: str | None, has_policy: bool, samples: int | None, lookahead: bool | None = None) -> None:
    if method is None:
        return
    rolls = planner(method) is not None
    if method not in METHODS and not rolls:
        if not names_a_rule(method):
            own = [it.name for it in plugins() if it.kind == "rule"]
            cure = suggest(method, [*METHODS, *PLANNERS, *own, *all_rule_names(), *JOB_SHOP_RULES])
            raise InputError(f"unknown method {shown(method)}; {cure}" + ", or --plugin FILE" * (cure[-1] != "?"))
        parse_rule(method)
    if has_policy and method != "policy":
        raise InputError(f"a policy was given, but the method is {shown(method)}; leave one of them out")
    if lookahead and method != "policy":
        raise InputError(f"only a policy looks ahead, and the method is {shown(method)}; leave out --lookahead")
    if samples is not None and method in METHODS[1:]:
        raise InputError(f"`{method}` takes no samples; give it seconds instead")
    if samples is not None and rolls:
        raise InputError(f"{shown(method)} takes no samples; give it a larger budget, as docs/solving.md says")


def require_solvable(wish: Wish, request: Request, method: str | None) -> None:
    """A refusal sends the user to another method only if that one takes the request."""
    try:
        units(request.instance)
    except InputError as deadlock:
        try:
            _require_modelled(wish, request)
        except InputError:
            raise deadlock from None
        if method != "exact":
            raise InputError(f"{deadlock}, or solve with --method exact") from None
    if method == "exact":
        _require_modelled(wish, request)


def _require_modelled(wish: Wish, request: Request) -> None:
    from marl.solvers.exact import require_modelled

    # To a request, a machine is closed until its fixed work is done.
    stops = "closures" if "closures" in wish.instance.constraints() else "fixed work that is not yet done"
    require_modelled(request.instance, request.objectives, stops)


def chosen_policy(
    policy: "Policy | str | Path | None", instance: Instance, objectives: Sequence[str], weights: np.ndarray | None
) -> "Policy":
    """Without one, the shipped policy that fits."""
    from marl.policy.file import Policy, load_policy

    if policy is None:
        return shipped(fitting(instance, objectives, weights))
    return policy if isinstance(policy, Policy) else load_policy(policy)


@cache
def shipped(name: str) -> "Policy":
    from marl.policy.file import load_policy

    return load_policy(name)
