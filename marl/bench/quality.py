"""How good a policy's greedy schedules are: beside the rules, and under each weight."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from envs.errors import InputError
from envs.generators import EVALUATION, Generator
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES, SIGNS, columns, spread_weights, weight_vector
from envs.rules.names import rule_names
from envs.sim.pack import pack
from marl.bench.other_generators import other_series
from marl.policy.file import Policy, load_policy
from marl.policy.play import in_batches, outcomes
from marl.solvers.request import Request
from marl.solvers.rule_front import rule_points, volumes
from marl.solvers.solve import require_feasible

# Jobs in the instances that judge a policy: more than any that conf/shop trains on.
LARGER = {
    "job_shop": (31, 50),
    "flexible": (25, 40),
    "dynamic": (101, 170),
    "blocking": (30, 60),
    "dual": (30, 50),
    "dual_dynamic": (30, 50),
}
# The jobs and machines of the instances on which docs/results.md measures what training achieves.
YARDSTICK = {
    "job_shop": ((15, 30), (10, 20)),
    "flexible": ((10, 20), (5, 12)),
    "dynamic": ((20, 40), (10, 14)),
} | dict.fromkeys(("blocking", "dual", "dual_dynamic"), ((15, 25), None))
AGAINST_RULES = [
    "shop",
    "jobs",
    "objective",
    "policy",
    "best rule",
    "its mean",
    "change",
    "wins",
    "ties",
    "hypervolume",
]
_AT_ONCE = 25
# One instance in this many is also played under the whole spread of weights.
_FRONT_EVERY = 5


def greedy_values(
    policy: Policy, instances: list[Instance], objective: str, lookahead: bool | None = None
) -> list[float]:
    """With all the weight on the objective. The checker passes and scores each schedule."""
    weights = weight_vector([objective], [1.0])
    values: list[float] = []
    shops, network = [pack(instance) for instance in instances], policy.network_for(weights)
    for owners, batch in in_batches(network, shops, weights[None], lookahead=policy.looks_ahead(lookahead)):
        for b, instance in enumerate(instances[i] for i in owners):
            schedule = Request(instance, [objective]).scored(batch.tasks(b, instance))
            require_feasible(instance, [schedule], "policy")
            values += schedule.objectives.values()
    return values


def require_generated(policy: Policy) -> None:
    if policy.metadata.shop not in LARGER:
        raise InputError("that policy was trained on a user's own instances; measure it with `marl compare`")


def _fronts(policy: Policy, instances: list[Instance], lookahead: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """[instance, point, objective], as `solve` gives them but signed; and each instance's scales."""
    names, shops, points = policy.metadata.objectives, [pack(instance) for instance in instances], []
    for network, spread in policy.passes(spread_weights(names)):
        stats = outcomes(network, shops, spread, lookahead=policy.looks_ahead(lookahead))
        points.append((stats["estimates"] * SIGNS)[:, :, columns(names)])
    return np.concatenate(points, 1), stats["scales"][:, 0, columns(names)]


def against_rules(
    source: str,
    count: int,
    size: float | None = None,
    lookahead: bool | None = None,
    other_generator: bool = False,
    factors: Mapping[str, Any] | None = None,
) -> list[object]:
    """A row of AGAINST_RULES, on shops of `size` times the yardstick's jobs, or else on LARGER ones."""
    policy = load_policy(source)
    require_generated(policy)
    shop, names = policy.metadata.shop, policy.metadata.objectives
    jobs, machines = YARDSTICK[shop] if size else (LARGER[shop], None)
    low, high = (max(1, round(end * (size or 1))) for end in jobs)
    series = Generator(shop, (low, high), machines, factors).series(count, 0, EVALUATION)
    series = other_series(shop, (low, high), count) if other_generator else series
    ours, theirs, fronts, sign = [], [], [], SIGNS[OBJECTIVES.index(names[0])]
    while instances := list(islice(series, _AT_ONCE)):
        points = [rule_points(instance, names) for instance in instances]
        ahead = all(policy.looks_ahead_on(instance, lookahead) for instance in instances)
        ours += greedy_values(policy, instances, names[0], ahead)
        theirs += [rules[:, 0] for rules in points]
        found = zip(*_fronts(policy, instances[::_FRONT_EVERY], ahead), points[::_FRONT_EVERY], strict=True)
        fronts += [volumes(front / scales, rules / scales, names) for front, scales, rules in found]
    best = int(np.mean(theirs, 0).argmin())
    rule, volume = sign * np.array(theirs)[:, best], np.sum(fronts, 0)
    mean, lead = np.mean(ours), sign * (rule - ours)
    change = f"{mean / rule.mean() - 1:+.1%}" if rule.mean() else ""
    figures = f"{mean:.1f}", rule_names()[best], f"{rule.mean():.1f}", change
    wins, ties = int((lead > 1e-6).sum()), int((abs(lead) <= 1e-6).sum())
    return [shop, f"{low}-{high}", names[0], *figures, wins, ties, f"{volume[0] / volume[1]:.2f}"]


def by_weight(source: str, count: int) -> tuple[list[str], list[list[object]]]:
    """A header and a row for each weight of the spread: the mean objectives on fresh instances."""
    policy = load_policy(source)
    require_generated(policy)
    names, rows = policy.metadata.objectives, []
    shops = [pack(instance) for instance in Generator(policy.metadata.shop).series(count, 0, EVALUATION)]
    for network, spread in policy.passes(spread_weights(names)):
        for weights, means in zip(spread, outcomes(network, shops, spread)["estimates"].mean(0), strict=True):
            shown: list[object] = [",".join(f"{weight:.2g}" for weight in weights[columns(names)])]
            rows.append(shown + [f"{mean:.5g}" for mean in means[columns(names)]])
    return ["weights", *names], rows
