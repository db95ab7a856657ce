"""Schedules from a trained policy: one greedy pass for each weight, and samples if asked."""

import math
from collections.abc import Iterator

from envs.api.wishes import Bound
from envs.generators import random_stream
from envs.model.instance import Instance
from envs.model.schedule import Schedule
from envs.model.tolerance import slack
from envs.sim.pack import pack
from marl.policy.file import Policy
from marl.policy.network import Chooser, greedy, sampling
from marl.policy.play import play, rows_at_once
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
        choose = sampling(random_stream(request.seed), spec.hierarchy, temperatures=temperatures)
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


def _passes(request: Request, policy: Policy, count: int, choose: Chooser) -> Iterator[Schedule]:
    packed = pack(request.instance)
    rows, until = rows_at_once([packed]), lookahead_until(policy, request.instance, request.lookahead)
    lookahead = choose is greedy and packed.jobs["release"].min() < until
    for network, weights in policy.passes(request.all_weights()):
        for first in range(0, len(weights) * count, rows):
            # The greedy pass always runs. Sampling leaves half of a time limit to the search.
            if choose is not greedy and request.spent(0.5):
                return
            numbers = range(first, min(first + rows, len(weights) * count))
            episodes = [(packed, weights[number % len(weights)]) for number in numbers]
            batch = play(network, episodes, choose, hurried=choose is not greedy, lookahead=lookahead, until=until)
            for b in request.best(batch.stats["estimates"]):
                yield request.scored(batch.tasks(b, request.instance))
