"""Schedules from a trained policy: one greedy pass for each weight, and samples if asked."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from envs.agents.objective import Bound
from envs.generators import random_stream
from envs.model.instance import Instance
from envs.model.schedule import Schedule
from envs.model.tolerance import slack
from envs.sim.pack import pack
from marl.policy.choosers import Chooser, greedy, sampling
from marl.policy.file import Policy
from marl.policy.play import in_batches, play
from marl.solvers.request import Request

# Chosen on generated instances. A policy with playouts is so sure of itself that its samples would be much alike.
_TEMPERATURES, _WITH_PLAYOUTS = (0.5, 2.0), (1.5, 6.0)


def by_policy(request: Request, policy: Policy) -> list[Schedule]:
    schedules = list(_passes(request, policy, 1, greedy))
    # An objective agent that steers has learnt to keep a limit on its first objective only.
    steers_for = policy.metadata.objectives[0] if policy.metadata.network.hierarchy.steering else None
    if request.limit and request.weights is not None and request.limit.name == steers_for:
        even, instance = request.limit.mixes(request.weights).mean(0), request.instance
        bound = Bound(request.limit.column, request.limit.signed)
        steered = play(policy.network_for(even), [(pack(instance), even)], bounds=[bound])
        schedules.append(request.scored(steered.tasks(0, instance)))
    if request.samples:
        spec = policy.metadata.network
        temperatures = _WITH_PLAYOUTS if spec.encoder.reads_lookahead else _TEMPERATURES
        if temperature := policy.metadata.temperature:
            temperatures = temperature, temperature
        choose = sampling(random_stream(request.seed), temperatures=temperatures)
        schedules += _passes(request, policy, request.samples, choose)
    return request.keep_best(schedules)


def lookahead_until(policy: Policy, instance: Instance, asked: bool | None) -> float:
    """A job whose least waits rule lookahead out does so from its release on, since it is unknown before."""
    if policy.looks_ahead_on(instance, asked):
        return math.inf
    if not policy.looks_ahead(asked) or "closures" in instance.constraints():
        return -math.inf
    release = min(job.release for job in instance.jobs if any(op.least_wait for op in job.operations[:-1]))
    return release - slack(release)


def best_of_batches(
    policy: Policy, requests: Sequence[Request], spread: np.ndarray, repeats: int = 1, every: bool = False, **how: Any
) -> Iterator[list[tuple[int, Schedule]]]:
    """Of each batch that the policy plays: each request's number with its best schedules there, or with `every` one."""
    shops = [pack(request.instance) for request in requests]
    for network, weights in policy.passes(spread):
        for owners, batch in in_batches(network, shops, weights, repeats, **how):
            found = []
            for i in np.unique(owners).tolist():
                rows, request = np.flatnonzero(owners == i), requests[i]
                kept = rows if every else rows[request.best(batch.stats["estimates"][rows])]
                found += [(i, request.scored(batch.tasks(b, request.instance))) for b in kept.tolist()]
            yield found


def _passes(request: Request, policy: Policy, count: int, choose: Chooser) -> Iterator[Schedule]:
    until, sampled = lookahead_until(policy, request.instance, request.lookahead), choose is not greedy
    lookahead = not sampled and min(job.release for job in request.instance.jobs) < until
    how: dict[str, Any] = {"choose": choose, "fewer_playouts": sampled, "lookahead": lookahead, "until": until}
    batches = best_of_batches(policy, [request], request.all_weights(), count, **how)
    # The greedy pass always runs. Sampling leaves half of a time limit to the search.
    while not (sampled and request.spent(0.5)) and (found := next(batches, None)):
        yield from (schedule for _, schedule in found)
