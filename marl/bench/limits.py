"""Ways of keeping a limit on the first objective, and what each saves in the second."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from torch import Tensor

from envs.agents.objective import Bound
from envs.agents.steering import USERS_MIX
from envs.errors import InputError
from envs.generators import EVALUATION, Generator, random_stream
from envs.model.objectives import SIGNS, columns, weight_vector
from envs.sim.pack import pack
from marl.analysis.indicators import points_of
from marl.analysis.statistics import margin
from marl.bench.quality import YARDSTICK
from marl.policy.choosers import greedy
from marl.policy.file import load_policy
from marl.policy.network import Network
from marl.policy.play import play
from marl.solvers.solve import solve

HEADER = ["method", "passes", "limits met", "saved", "over the fixed weight", "95% interval"]
_OVER_THE_LEAST = (0.04, 0.3)
_SHARES = np.linspace(1, 0, 21)


def _held(place: int, logits: Tensor, *asked: Any) -> np.ndarray:
    """An objective agent that steers keeps to the weights that it is given."""
    return greedy(place, logits, *asked) if place else np.full(len(logits), USERS_MIX)


def _with_blank_objective_agent(network: Network) -> Network:
    blank = copy.deepcopy(network)
    blank.heads[0] = Network(network.spec).heads[0]
    return blank


def under_limits(source: str, count: int) -> Iterator[list[object]]:
    """Each way, and then the fixed weight that saves most among those that meet as many limits.

    A saving is against the pass with all the weight on the first objective. A schedule that misses saves nothing.
    """
    policy = load_policy(source)
    shop, names = policy.metadata.shop, policy.metadata.objectives[:2]
    if shop not in YARDSTICK or len(names) < 2 or policy.metadata.preferences:
        raise InputError("`limits` needs one network for all weights of two objectives, trained on a built-in shop")
    instances, network = list(Generator(shop, *YARDSTICK[shop]).series(count, 0, EVALUATION)), policy.networks[0]
    shops, own, steers = [pack(it) for it in instances], columns(names), network.spec.hierarchy.steering

    def one_pass(share: float, bounds: list[Bound], agents: Network = network) -> np.ndarray:
        episodes = [(it, weight_vector(names, [share, 1 - share])) for it in shops]
        batch = play(agents, episodes, _held if steers and not bounds else greedy, bounds=bounds)
        return (batch.stats["estimates"] * SIGNS)[:, own]

    fixed = np.array([one_pass(share, []) for share in _SHARES])
    least, spent = fixed[0].T
    limits = least + abs(least) * random_stream(0, EVALUATION).uniform(*_OVER_THE_LEAST, count)

    def scored(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        met = values[..., 0] <= limits + 1e-6
        return met.mean(-1), met * (spent - values[..., 1]) / abs(spent).mean()

    solved = [
        solve(it, policy=policy, objectives=names, limit={names[0]: SIGNS[own[0]] * limit}, lookahead=False)
        for it, limit in zip(instances, limits, strict=True)
    ]
    ways = {("--limit", "many"): points_of([it.schedules[0] for it in solved], names)}
    if steers:
        bounds = [Bound(own[0], limit) for limit in limits]
        ways["the objective agent", "1"] = one_pass(0.5, bounds)
        ways["a blank objective agent", "1"] = one_pass(0.5, bounds, _with_blank_objective_agent(network))
    fixed_met, fixed_saved = scored(fixed)
    for (name, passes), values in ways.items():
        met, saved = scored(values)
        rival = int(np.where(fixed_met >= met, fixed_saved.mean(1), -np.inf).argmax())
        lead = saved - fixed_saved[rival]
        half = margin(lead.tolist())
        interval = f"{lead.mean() - half:+.2%} to {lead.mean() + half:+.2%}"
        yield [name, passes, f"{100 * met:.3g}%", f"{saved.mean():.2%}", f"{lead.mean():+.2%}", interval]
        yield [
            f"weight {_SHARES[rival]:.2f}",
            "1",
            f"{100 * fixed_met[rival]:.3g}%",
            f"{fixed_saved[rival].mean():.2%}",
            "",
            "",
        ]
